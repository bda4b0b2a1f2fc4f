"""Running totals of what the samples show. This is the one part that runs for every packet."""

from collections.abc import Sequence
from typing import NamedTuple

from config.power import CurrentSensor
from energy.metering import meter_fault, sampling_j2
from energy.sample import MeterReading, Sample
from energy.usage import Rates, Usage

SENSED_SHARE = 0.9  # of a span must have a current, for the sensor to be believed over it
LEAST_SENSED_W = 2.0  # the microcontroller alone draws more

_LONGEST_STEP_S = 2.0  # across a longer silence nothing is known of motion or current
_SENSOR_RANGE_V = (0.02, 4.98)  # at either rail, the wire is off or the sensor is saturated
_LEAST_CURRENT_A = -0.5


class Totals(NamedTuple):
    """Everything since the first sample. What happened in a span is the difference of two."""

    time_s: float
    readings: int
    voltage_sum_v: float
    sensed_s: float  # time on battery for which the current is known
    sensed_c: float
    sensed_j: float
    usage: Usage
    metered_s: float = 0.0  # the part of `sensed_s` that is the meter's
    metered_v_s: float = 0.0
    sampling_j2: float = 0.0


class Tally:
    def __init__(self, devices: Sequence[str], sensor: CurrentSensor | None) -> None:
        self._sensor = sensor
        self._time_s: float | None = None
        self._readings = 0
        self._voltage_sum_v = self._sensed_s = self._sensed_c = self._sensed_j = 0.0
        self._metered_s = self._metered_v_s = self._sampling_j2 = 0.0
        self._reading: MeterReading | None = None  # the last that was counted
        self._elapsed_s = self._working_s = self._moving_s = 0.0
        self._driven_m = self._turned_rad = self._speed_gain_m2_s2 = self._speed_m_s = 0.0
        self._devices_s = dict.fromkeys(devices, 0.0)

    def totals(self) -> Totals:
        usage = Usage(
            self._elapsed_s,
            self._working_s,
            self._moving_s,
            self._driven_m,
            self._turned_rad,
            self._speed_gain_m2_s2,
            tuple(self._devices_s.values()),
        )
        return Totals(
            self._time_s or 0.0,
            self._readings,
            self._voltage_sum_v,
            self._sensed_s,
            self._sensed_c,
            self._sensed_j,
            usage,
            self._metered_s,
            self._metered_v_s,
            self._sampling_j2,
        )

    def add(self, sample: Sample, *, working: bool, charging: bool) -> None:
        """Count the time since the last sample as having been spent like this one."""
        last_s, self._time_s = self._time_s, sample.time_s
        self._readings += 1
        self._voltage_sum_v += sample.voltage_v
        if charging:
            return
        step_s = 0.0 if last_s is None or last_s > sample.time_s else sample.time_s - last_s
        self._elapsed_s += step_s
        if working:
            self._working_s += step_s
        for device in sample.devices_on:
            if device in self._devices_s:
                self._devices_s[device] += step_s
        if step_s <= _LONGEST_STEP_S:
            self._add_motion(sample, step_s)
            if sample.meter and not meter_fault(sample):
                self._add_reading(sample.meter, step_s)
            elif self._sensor and sample.sensor_v is not None:
                self._add_current(self._sensor, sample.sensor_v, sample.voltage_v, step_s)

    def _add_motion(self, sample: Sample, step_s: float) -> None:
        speed_m_s = abs(sample.left_m_s + sample.right_m_s) / 2
        if sample.left_m_s or sample.right_m_s:
            self._moving_s += step_s
            self._driven_m += speed_m_s * step_s
            self._turned_rad += abs(sample.turn_rad_s) * step_s
            if speed_m_s > self._speed_m_s:
                self._speed_gain_m2_s2 += (speed_m_s**2 - self._speed_m_s**2) / 2
        self._speed_m_s = speed_m_s

    def _add_reading(self, reading: MeterReading, step_s: float) -> None:
        if self._reading and reading != self._reading:
            self._sampling_j2 += sampling_j2(self._reading, reading)
        self._reading = reading
        self._metered_s += step_s
        self._metered_v_s += reading.voltage_v * step_s
        self._sensed_s += step_s
        self._sensed_c += reading.current_a * step_s
        self._sensed_j += reading.power_w * step_s

    def _add_current(
        self, sensor: CurrentSensor, sensor_v: float, voltage_v: float, step_s: float
    ) -> None:
        current_a = (sensor_v - sensor.offset_v) * sensor.scale_a_per_v
        lowest_v, highest_v = _SENSOR_RANGE_V
        if lowest_v < sensor_v < highest_v and current_a > _LEAST_CURRENT_A:
            self._sensed_s += step_s
            self._sensed_c += current_a * step_s
            self._sensed_j += current_a * voltage_v * step_s


class Span(NamedTuple):
    """The time between two totals."""

    start: Totals
    end: Totals

    @property
    def duration_s(self) -> float:
        return self.end.time_s - self.start.time_s

    @property
    def on_battery_s(self) -> float:
        return self.end.usage.elapsed_s - self.start.usage.elapsed_s

    @property
    def moved(self) -> bool:
        return self.end.usage.moving_s > self.start.usage.moving_s

    @property
    def voltage_v(self) -> float:
        start, end = self
        return (end.voltage_sum_v - start.voltage_sum_v) / (end.readings - start.readings)

    @property
    def sensed_s(self) -> float:
        return self.end.sensed_s - self.start.sensed_s

    @property
    def sensed_j(self) -> float:
        return self.end.sensed_j - self.start.sensed_j

    @property
    def sampling_j2(self) -> float:
        return self.end.sampling_j2 - self.start.sampling_j2

    @property
    def meter_v(self) -> float | None:
        """None unless the current is the meter's, and not a sensor's."""
        metered_s = self.end.metered_s - self.start.metered_s
        if metered_s <= SENSED_SHARE * self.sensed_s:
            return None
        return (self.end.metered_v_s - self.start.metered_v_s) / metered_s

    @property
    def current_a(self) -> float | None:
        sensed_s = self.sensed_s
        return (self.end.sensed_c - self.start.sensed_c) / sensed_s if sensed_s > 0 else None

    @property
    def sensed_w(self) -> float | None:
        """None unless the sensor was read nearly throughout, and showed a robot that is on."""
        if self.sensed_s <= SENSED_SHARE * self.on_battery_s:
            return None
        watts = self.sensed_j / self.sensed_s
        return watts if watts >= LEAST_SENSED_W else None

    def spent_j(self, rates: Rates) -> float:
        return rates.spent_j(self.end.usage) - rates.spent_j(self.start.usage)
