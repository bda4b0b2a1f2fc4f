"""The tables and the findings of a report."""

import math
from collections import defaultdict
from collections.abc import Sequence

from config.wording import counted
from energy.analysis.account import SHARP_WITHIN, Account, Comparison, by_kind
from energy.log.rows import BY_VOLTAGE
from tools.reporting.parameters import CALIBRATION, Parameter, parameters
from tools.reporting.wording import NOTHING, Grid, duration, error, interval, kilojoules, listed

_MEASURED = ("Measured", "95 % interval")
_MODELLED = ("Published", "Error", "Fleet file", "Error", "Calibrated", "Error")
_JOULES_PER_WH = 3600
_LONGEST_FORETOLD_H = 500


def totals(accounts: Sequence[Account]) -> Grid:
    modelled = any(account.models for account in accounts)
    rows = [
        [account.name, duration(account.on_battery_s), *_cells(account.total, modelled=modelled)]
        for account in accounts
    ]
    headings = ("Robot" if modelled else "Log", "On battery", *_headings(modelled=modelled))
    return Grid("Energy drawn, in kJ", headings, rows)


def kinds(accounts: Sequence[Account], *, finished: bool | None = None) -> Grid:
    """Of finished tasks, of failed attempts, or by default of both together."""
    rows = [
        [each.kind, str(each.number), *_cells(each.comparison)]
        for each in by_kind(accounts)
        if each.finished is finished
    ]
    title = {None: "By kind of task", True: "Finished tasks", False: "Failed attempts"}[finished]
    counted = "Tries" if finished is False else "Tasks"
    return Grid(f"{title}, in kJ", ("Kind", counted, *_headings()), rows)


def errors_only(grid: Grid) -> Grid:
    """For a narrow terminal: of each model, its error without its energy."""
    if tuple(grid.headings[-len(_MODELLED) :]) != _MODELLED:
        return grid
    first = len(grid.headings) - len(_MODELLED)
    return Grid(
        f"{grid.title}, and each model's error",
        (*grid.headings[:first], *_MODELLED[::2]),
        [(*row[:first], *row[first + 1 :: 2]) for row in grid.rows],
    )


def settings(accounts: Sequence[Account], *, with_calibrations: bool) -> Grid:
    """A value that several logs share stands once."""
    users: dict[str, dict[Parameter, list[str]]] = defaultdict(lambda: defaultdict(list))
    for account in accounts:
        for parameter in parameters(account):
            if with_calibrations or not parameter.name.startswith(CALIBRATION):
                users[parameter.name][parameter].append(account.name)
    rows = [
        [
            name,
            _shown(value),
            _shown(published),
            "all" if len(who) == len(accounts) else listed(who),
        ]
        for values in users.values()
        for (name, value, published), who in values.items()
    ]
    columns = 4 if len(accounts) > 1 else 3
    headings = ("Parameter", "Used", "Published", "For")
    return Grid("Parameters", headings[:columns], [row[:columns] for row in rows])


def spans(account: Account) -> Grid:
    modelled = account.models is not None
    rows = [
        [f"{start_s / 3600:.2f} to {end_s / 3600:.2f}", *_cells(comparison, modelled=modelled)]
        for start_s, end_s, comparison in account.spans
    ]
    title = f"Over spans of {duration(account.span_s or 0)}, in kJ"
    return Grid(title, ("Hours", *_headings(modelled=modelled)), rows)


def tasks(account: Account) -> Grid:
    rows = [
        [
            task.id,
            task.plan.kind if task.is_done else f"{task.plan.kind}, failed",
            duration(task.end_s - task.start_s),
            kilojoules(task.bid_j),
            kilojoules(task.cost_j),
            *_cells(comparison),
        ]
        for task, comparison in account.tasks
    ]
    return Grid(
        "Each attempt at a task, in kJ", ("Task", "Kind", "Time", "Bid", "Cost", *_headings()), rows
    )


def findings(accounts: Sequence[Account]) -> list[str]:
    """What a reader must know before quoting a figure."""
    by_voltage = [account for account in accounts if account.measured_by == BY_VOLTAGE]
    found = _what_is_compared([account for account in accounts if account.models])
    if learnt := [account.name for account in by_voltage if account.is_pack_learnt]:
        found.append(
            f"{listed(learnt)}: measured from voltage, on the pack that calibrate learnt. "
            "Learn it again when the batteries are changed or have aged."
        )
    if packs := sorted({each.capacity_j for each in by_voltage if not each.is_pack_learnt}):
        sizes = " or ".join(f"{j / 1000:.0f} kJ ({j / _JOULES_PER_WH:.0f} Wh)" for j in packs)
        found.append(
            f"Voltage gives only a share of the pack, which was taken to hold {sizes}. "
            "If it does not, every measured figure is off in proportion: set battery.capacity_j."
        )
    found += _resolution(accounts)
    found += _outlook(accounts)
    if fitted := [one.name for one in accounts if one.models and not one.models.is_configured]:
        found.append(
            f"The fleet file has no calibration for {listed(fitted)}, so one was fitted to these "
            "very logs, and its agreement proves nothing. Run calibrate for a fair check."
        )
    for account in accounts:
        if capacity := account.implied_capacity:
            found.append(
                f"{account.name}: current and voltage together put the pack at "
                f"{interval(capacity)} kJ; capacity_j is {kilojoules(account.capacity_j)} kJ."
            )
        found += [f"{account.name}: {note}." for note in account.notes]
    return found


def _resolution(accounts: Sequence[Account]) -> list[str]:
    found = []
    resolved = [one.measured.is_resolved for account in accounts for _, one in account.tasks]
    if swamped := resolved.count(False):
        found.append(
            f"The interval swamps {swamped} of the {counted(len(resolved), 'attempt')}: there the "
            "measured energy says little, and errors in brackets say nothing. Compare over longer "
            "spans, or plug in a meter."
        )
    by_voltage = [account for account in accounts if account.measured_by == BY_VOLTAGE]
    for span_s in sorted({account.span_s for account in by_voltage if account.span_s}):
        names = listed([account.name for account in by_voltage if account.span_s == span_s])
        found.append(f"{names}: spans of {duration(span_s)} or more are measured to within 25 %.")
    return found


def _what_is_compared(robots: Sequence[Account]) -> list[str]:
    if not robots:
        return []
    changes = dict.fromkeys(
        f"{name} is {_shown(value)}, not {_shown(published)}"
        for robot in robots
        for name, value, published in parameters(robot)
        if published is not None and value != published
    )
    differences = f"where {'; '.join(changes)}" if changes else "which are the same"
    return [
        "Published is the paper's model with the paper's numbers. Fleet file is its equations "
        f"with the fleet file's, {differences}."
    ]


def _outlook(accounts: Sequence[Account]) -> list[str]:
    """How much longer to log."""
    found, target = [], f"±{100 * SHARP_WITHIN:.0f} %"
    blunt = [account for account in accounts if account.more_hours != 0]
    for account in blunt:
        (energy_j, _, high_j), hours = account.total.measured, account.more_hours
        if high_j >= 2 * energy_j:
            found.append(f"{account.name}: too little was drawn to measure; log for longer.")
            continue
        if hours is None or hours > _LONGEST_FORETOLD_H:
            advice = (
                f"no length of log reaches {target} until the pack is known: borrow a meter for "
                "one discharge, and run calibrate"
                if account.measured_by == BY_VOLTAGE and not account.is_pack_learnt
                else f"more of the same will not reach {target}"
            )
        else:
            advice = f"log about {math.ceil(hours)} h more on battery for {target}"
        percent = math.ceil(100 * (high_j / energy_j - 1))
        found.append(f"{account.name}: the total is known to ±{percent} %; {advice}.")
    fleets = [each.models.fleet for each in blunt if each.models and each.measured_by == BY_VOLTAGE]
    if not all(fleet.battery.whole_discharges for fleet in fleets if fleet):
        found.append("Long discharges say most: battery.whole_discharges stops the top-ups.")
    return found


def _shown(value: float | str | None) -> str:
    return NOTHING if value is None else value if isinstance(value, str) else f"{value:.7g}"


def _headings(*, modelled: bool = True) -> Sequence[str]:
    return (*_MEASURED, *_MODELLED) if modelled else _MEASURED


def _cells(comparison: Comparison, *, modelled: bool = True) -> list[str]:
    measured = comparison.measured
    cells = [kilojoules(measured.energy_j), interval(measured)]
    models_j = (comparison.published_j, comparison.paper_j, comparison.calibrated_j)
    for modelled_j in models_j if modelled else ():
        cells += [kilojoules(modelled_j), error(modelled_j, measured)]
    return cells
