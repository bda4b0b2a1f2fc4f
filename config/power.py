"""What draws power, what stores it, and how it is measured. The defaults are the paper's."""

from pydantic import Field

from config.schema import DigitalOutput, Name, NonNegative, Number, Positive, Section, Share, Whole


class Device(Section):
    mass_kg: NonNegative = 0
    power_w: NonNegative = 0
    output: DigitalOutput | None = None  # drives a relay that powers the device during jobs


class Calibration(Section):
    """The power model that `calibrate` fits."""


class Power(Section):
    base_mass_kg: Positive = 9
    acceleration_m_s2: NonNegative = 0.6
    friction: NonNegative = 0.02
    motor_loss_w: NonNegative = 0.25
    sonar_base_w: NonNegative = 0.51
    sonar_w_per_hz: NonNegative = 0.0039
    sonar_hz: NonNegative = 40
    idle_w: NonNegative = 0
    devices: dict[Name, Device] = Field(default_factory=dict)


class Battery(Section):
    capacity_j: Positive = 907_200  # three batteries of 12 V and 7 Ah
    charge_below: Share = 0.1


class CurrentSensor(Section):
    """A sensor on an analog input: amperes = (input volts - offset_v) × scale_a_per_v."""

    channel: Whole
    scale_a_per_v: Number
    offset_v: Number = 0


class Logging(Section):
    """The field log."""
