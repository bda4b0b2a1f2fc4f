"""A report as JSON, and as CSV tables."""

from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np

from energy.analysis.account import Account, Comparison, by_kind
from energy.battery.lead_acid import Array
from energy.log.layout import VERSION_COLUMN, csv_line
from tools.reporting.parameters import parameters

TABLES_FORMAT_VERSION = 1

_JOULES = (
    "measured_j",
    "measured_low_j",
    "measured_high_j",
    "published_j",
    "paper_j",
    "calibrated_j",
)
_COMPARED = (*_JOULES, "resolved")
_TABLES = {
    "totals": (
        "log",
        "measured_by",
        "on_battery_s",
        "finished_tasks",
        "failed_attempts",
        *_COMPARED,
    ),
    "kinds": ("kind", "finished", "tasks", *_COMPARED),
    "tasks": ("log", "id", "kind", "outcome", "start_s", "end_s", "bid_j", "cost_j", *_COMPARED),
    "spans": ("log", "start_s", "end_s", *_COMPARED),
    "series": ("log", "time_s", "voltage_v", *_JOULES),
    "parameters": ("log", "name", "value", "published"),
}
_MOST_FLEET_POINTS = 10_000
_DECIMALS = 3


def report_json(accounts: Sequence[Account], findings: Sequence[str]) -> dict[str, object]:
    return {
        "series": _rows(_fleet_series(accounts)),
        "logs": [_account(account) for account in accounts],
        "kinds": _kinds(accounts),
        "findings": findings,
        "version": version("pioneer-market"),
    }


def report_tables(accounts: Sequence[Account]) -> dict[str, bytes]:
    """By file name. The columns are named like the JSON's keys, and are the same for any log."""
    logs = [{"log": account.name, **_account(account)} for account in accounts]
    rows: dict[str, Iterable[Mapping[str, Any]]] = {
        "totals": logs,
        "kinds": [
            {"kind": kind, "finished": finished, "tasks": number, **comparison_json(comparison)}
            for kind, finished, number, comparison in by_kind(accounts)
            if finished is not None
        ],
        **{
            table: [{"log": log["log"], **row} for log in logs for row in log[table]]
            for table in ("tasks", "spans", "series", "parameters")
        },
    }
    return {
        f"energy-{table}.csv": csv_line((*columns, VERSION_COLUMN))
        + b"".join(csv_line((*map(row.get, columns), TABLES_FORMAT_VERSION)) for row in rows[table])
        for table, columns in _TABLES.items()
    }


def comparison_json(comparison: Comparison) -> dict[str, object]:
    measured = comparison.measured
    models_j = (comparison.published_j, comparison.paper_j, comparison.calibrated_j)
    joules = dict(zip(_JOULES, (*measured, *models_j), strict=True))
    known = {key: round(value, _DECIMALS) for key, value in joules.items() if value is not None}
    return {**known, "resolved": bool(measured.is_resolved)}


def _kinds(accounts: Sequence[Account]) -> list[dict[str, object]]:
    """All attempts at each kind, with those that finished and those that failed inside."""
    kinds: dict[str, dict[str, object]] = {}
    for kind, finished, number, comparison in by_kind(accounts):
        figures = {"tasks": number, **comparison_json(comparison)}
        if finished is None:
            kinds[kind] = {"kind": kind, **figures, "finished": None, "failed": None}
        else:
            kinds[kind]["finished" if finished else "failed"] = figures
    return list(kinds.values())


def _account(account: Account) -> dict[str, Any]:
    finished = sum(task.is_done for task, _ in account.tasks)
    return {
        "name": account.name,
        "measured_by": account.measured_by,
        "capacity_j": account.capacity_j,
        "on_battery_s": round(account.on_battery_s, _DECIMALS),
        **comparison_json(account.total),
        "more_hours": account.more_hours and round(account.more_hours, _DECIMALS),
        "finished_tasks": finished,
        "failed_attempts": len(account.tasks) - finished,
        "parameters": [parameter._asdict() for parameter in parameters(account)],
        "spans": [
            {"start_s": start_s, "end_s": end_s, **comparison_json(comparison)}
            for start_s, end_s, comparison in account.spans
        ],
        "tasks": [
            {
                "id": task.id,
                "kind": task.plan.kind,
                "outcome": task.outcome,
                "start_s": round(task.start_s, _DECIMALS),
                "end_s": round(task.end_s, _DECIMALS),
                "bid_j": task.bid_j,
                "cost_j": task.cost_j,
                **comparison_json(comparison),
            }
            for task, comparison in account.tasks
        ],
        "series": _rows(_series(account) | {"voltage_v": account.voltage_v}),
    }


def _series(account: Account) -> dict[str, Array]:
    band, models = account.band, account.models
    columns = {
        "time_s": account.time_s,
        "measured_j": band.energy_j,
        "measured_low_j": band.low_j,
        "measured_high_j": band.high_j,
    }
    if models:
        columns |= {
            "modelled_j": models.modelled_j,
            "paper_j": models.paper_j,
            "calibrated_j": models.calibrated_j,
        }
        if models.published_j is not None:
            columns["published_j"] = models.published_j
    return columns


def _fleet_series(accounts: Sequence[Account]) -> dict[str, Array]:
    """The sum of all logs. They are lined up by date; one with no date starts with the first."""
    each = [_series(account) for account in accounts]
    first_utc_s = min((one.start_utc_s for one in accounts if one.start_utc_s), default=0.0)
    times_s = [one.time_s + (one.start_utc_s or first_utc_s) - first_utc_s for one in accounts]
    if len(accounts) == 1:
        return each[0]
    time_s = np.unique(np.round(np.concatenate(times_s), 1))
    picks = np.linspace(0, len(time_s) - 1, min(len(time_s), _MOST_FLEET_POINTS))
    time_s = time_s[np.round(picks).astype(int)]
    shared = [key for key in each[0] if all(key in series for series in each)]
    return {
        key: np.sum(
            [np.interp(time_s, t, one[key]) for t, one in zip(times_s, each, strict=True)], axis=0
        )
        for key in shared
    } | {"time_s": time_s}


def _rows(columns: dict[str, Array]) -> list[dict[str, float]]:
    table = np.round(np.column_stack(list(columns.values())), _DECIMALS).tolist()
    return [dict(zip(columns, row, strict=True)) for row in table]
