"""From a study's trials to the terms of the paper's equations 5 and 6, and to a calibration."""

from collections.abc import Sequence
from typing import NamedTuple

from config.fleet import Fleet
from config.power import Calibration
from controller.study.protocol import Action, Protocol, Switch
from controller.study.study import Outcome
from controller.study.switches import TOOL
from energy.accuracy import accuracy_of
from energy.analysis.calibration import rounded
from energy.analysis.history import History
from energy.analysis.job_fit import fit_jobs
from energy.analysis.study_fit import IDLE, Estimate, Observation, StudyFit
from energy.calibrated_model import CalibratedModel
from energy.paper_model import GRAVITY_M_S2, PaperModel, published_power
from firmware_bridge import p3dx
from firmware_bridge.motion import Limits

_MOTION = ("moving_s", "driven_m", "turned_rad", "speed_gain_m2_s2")
_MOVING, _DRIVEN, _TURNED, _SPEED_GAIN = _MOTION
_SONAR, _PINGS = "sonar_on_s", "pings"
_USUAL_PINGS_PER_S = 1000 / p3dx.SONAR_CYCLE_MS
_PACE = {"travel_factor", "sweep_factor", "extra_s"}


class Term(NamedTuple):
    symbol: str
    meaning: str
    unit: str
    estimate: Estimate | None
    paper: float | None

    @property
    def is_determined(self) -> bool:
        return self.estimate is not None and self.estimate.margin < abs(self.estimate.value)


class Results:
    """It takes at least one whole round."""

    def __init__(
        self, fleet: Fleet, name: str, protocol: Protocol, outcomes: Sequence[Outcome]
    ) -> None:
        self._fleet, self._name, self.switches = fleet, name, protocol.switches
        self._robot = fleet.robots[name]
        self.is_metered = all(outcome.span.meter_v for outcome in outcomes)
        accuracy = accuracy_of(self._robot, metered=self.is_metered)
        self._fit = StudyFit([observation(each) for each in outcomes], accuracy)

    @property
    def unswitched(self) -> list[str]:
        """The devices whose watts cannot be told from the idle load."""
        switched = {device for switch in self.switches for device in switch.devices}
        return [device for device in self._robot.devices if device not in switched]

    def terms(self) -> list[Term]:
        fit, power = self._fit, published_power(self._robot.devices)
        paper = PaperModel.as_published(self._fleet, self._name)
        friction = None
        if per_kg := fit.ratio(_DRIVEN, _SPEED_GAIN):
            friction = Estimate(per_kg.value / GRAVITY_M_S2, per_kg.margin / GRAVITY_M_S2)
        rolling_n = paper.mass_kg * GRAVITY_M_S2 * power.friction
        acceleration = Estimate(Limits().acceleration_m_s2, 0.0)
        sonar = fit.of({_SONAR: 1, _PINGS: power.sonar_hz})
        sonar_w = power.sonar_base_w + power.sonar_w_per_hz * power.sonar_hz
        return [
            Term("Pl", "loss while a wheel turns", "W", fit.of({_MOVING: 1}), power.motor_loss_w),
            Term("m", "mass, as speeding up costs", "kg", fit.of({_SPEED_GAIN: 1}), paper.mass_kg),
            Term("m g mu", "each metre driven", "J/m", fit.of({_DRIVEN: 1}), rolling_n),
            Term("mu", "friction, from the two above", "", friction, power.friction),
            Term("a", "acceleration, as it is set", "m/s2", acceleration, power.acceleration_m_s2),
            Term("c0", "sonar, when on", "W", fit.of({_SONAR: 1}), power.sonar_base_w),
            Term("c1", "sonar, by its rate", "W/Hz", fit.of({_PINGS: 1}), power.sonar_w_per_hz),
            Term("Ps", f"sonar at {power.sonar_hz:g} Hz", "W", sonar, sonar_w),
            Term("turn", "each radian turned", "J/rad", fit.of({_TURNED: 1}), None),
            Term("idle", "all that is never off", "W", fit.of({IDLE: 1}), None),
            *(
                Term(
                    "device" if switch.wakes else f"output {switch.output}",
                    f"{switch.name} awake, on top" if switch.wakes else switch.name,
                    "W",
                    fit.of({_term(switch): 1}),
                    sum(power.devices[one].power_w for one in switch.devices if one != TOOL)
                    or None,
                )
                for switch in self.switches
            ),
        ]

    def calibration(self, history: History | None = None) -> Calibration:
        """How long jobs take comes from the robot's `history`, or else from the fleet file."""
        rates = self._fit.rates
        devices_w, working_w = dict.fromkeys(self.unswitched, 0.0), 0.0
        for switch in self.switches:
            devices_w |= self._shared_out(switch)
            working_w += 0.0 if switch.devices else rates[_term(switch)]  # what sleeps behind it
        tool_w = 0.0 if TOOL in self._robot.devices else devices_w.pop(TOOL, 0.0)
        watts = Calibration(
            idle_w=rates[IDLE] + rates[_SONAR] + rates[_PINGS] * _USUAL_PINGS_PER_S,
            working_w=working_w,
            moving_w=rates[_MOVING],
            drive_j_per_m=rates[_DRIVEN],
            turn_j_per_rad=rates[_TURNED],
            inertia_kg=rates[_SPEED_GAIN],
            devices_w=devices_w,
        )
        jobs = self._jobs(CalibratedModel(self._fleet, self._name, watts), tool_w, history)
        values = watts.model_dump(exclude_unset=True) | {"jobs": jobs}
        return Calibration.model_validate(rounded(values))

    def _jobs(
        self, model: CalibratedModel, tool_w: float, history: History | None
    ) -> dict[str, dict[str, float]]:
        known = self._robot.calibration
        jobs = {
            kind: job.model_dump(include=_PACE, exclude_unset=True)
            for kind, job in (known.jobs if known else ())
        }
        camera = self._robot.device("camera")
        camera_w = model.rates.devices_w[self._robot.devices.index(camera)] if camera else 0.0
        driving_w, standing_w = model.driving_w - camera_w, model.standing_w - camera_w
        # The camera is awake only while the robot stands and watches.
        for kind in ("clean", "carry", "monitor"):
            jobs.setdefault(kind, {})["travel_w"] = driving_w
        jobs["clean"]["sweep_w"] = driving_w + tool_w
        jobs["carry"]["standing_w"] = standing_w
        for kind, fit in fit_jobs(history, model.rates).items() if history else ():
            jobs[kind] = fit.calibration.model_dump(exclude_unset=True)
        return {kind: job for kind, job in jobs.items() if job}

    def _shared_out(self, switch: Switch) -> dict[str, float]:
        """Devices on one relay show only as a sum, which is split as they are rated."""
        rated = self._fleet.power.devices
        shares = [rated[one].power_w if one in rated else 0.0 for one in switch.devices]
        shares = shares if any(shares) else [1.0] * len(shares)
        watts = self._fit.rates[_term(switch)]
        return {
            device: watts * share / sum(shares)
            for device, share in zip(switch.devices, shares, strict=True)
        }


def observation(outcome: Outcome) -> Observation:
    trial, span, pings_per_s = outcome
    duration_s, switch = span.duration_s, trial.switch
    usage = {
        IDLE: duration_s,
        _SONAR: duration_s if trial.sonar_cycle_ms else 0.0,
        _PINGS: duration_s * pings_per_s,
        **{
            term: getattr(span.end.usage, term) - getattr(span.start.usage, term)
            for term in _MOTION
        },
    }
    if switch:
        usage[_term(switch)] = duration_s
        if switch.output is not None:
            usage[_term(switch._replace(wakes=False))] = duration_s
    return Observation(usage, span.sensed_j, span.sampling_j2, trial.action is not Action.STAND)


def _term(switch: Switch) -> str:
    return f"{switch.name}_awake_s" if switch.wakes else f"output_{switch.output}_on_s"
