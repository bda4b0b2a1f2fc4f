"""The tables and the findings of a report."""

from collections.abc import Sequence

from energy.analysis.account import Account, Comparison, by_kind
from energy.log.rows import BY_VOLTAGE
from tools.reporting.wording import Grid, duration, error, interval, kilojoules

_MEASURED = ("Measured", "95 % interval")
_MODELLED = ("Paper", "Error", "Calibrated", "Error")
_JOULES_PER_WH = 3600


def totals(accounts: Sequence[Account]) -> Grid:
    modelled = any(account.models for account in accounts)
    rows = [
        [account.name, duration(account.on_battery_s), *_cells(account.total, modelled=modelled)]
        for account in accounts
    ]
    headings = ("Robot" if modelled else "Log", "On battery", *_headings(modelled=modelled))
    return Grid("Energy drawn, in kJ", headings, rows)


def kinds(accounts: Sequence[Account]) -> Grid:
    rows = [[kind, str(count), *_cells(total)] for kind, count, total in by_kind(accounts)]
    return Grid("By kind of task, in kJ", ("Kind", "Tasks", *_headings()), rows)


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
            task.plan.kind if task.is_done else f"{task.plan.kind}, unfinished",
            duration(task.end_s - task.start_s),
            kilojoules(task.bid_j),
            kilojoules(task.cost_j),
            *_cells(comparison),
        ]
        for task, comparison in account.tasks
    ]
    return Grid("Each task, in kJ", ("Task", "Kind", "Time", "Bid", "Cost", *_headings()), rows)


def findings(accounts: Sequence[Account]) -> list[str]:
    """What a reader must know before quoting a figure."""
    by_voltage = [account for account in accounts if account.measured_by == BY_VOLTAGE]
    found = []
    if by_voltage:
        packs = sorted({account.capacity_j for account in by_voltage})
        sizes = " or ".join(f"{j / 1000:.0f} kJ ({j / _JOULES_PER_WH:.0f} Wh)" for j in packs)
        found.append(
            f"Voltage gives only a share of the pack, which was taken to hold {sizes}. "
            "If it does not, every measured figure is off in proportion: set battery.capacity_j."
        )
    found += _resolution(accounts)
    if fitted := [one.name for one in accounts if one.models and not one.models.is_configured]:
        found.append(
            f"The fleet file has no calibration for {_listed(fitted)}, so one was fitted to these "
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
            f"The interval swamps {swamped} of the {len(resolved)} tasks: their measured energy "
            "says little, and errors in brackets say nothing. Compare over longer spans, or fit a "
            "current sensor."
        )
    by_voltage = [account for account in accounts if account.measured_by == BY_VOLTAGE]
    for span_s in sorted({account.span_s for account in by_voltage if account.span_s}):
        names = _listed([account.name for account in by_voltage if account.span_s == span_s])
        found.append(f"{names}: spans of {duration(span_s)} or more are measured to within 25 %.")
    if short := [one.name for one in accounts if not one.total.measured.is_resolved]:
        found.append(
            f"{_listed(short)}: even the total is not known to within 25 %; log for longer."
        )
    return found


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _headings(*, modelled: bool = True) -> Sequence[str]:
    return (*_MEASURED, *_MODELLED) if modelled else _MEASURED


def _cells(comparison: Comparison, *, modelled: bool = True) -> list[str]:
    measured = comparison.measured
    cells = [kilojoules(measured.energy_j), interval(measured)]
    for modelled_j in (comparison.paper_j, comparison.calibrated_j) if modelled else ():
        cells += [kilojoules(modelled_j), error(modelled_j, measured)]
    return cells
