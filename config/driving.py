"""How robots move and work."""

from config.schema import DigitalOutput, Positive, Section


class Cleaning(Section):
    swath_m: Positive = 0.5
    output: DigitalOutput | None = None  # switches the tool


class Driving(Section):
    localise: bool = True  # without it a robot has only its odometry
