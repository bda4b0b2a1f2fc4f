"""What draws power, what stores it, and how it is measured. The defaults are the paper's."""

from itertools import pairwise
from typing import Annotated

from pydantic import Field, field_validator

from config.schema import (
    DigitalOutput,
    Listed,
    Named,
    NonNegative,
    Number,
    Positive,
    Section,
    Share,
    Whole,
)

_LAST_ANALOG_CHANNEL = 7

_Volts = Annotated[Number, Field(ge=9, le=14)]


class Device(Section):
    mass_kg: NonNegative = 0
    power_w: NonNegative = 0
    output: DigitalOutput | None = None  # drives a relay that powers the device during jobs


class JobCalibration(Section):
    """How one kind of job really goes, against a plan of straight lines at full speed."""

    travel_factor: Positive = 1  # real seconds for each planned second on the route graph
    sweep_factor: Positive = 1  # the same, in a room that is being cleaned
    extra_s: Number = 0  # lining up, turning round and the like, once a job
    # Watts in each part of the job. By default, those of a steady drive with every device on.
    travel_w: Positive | None = None
    sweep_w: Positive | None = None
    standing_w: Positive | None = None


class JobCalibrations(Section):
    clean: JobCalibration = JobCalibration()
    carry: JobCalibration = JobCalibration()
    monitor: JobCalibration = JobCalibration()
    trip: JobCalibration = JobCalibration()  # a drive and nothing else, as to a charger


class Calibration(Section):
    """The power model that `calibrate` fits. The terms add up."""

    idle_w: NonNegative  # whenever the robot is on
    working_w: NonNegative = 0  # during a job
    moving_w: NonNegative = 0  # while a wheel turns
    drive_j_per_m: NonNegative = 0
    turn_j_per_rad: NonNegative = 0
    inertia_kg: NonNegative = 0  # speeding up costs this × the gain in v²/2
    devices_w: Named[NonNegative] = Field(default_factory=dict)  # by default, their `power_w`
    jobs: JobCalibrations = JobCalibrations()


class Power(Section):
    base_mass_kg: Positive = 9
    acceleration_m_s2: NonNegative = 0.6
    friction: NonNegative = 0.02
    motor_loss_w: NonNegative = 0.25
    sonar_base_w: NonNegative = 0.51
    sonar_w_per_hz: NonNegative = 0.0039
    sonar_hz: NonNegative = 40
    idle_w: NonNegative = 0
    devices: Named[Device] = Field(default_factory=dict)


class Pack(Section):
    """What `calibrate` learns of a pack from a discharge with current, beside its capacity."""

    load_w: Positive  # the mean load of that discharge
    curve_v: Annotated[Listed[_Volts], Field(min_length=3)]  # less the sag, in even steps to empty
    seen: tuple[Share, Share] = (0, 1)  # the shares drawn between which the curve was measured
    resistance_ohm: Annotated[Number, Field(ge=0, le=2)]
    stranding_h: Annotated[Number, Field(ge=0, le=3)]  # load makes the pack look emptier,
    slow_share: Annotated[Number, Field(ge=0.1, le=1)]  # this share of it only in time,
    slow_h: Annotated[Number, Field(ge=0.05, le=10)]  # and with this time constant
    # 95 % bounds
    gain_error: Share = 0.02  # of the instrument from which it was learnt
    curve_error_v: Share = 0.02
    resistance_error_ohm: Annotated[Number, Field(ge=0, le=2)] = 0.03
    stranding_error_h: Annotated[Number, Field(ge=0, le=10)] = 0.6
    slow_error_h: Annotated[Number, Field(ge=0, le=100)] = 1

    @field_validator("curve_v")
    @classmethod
    def _falls(cls, curve_v: tuple[float, ...]) -> tuple[float, ...]:
        if any(later_v >= earlier_v for earlier_v, later_v in pairwise(curve_v)):
            raise ValueError("each voltage must be lower than the one before, from full to empty")
        return curve_v

    @field_validator("seen")
    @classmethod
    def _is_ordered(cls, seen: tuple[float, float]) -> tuple[float, float]:
        if seen[0] >= seen[1]:
            raise ValueError("give the smaller share first")
        return seen


class Battery(Section):
    capacity_j: Positive = 907_200  # three batteries of 12 V and 7 Ah
    charge_below: Share = 0.1
    reserve: Annotated[Share, Field(le=0.5)] = 0.03  # what `lookahead` plans never to spend
    pack: Pack | None = None
    whole_discharges: bool = False  # no top-ups: from full to `charge_below`, for a study


class CurrentSensor(Section):
    """A sensor on an analog input: amperes = (input volts - offset_v) × scale_a_per_v."""

    channel: Annotated[Whole, Field(le=_LAST_ANALOG_CHANNEL)]
    scale_a_per_v: Number
    offset_v: Number = 0
    gain_error: Share = 0.02  # this and the next are 95 % bounds, from the sensor's data sheet
    zero_error_a: NonNegative = 0.05

    @field_validator("scale_a_per_v")
    @classmethod
    def _is_not_zero(cls, scale_a_per_v: float) -> float:
        if not scale_a_per_v:
            raise ValueError("the scale cannot be 0")
        return scale_a_per_v


class Logging(Section):
    """The field log."""

    interval_s: Annotated[Number, Field(ge=0.1, le=10)] = 1  # 0.1 logs every status packet
    file_mb: Annotated[Number, Field(ge=0.01, le=100)] = 20  # the size at which a new file is begun
    keep_mb: Annotated[Number, Field(ge=1)] | None = None  # beyond it the oldest logs are deleted
