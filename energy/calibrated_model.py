"""The power model that is fitted to a robot's own logs."""

from config.fleet import Fleet
from config.power import Calibration, JobCalibration
from config.text import folded
from energy.model import Expense, Plan
from energy.paper_model import PaperModel
from energy.usage import Rates

# A microcontroller of 4.6 W and the least of computers. The paper has a robot idle for nothing.
LEAST_IDLE_W = 10.0

_SWITCHED_BY_COMMAND = frozenset({"camera", "gripper"})  # they rest without a relay


class CalibratedModel:
    def __init__(self, fleet: Fleet, name: str, calibration: Calibration) -> None:
        robot = fleet.robots[name]
        fitted_w = {folded(device): watts for device, watts in calibration.devices_w.items()}
        devices = [(device, fleet.power.devices[device]) for device in robot.devices]
        self.rates = Rates(
            calibration.idle_w,
            calibration.working_w,
            calibration.moving_w,
            calibration.drive_j_per_m,
            calibration.turn_j_per_rad,
            calibration.inertia_kg,
            tuple(fitted_w.get(folded(device), rated.power_w) for device, rated in devices),
        )
        self.idle_w = calibration.idle_w + sum(
            watts
            for (device, rated), watts in zip(devices, self.rates.devices_w, strict=True)
            if rated.output is None and device not in _SWITCHED_BY_COMMAND
        )
        self.standing_w = calibration.idle_w + calibration.working_w + sum(self.rates.devices_w)
        self._speed_m_s = robot.speed_m_s
        self._motion_j_per_m = calibration.drive_j_per_m + calibration.moving_w / robot.speed_m_s
        self.driving_w = self.standing_w + self._motion_j_per_m * robot.speed_m_s
        self._jobs: dict[str, JobCalibration] = dict(calibration.jobs)

    def expect(self, plan: Plan) -> Expense:
        job = self._jobs[plan.kind]
        stretched_m = plan.travel_m * job.travel_factor + plan.sweep_m * job.sweep_factor
        duration_s = max(0.0, stretched_m / self._speed_m_s + job.extra_s) + plan.standing_s
        standing_w = self.standing_w if job.standing_w is None else job.standing_w
        motion_j_per_m = self._motion_j_per_m if job.motion_j_per_m is None else job.motion_j_per_m
        energy_j = duration_s * standing_w + (plan.travel_m + plan.sweep_m) * motion_j_per_m
        return Expense(energy_j, duration_s)


def first_guess(fleet: Fleet, name: str) -> Calibration:
    """The paper's numbers, put in the calibrated model's terms."""
    paper = PaperModel.for_robot(fleet, name)
    return Calibration(
        idle_w=max(paper.idle_w, LEAST_IDLE_W),
        moving_w=paper.motor_loss_w,
        drive_j_per_m=paper.traction_n,
        inertia_kg=paper.mass_kg,
    )
