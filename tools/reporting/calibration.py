"""What `calibrate` says of one robot."""

from collections.abc import Sequence
from dataclasses import dataclass

import yaml

from energy.analysis.account import Comparison
from energy.analysis.calibration import Check, Fitted, calibrate, check_on_unseen
from energy.analysis.power_fit import implied_capacity
from energy.interval import Measured
from energy.log.rows import BY_SENSOR, BY_VOLTAGE
from tools.reporting.export import comparison_json
from tools.reporting.sources import Source
from tools.reporting.wording import Grid, duration, error, interval, kilojoules, percentage


@dataclass(frozen=True)
class Outcome:
    source: Source
    fitted: Fitted
    check: Check
    capacity: Measured | None

    @classmethod
    def of(cls, source: Source) -> "Outcome":
        history = source.history
        return cls(source, calibrate(history), check_on_unseen(history), implied_capacity(history))

    @property
    def robot(self) -> str:
        return self.source.history.robot

    @property
    def measured_by(self) -> str:
        return BY_SENSOR if self.source.history.by_sensor else BY_VOLTAGE

    @property
    def values(self) -> dict[str, object]:
        return self.fitted.calibration.model_dump(mode="json", exclude_unset=True)

    def parameter_grid(self) -> Grid:
        logged = duration(float(self.source.history.on_battery_s[-1]))
        rows = [
            [name, f"{value:.2f}", f"± {margin:.2f}", why or ""]
            for name, value, margin, why in self.fitted.parameters
        ]
        title = f"{self.robot}: fitted to {logged} on battery, from the {self.measured_by}"
        return Grid(title, ("Parameter", "Value", "95 %", "Not determined, because"), rows)

    def check_grid(self) -> Grid:
        check, measured = self.check, self.check.measured
        models_j = (check.calibrated_j, check.paper_j)
        rows = [
            [
                f"energy, against {kilojoules(measured.energy_j)} kJ ({interval(measured)})",
                *(error(modelled_j, measured) for modelled_j in models_j),
            ]
        ]
        if (ours := check.calibrated_errors) and (papers := check.paper_errors):
            rows += [
                [f"a task's {what}, median of {check.tasks}", *map(percentage, shares)]
                for what, *shares in zip(ours._fields, ours, papers, strict=True)
            ]
        title = (
            f"{self.robot}: errors on the last {duration(check.on_battery_s)}, fitted without it"
        )
        return Grid(title, ("", "Calibrated", "Paper"), rows)

    def findings(self) -> list[str]:
        capacity_kj = kilojoules(self.source.history.capacity_j)
        found = list(self.source.notes)
        if self.measured_by == BY_VOLTAGE:
            found.append(
                f"voltage alone cannot tell capacity from power: the watts assume a pack of "
                f"{capacity_kj} kJ, and are off in the same proportion as that is"
            )
        elif self.capacity:
            found.append(
                f"the pack holds {interval(self.capacity)} kJ; capacity_j is {capacity_kj} kJ"
            )
        else:
            found.append("the voltage did not fall far enough to show the pack's capacity")
        if not self.check.measured.is_resolved:
            found.append("the unseen part is too short for a firm check; log for longer")
        if any(parameter.undetermined for parameter in self.fitted.parameters):
            found.append("what is not determined leans on the fleet file's first guesses")
        return found

    def json(self) -> dict[str, object]:
        check = self.check
        return {
            "name": self.robot,
            "measured_by": self.measured_by,
            "calibration": self.values,
            "parameters": [parameter._asdict() for parameter in self.fitted.parameters],
            "check": {
                "on_battery_s": check.on_battery_s,
                **comparison_json(Comparison(check.measured, check.paper_j, check.calibrated_j)),
                "tasks": check.tasks,
                "calibrated_errors": check.calibrated_errors and check.calibrated_errors._asdict(),
                "paper_errors": check.paper_errors and check.paper_errors._asdict(),
            },
            "findings": self.findings(),
        }


def snippet(outcomes: Sequence[Outcome]) -> str:
    """The lines to merge into the fleet file."""
    robots = {outcome.robot: {"calibration": outcome.values} for outcome in outcomes}
    return yaml.safe_dump(
        {"robots": robots}, sort_keys=False, default_flow_style=None, allow_unicode=True, width=200
    )
