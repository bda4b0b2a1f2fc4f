"""All that one robot knows of its energy, fed with its status packets. It does no I/O."""

import math
from typing import NamedTuple

from config.fleet import Fleet
from energy.accuracy import accuracy_of
from energy.battery.charge import CHARGING_STATES
from energy.battery.gauge import Gauge
from energy.battery.known import known_pack
from energy.battery.lead_acid import CHARGER_V
from energy.battery.voltmeter import Voltmeter
from energy.battery.window import Window
from energy.drain_watch import DrainWatch
from energy.fleet_models import configured_model, physical_model
from energy.interval import Z_95, Measured
from energy.learning_model import Average, LearningModel
from energy.log.logbook import Logbook, OpenTask, Standing
from energy.log.rows import DONE, LONGEST_SILENCE_S, LogSink
from energy.memory import recalled
from energy.metering import MeterWatch
from energy.model import Plan
from energy.sample import Sample
from energy.tally import LEAST_SENSED_W, Span, Tally

_WINDOW_S = 10.0
_SHORTEST_WINDOW_S = 1.0
_BASE_SD_W = 12.0  # how much an uncalibrated robot may draw that its model knows nothing of
_KNOWN_BASE_SD_W = 2.0
_LEAST_SHORTFALL = 0.5
_UNMODELLED_MEMORY_S = 1800.0
_UNSEEN_SHARE = 0.4  # how far the load may be from its mean while there is no current
_DRIVING_ACTIVITIES = frozenset(
    {"parking", "docking", "driven"}
)  # the paper counts these like a job


class _State(NamedTuple):
    """A row of the log never spans a change in any of these."""

    activity: str
    devices_on: frozenset[str]
    charging: bool


class EnergyMeter:
    def __init__(
        self, fleet: Fleet, robot: str, log: LogSink | None = None, saved: bytes | None = None
    ) -> None:
        """`saved` is what an earlier meter's `saved()` returned."""
        settings, capacity_j = fleet.robots[robot], fleet.capacity_j(robot)
        configured, physical = configured_model(fleet, robot), physical_model(fleet, robot)
        self._site, self._settings = fleet.site, settings
        self._has_current = bool(settings.current_sensor or settings.meter)
        self._unmodelled_w = Average(
            0.0, weight_s=0.0
        )  # as the current showed, while there was one
        self._meter_watch = MeterWatch()
        self._modelled_rates, self._physical_rates = configured.rates, physical.rates
        self._devices = settings.devices
        self._memory = recalled(saved, fleet, robot)
        base_sd_w = _KNOWN_BASE_SD_W if self._has_current or settings.calibration else _BASE_SD_W
        pack = known_pack(fleet, robot)
        self._gauge = Gauge(capacity_j, self._memory.drain, base_sd_w, physical.driving_w, pack)
        self._gauge.level = self._memory.level
        self._voltmeter = Voltmeter(capacity_j, pack)
        self._watch = DrainWatch(self._gauge, has_sensor=settings.current_sensor is not None)
        self._tally = Tally(settings.devices, settings.current_sensor)
        self._origin = self._window_start = self._tally.totals()
        self._window_due_s = math.inf
        interval_s = fleet.logging.interval_s
        self._logbook = (
            Logbook(log, configured.rates, interval_s, self._origin) if log is not None else None
        )
        self._sample: Sample | None = None
        self._state = _State("", frozenset(), charging=False)
        self._task: OpenTask | None = None
        self._quoted: Plan | None = None
        self.model = LearningModel(configured, physical)
        self.model.experience = self._memory.experience
        self._refresh()

    @property
    def energy_j(self) -> float:
        """What can be spent before the microcontroller drops its client; 0 until a sample."""
        return self._gauge.energy_j if self._sample else 0.0

    @property
    def full_energy_j(self) -> float:
        return self._gauge.full_energy_j

    @property
    def is_full(self) -> bool:
        """Whether the charger that the robot is on has done all that it usefully can."""
        return self._gauge.is_full

    @property
    def modelled_j(self) -> float:
        """The configured model's figure for all the time on battery so far."""
        return self._modelled_rates.spent_j(self._tally.totals().usage)

    @property
    def measured(self) -> Measured:
        """What the battery has given so far."""
        return self._measured(Span(self._origin, self._tally.totals()), self._voltmeter.total)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The words of each stay the same for as long as it holds."""
        problem = self._logbook.sink.problem if self._logbook else None
        return (*self._watch.warnings(), *filter(None, [self._meter_watch.warning, problem]))

    def set_shutdown_voltage(self, shutdown_v: float) -> None:
        """From the CONFIG packet, in which 0 means that it is not known."""
        if shutdown_v > 0:
            self._gauge.set_shutdown_voltage(shutdown_v)
            self._refresh()

    def saved(self) -> bytes:
        """What has been learnt, as JSON."""
        self._memory.drain, self._memory.level = self._gauge.drain, self._gauge.level
        return self._memory.encode()

    def observe(self, sample: Sample) -> None:
        time_s, last = sample.time_s, self._sample
        charging = not (sample.left_m_s or sample.right_m_s) and (
            sample.plugged_in
            or sample.charge_state in CHARGING_STATES
            or sample.voltage_v >= CHARGER_V
        )
        state = (sample.activity, sample.devices_on, charging)
        if last is None or time_s - last.time_s > LONGEST_SILENCE_S:
            self._start_over(sample, _State(*state))
            return
        if state != self._state:
            self._write_row()
            if charging != self._state.charging:
                self._close_window()
            self._state = _State(*state)
        self._sample = sample
        self._tally.add(sample, working=not charging and self._is_working, charging=charging)
        if sample.meter:
            self._meter_watch.see(sample, charging=charging)
        if time_s >= self._window_due_s:
            self._close_window()
        if self._logbook and time_s >= self._logbook.due_s:
            self._write_row()

    def begin_task(
        self, task_id: str, plan: Plan, cost_j: float, bid_j: float, *, quoted: Plan | None = None
    ) -> None:
        """It counts from the latest sample. A task that is still open is ended as given up.

        The log gets `plan`, in true metres. The model learns from `quoted`, if it was asked that.
        """
        self.end_task("given up")
        self._write_row()
        self._close_window()
        self._voltmeter.mark()
        self._task = OpenTask(task_id, plan, cost_j, bid_j, self._tally.totals())
        self._quoted = quoted

    def end_task(self, failure: str | None = None) -> float:
        """Log the open task and learn from it. Returns our best figure for its joules."""
        if (task := self._task) is None:
            return 0.0
        self._write_row()
        self._close_window()
        self._task = None
        span = Span(task.start, self._tally.totals())
        nominal_j = self._nominal_j(span)
        if failure is None:
            self.model.learn_job(self._quoted or task.plan, nominal_j, span.duration_s)
        if self._logbook:
            measured = self._measured(span, self._voltmeter.since_mark)
            sensed = bool(span.sensed_w)
            self._logbook.write_task(task, span.end, failure or DONE, measured, sensed=sensed)
        on_battery_s = span.on_battery_s
        return self.model.true_w(nominal_j / on_battery_s) * on_battery_s if on_battery_s else 0.0

    def close(self) -> None:
        """Write what is not yet in the log. The log itself is closed by its owner."""
        self.end_task("the process stopped")
        self._write_row()

    @property
    def _is_working(self) -> bool:
        return self._task is not None or self._state.activity in _DRIVING_ACTIVITIES

    @property
    def _shortfall(self) -> float:
        """With a sensor the watts are known, so a drain that is too high is a pack too small."""
        if not self._has_current:
            return 1.0
        working_w = self.model.nominal_working_w
        scale, base_w = self._gauge.drain
        return max(_LEAST_SHORTFALL, scale + (base_w / working_w if working_w else 0.0))

    def _start_over(self, sample: Sample, state: _State) -> None:
        self._write_row()
        self._close_window()
        is_first = self._sample is None
        self._sample, self._state = sample, state
        # The robot may have been switched off, so the silence counts as no time on battery.
        self._tally.add(sample, working=False, charging=True)
        self._gauge.start_over(sample.voltage_v, self._standing_w(), charging=state.charging)
        self._voltmeter.start_over(sample.voltage_v, charging=state.charging)
        self._window_start = totals = self._tally.totals()
        self._window_due_s = sample.time_s + _WINDOW_S
        if is_first:
            self._origin = totals
            self._task = self._task and self._task._replace(start=totals)
        self._refresh()
        self._write_row()

    def _close_window(self) -> None:
        span = Span(self._window_start, self._tally.totals())
        if self._sample is None or span.end.readings == span.start.readings:
            return
        self._window_start, self._window_due_s = span.end, span.end.time_s + _WINDOW_S
        if span.duration_s < _SHORTEST_WINDOW_S:
            return
        charging, sensed_w = self._state.charging, span.sensed_w
        nominal_w = sensed_w or self._nominal_j(span) / span.duration_s
        if sensed_w:
            extra_w = sensed_w - span.spent_j(self._physical_rates) / span.on_battery_s
            self._unmodelled_w.add(extra_w, span.on_battery_s, _UNMODELLED_MEMORY_S)
        window = Window(
            span.duration_s,
            span.voltage_v,
            self._standing_w() if charging else nominal_w,
            span.moved,
            charging,
            self._sample.charge_state,
        )
        if charging:
            self._gauge.charge(window, self._nearest_charger_w(self._sample))
        else:
            self._gauge.discharge(window)
            if span.end.usage.working_s == span.start.usage.working_s:
                self.model.learn_idle(nominal_w, span.duration_s)
        self._voltmeter.advance(window)
        modelled_w = span.spent_j(self._modelled_rates) / span.duration_s
        self._watch.see(window, modelled_w, sensed=sensed_w is not None)
        self._refresh()

    def _refresh(self) -> None:
        self._gauge.refresh(self.model.nominal_working_w, self._shortfall)
        if not self._has_current:
            self.model.drain = self._gauge.drain

    def _standing_w(self) -> float:
        rates = self._physical_rates
        rated = zip(self._devices, rates.devices_w, strict=True)
        return rates.idle_w + sum(
            watts for device, watts in rated if device in self._state.devices_on
        )

    def _nearest_charger_w(self, sample: Sample) -> float:
        site, here_m = self._site, (sample.x_m, sample.y_m)
        nearest = min(site.chargers, key=lambda at: math.dist(site.nodes[at], here_m), default=None)
        return site.chargers[nearest].power_w if nearest else 0.0

    def _nominal_j(self, span: Span) -> float:
        """When the current fails, the model takes over, with what it was seen to leave out."""
        if sensed_w := span.sensed_w:
            return sensed_w * span.on_battery_s
        unmodelled_j = self._unmodelled_w.value * span.on_battery_s
        return max(0.0, span.spent_j(self._physical_rates) + unmodelled_j)

    def _measured(self, span: Span, by_voltage: Measured) -> Measured:
        """From the current while there was one, and from the voltage for the rest."""
        if span.sensed_j <= LEAST_SENSED_W * span.sensed_s:
            return by_voltage
        gap_s = max(0.0, span.on_battery_s - span.sensed_s)
        if sensed_w := span.sensed_w:  # the voltage could not see so short a gap
            gap_j, gap_sd_j = sensed_w * gap_s, 0.0
        else:
            share = gap_s / span.on_battery_s
            gap_j = share * by_voltage.energy_j
            gap_sd_j = share * (by_voltage.high_j - by_voltage.energy_j) / Z_95
        accuracy = accuracy_of(self._settings, metered=span.meter_v is not None)
        sd_j = accuracy.sd_j(span.sensed_j, span.sensed_s, span.sampling_j2)
        gap_sd_j = math.hypot(gap_sd_j, _UNSEEN_SHARE * gap_j)
        total = Measured.around(span.sensed_j + gap_j, math.hypot(sd_j, gap_sd_j))
        return total._replace(low_j=max(total.low_j, Measured.around(span.sensed_j, sd_j).low_j))

    def _write_row(self) -> None:
        if self._logbook and self._sample:
            task_id, charging = self._task.id if self._task else "", self._state.charging
            standing = Standing(task_id, charging, self._is_working, self.measured, self.energy_j)
            self._logbook.write_sample(self._sample, self._tally.totals(), standing)
