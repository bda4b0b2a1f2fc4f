"""How robots move and work."""

from typing import Annotated

from pydantic import Field

from config.schema import DigitalOutput, Positive, Section, Share


class Cleaning(Section):
    swath_m: Annotated[Positive, Field(ge=0.1)] = 0.5
    output: DigitalOutput | None = None  # switches the tool
    least_share: Share = 0.9  # of the reachable floor; a job that covers less has failed


class Driving(Section):
    localise: bool = True  # without it a robot has only its odometry
    delicate_speed_share: Annotated[Share, Field(ge=0.1)] = 0.8  # while cleaning or loaded
    patience_s: Positive = 60  # before a blocked robot tries another route
    blocked_for_s: Positive = 180  # how long it then avoids that edge
    wait_for_charger_s: Positive = 1800  # for a free slot, or for a person with the plug
