"""What `calibrate` says of one robot, or of the pack in someone else's log."""

from collections.abc import Sequence
from dataclasses import dataclass

from energy.analysis.account import Comparison
from energy.analysis.calibration import Check, Fitted, calibrate, check_on_unseen
from energy.analysis.pack_fit import LEAST_FALL, PackFit
from energy.interval import Measured
from energy.log.rows import BY_METER, BY_SENSOR, BY_VOLTAGE
from tools.fleet_editing import Keys, as_yaml
from tools.reporting.export import comparison_json
from tools.reporting.sources import Source
from tools.reporting.wording import Grid, duration, error, interval, kilojoules, percentage

TOO_SHALLOW = (
    f"no discharge with a current took {LEAST_FALL:.0%} of the pack, so the pack was not learnt"
)

_TOO_STEADY = "the load changed too little to show it"
_PACK_MARGINS = {
    "resistance_ohm": "resistance_error_ohm",
    "stranding_h": "stranding_error_h",
    "slow_h": "slow_error_h",
}
_WHOLE = 0.95
_HEADINGS = ("Parameter", "Value", "95 %", "Not determined, because")


@dataclass(frozen=True)
class PackOutcome:
    name: str  # of the robot or the log
    section: Keys  # where it goes in the fleet file
    fit: PackFit
    notes: Sequence[str] = ()

    @property
    def settings(self) -> dict[Keys, object]:
        return {
            (*self.section, "capacity_j"): int(round(self.fit.capacity.energy_j, -2)),
            (*self.section, "pack"): self.fit.pack.model_dump(mode="json"),
        }

    @property
    def remarks(self) -> dict[Keys, str]:
        remarks = {("capacity_j",): f"{interval(self.fit.capacity)} kJ"} | {
            ("pack", key): f"not determined: {_TOO_STEADY}" for key in self.fit.undetermined
        }
        if self._part_seen:
            remarks["pack", "curve_v"] = f"not determined outside {self._part_seen}"
        return {(*self.section, *keys): remark for keys, remark in remarks.items()}

    @property
    def _part_seen(self) -> str | None:
        first, last = self.fit.pack.seen
        return f"{first:.0%} to {last:.0%} drawn" if last - first < _WHOLE else None

    def grids(self) -> list[Grid]:
        capacity, pack = self.fit.capacity, self.fit.pack
        rows = [
            [
                "capacity_j",
                f"{capacity.energy_j:.0f}",
                f"± {capacity.high_j - capacity.energy_j:.0f}",
                "",
            ],
            [
                "curve_v",
                f"{pack.curve_v[0]:.2f} to {pack.curve_v[-1]:.2f}",
                f"± {pack.curve_error_v:.3f}",
                "",
            ],
            *(
                [
                    key,
                    f"{getattr(pack, key):.3f}",
                    f"± {getattr(pack, margin):.3f}",
                    _TOO_STEADY * (key in self.fit.undetermined),
                ]
                for key, margin in _PACK_MARGINS.items()
            ),
        ]
        return [Grid(f"{self.name}: the pack, under {pack.load_w:.0f} W", _HEADINGS, rows)]

    def findings(self) -> list[str]:
        found = [*self.notes, _holds(self.fit.capacity)]
        if self._part_seen:
            found.append(
                f"its curve was seen from {self._part_seen}; the rest is the usual one, and the "
                "capacity leans on that"
            )
        if self.fit.is_poor:
            found.append(
                "the voltage does not follow the current as a lead-acid pack's does, so the errors "
                "were widened; was a battery swapped, or is part of the load not measured?"
            )
        return found

    def json(self) -> dict[str, object]:
        capacity = self.fit.capacity
        return {
            "name": self.name,
            "capacity_j": capacity.energy_j,
            "capacity_low_j": capacity.low_j,
            "capacity_high_j": capacity.high_j,
            "pack": self.fit.pack.model_dump(mode="json"),
            "undetermined": list(self.fit.undetermined),
            "findings": self.findings(),
        }


@dataclass(frozen=True)
class Outcome:
    source: Source
    fitted: Fitted
    check: Check
    capacity: Measured | None
    pack: PackOutcome | None = None

    @classmethod
    def of(cls, source: Source) -> "Outcome":
        history = source.history
        fit = history.learn_pack()
        pack = PackOutcome(history.robot, ("robots", history.robot), fit) if fit else None
        capacity = fit.capacity if fit else None
        return cls(source, calibrate(history), check_on_unseen(history), capacity, pack)

    @property
    def robot(self) -> str:
        return self.source.history.robot

    name = robot

    @property
    def measured_by(self) -> str:
        history = self.source.history
        return BY_METER if history.is_metered else BY_SENSOR if history.by_sensor else BY_VOLTAGE

    @property
    def settings(self) -> dict[Keys, object]:
        own: dict[Keys, object] = {self._section: self.values}
        return own | (self.pack.settings if self.pack else {})

    @property
    def remarks(self) -> dict[Keys, str]:
        remarks = self.pack.remarks if self.pack else {}
        for name, _, _, why in self.fitted.parameters:
            keys = name.split(".", 1 if name.startswith("devices_w.") else -1)
            remarks |= {(*self._section, *keys): f"not determined: {why}"} if why else {}
        return remarks

    @property
    def _section(self) -> Keys:
        return ("robots", self.name, "calibration")

    @property
    def values(self) -> dict[str, object]:
        return self.fitted.calibration.model_dump(mode="json", exclude_unset=True)

    def grids(self) -> list[Grid]:
        return [
            self.parameter_grid(),
            self.check_grid(),
            *(self.pack.grids() if self.pack else ()),
        ]

    def parameter_grid(self) -> Grid:
        logged = duration(float(self.source.history.on_battery_s[-1]))
        rows = [
            [name, f"{value:.2f}", f"± {margin:.2f}", why or ""]
            for name, value, margin, why in self.fitted.parameters
        ]
        title = f"{self.name}: fitted to {logged} on battery, from the {self.measured_by}"
        return Grid(title, _HEADINGS, rows)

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
        title = f"{self.name}: errors on the last {duration(check.on_battery_s)}, fitted without it"
        return Grid(title, ("", "Calibrated", "Paper"), rows)

    def findings(self) -> list[str]:
        capacity_kj = kilojoules(self.source.history.capacity_j)
        found = list(self.source.notes)
        if self.measured_by == BY_VOLTAGE:
            found.append(
                f"voltage alone cannot tell capacity from power: the watts assume a pack of "
                f"{capacity_kj} kJ, and are off in the same proportion as that is"
            )
        elif self.pack:
            found += self.pack.findings()
        else:
            found.append(_holds(self.capacity) if self.capacity else TOO_SHALLOW)
        if not self.check.measured.is_resolved:
            found.append("the unseen part is too short for a firm check; log for longer")
        if any(parameter.undetermined for parameter in self.fitted.parameters):
            found.append("what is not determined leans on the fleet file's first guesses")
        return found

    def json(self) -> dict[str, object]:
        check = self.check
        return {
            "name": self.name,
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


def _holds(capacity: Measured) -> str:
    return f"the pack holds {interval(capacity)} kJ"


def edits(outcomes: Sequence[Outcome | PackOutcome]) -> tuple[dict[Keys, object], dict[Keys, str]]:
    """The values for the fleet file, and the remarks beside them."""
    return (
        {keys: value for outcome in outcomes for keys, value in outcome.settings.items()},
        {keys: remark for outcome in outcomes for keys, remark in outcome.remarks.items()},
    )


def snippet(outcomes: Sequence[Outcome | PackOutcome]) -> str:
    """The lines to merge into the fleet file."""
    return as_yaml(*edits(outcomes))
