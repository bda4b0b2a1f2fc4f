"""Runs as JSON and CSV."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence

from energy.log.layout import guarded
from tools.simulation.measures import MEASURES, by_clearing
from tools.simulation.results import RunResult, rounded, runs_json

Row = Mapping[str, str | float | None]


def study_json(runs: Sequence[RunResult]) -> dict[str, object]:
    """The runs, and for each clearing every measure's mean and half its confidence interval."""
    summary = {
        clearing: {
            measure.key: {key: rounded(it) for key, it in measure.over(group)._asdict().items()}
            for measure in MEASURES
        }
        for clearing, group in by_clearing(runs).items()
    }
    return runs_json(runs) | {"summary": summary}


def tasks_csv(runs: Iterable[RunResult]) -> str:
    """A row for each task of each run."""
    return _csv([_identity(run) | task.as_json() for run in runs for task in run.tasks])


def runs_csv(runs: Iterable[RunResult]) -> str:
    """A row for each run, with every measure."""
    return _csv([_identity(run) | {it.key: rounded(it.of(run)) for it in MEASURES} for run in runs])


def _identity(run: RunResult) -> dict[str, str | float | None]:
    return {"clearing": run.clearing, "seed": run.seed}


def _csv(rows: Sequence[Row]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0] if rows else ("clearing", "seed"))
    for row in rows:
        writer.writerow(guarded(it) if isinstance(it, str) else it for it in row.values())
    return text.getvalue()
