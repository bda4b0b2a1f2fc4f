"""A report's figures, for its page and as files."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from energy.analysis.account import Account, Comparison, by_kind
from energy.battery.lead_acid import HOUR_S
from market.quantities import printable
from tools.html.figures import COLOURS, figure_file, literal, new_figure

_MEASURED, _PUBLISHED, _CALIBRATED, _FLEET_FILE = COLOURS[:4]
_PUBLISHED_LABEL, _FLEET_FILE_LABEL = "paper, as published", "paper, fleet file's numbers"
_VOLTAGE = COLOURS[-1]
_BAND_OPACITY = 0.18
_MOST_DRAWN_POINTS = 1200
_MOST_SHOWN_ERROR = 150.0  # per cent
_MINUTES_BELOW_S = 2 * HOUR_S
_LONGEST_STEM = 40


class Chart(NamedTuple):
    stem: str  # of its file
    figure: Figure
    description: str


def chart_files(accounts: Sequence[Account], kind: str) -> dict[str, bytes]:
    """By file name. `kind` is svg or pdf."""
    return {
        f"energy-{stem}.{kind}": figure_file(figure, kind, description)
        for stem, figure, description in filter(None, [errors(accounts), *over_time(accounts)])
    }


def over_time(accounts: Sequence[Account]) -> Iterator[Chart]:
    for number, account in enumerate(accounts, start=1):
        stem = re.sub(r"\W+", "_", account.name)[:_LONGEST_STEM]
        description = f"Figure {number}: voltage and energy of {printable(account.name)} over time"
        yield Chart(f"{number}-{stem}", _over_time(account), description)


def errors(accounts: Sequence[Account]) -> Chart | None:
    robots = [(account.name, account.total) for account in accounts if account.models]
    kinds = [(each.kind, each.comparison) for each in by_kind(accounts) if each.finished]
    description = "The error of each model, by robot and by kind of finished task"
    return Chart("errors", _errors(robots, kinds), description) if robots else None


def _over_time(account: Account) -> Figure:
    figure, (volts, joules) = new_figure(height_in=3.0, columns=2)
    unit, unit_s = ("minutes", 60) if account.time_s[-1] < _MINUTES_BELOW_S else ("hours", HOUR_S)
    count = len(account.time_s)
    shown = np.unique(np.linspace(0, count - 1, min(count, _MOST_DRAWN_POINTS)).astype(int))
    time, band = account.time_s[shown] / unit_s, account.band
    for task, _ in account.tasks[:_MOST_DRAWN_POINTS]:
        volts.axvspan(
            task.start_s / unit_s, task.end_s / unit_s, color=COLOURS[4], alpha=0.15, lw=0
        )
    volts.plot(time, account.voltage_v[shown], color=_VOLTAGE, lw=0.8)
    volts.set(xlabel=unit, ylabel="voltage (V)")
    low, high = band.low_j[shown] / 1000, band.high_j[shown] / 1000
    joules.fill_between(time, low, high, color=_MEASURED, alpha=_BAND_OPACITY, lw=0)
    joules.plot(
        time, band.energy_j[shown] / 1000, color=_MEASURED, lw=2, label="measured, 95 % band"
    )
    if models := account.models:
        label = "calibrated" if models.is_configured else "calibrated on this log"
        if models.published_j is not None:
            published = models.published_j[shown] / 1000
            joules.plot(time, published, color=_PUBLISHED, label=_PUBLISHED_LABEL)
        adjusted = models.paper_j[shown] / 1000
        joules.plot(time, adjusted, ":", color=_FLEET_FILE, lw=2, label=_FLEET_FILE_LABEL)
        joules.plot(time, models.calibrated_j[shown] / 1000, "--", color=_CALIBRATED, label=label)
    joules.set(xlabel=unit, ylabel="energy drawn (kJ)")
    joules.legend(frameon=False, fontsize=9, loc="upper left")
    return figure


def _errors(
    robots: Sequence[tuple[str, Comparison]], kinds: Sequence[tuple[str, Comparison]]
) -> Figure:
    groups = (
        {"by robot": robots, "by kind of finished task": kinds} if kinds else {"by robot": robots}
    )
    height_in = 1.5 + 0.3 * max(len(robots), len(kinds))
    figure, all_axes = new_figure(height_in, columns=len(groups))
    for axes, (title, group) in zip(all_axes, groups.items(), strict=True):
        _draw_errors(axes, group)
        axes.set_title(title, fontsize=10, loc="left")
    figure.legend(
        *all_axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=4,
        frameon=False,
        fontsize=9,
    )
    return figure


def _draw_errors(axes: Axes, group: Sequence[tuple[str, Comparison]]) -> None:
    rows = [[*it.measured, it.paper_j, it.calibrated_j, it.published_j] for _, it in group]
    figures = np.array(rows, dtype=float)
    measured_j = np.where(figures[:, :1] > 0, figures[:, :1], np.nan)
    shares = np.minimum(100 * (figures[:, 1:] / measured_j - 1), _MOST_SHOWN_ERROR)
    low, high, adjusted, calibrated, published = shares.T
    places = np.arange(len(group))
    label = "95 % interval of the measurement"
    axes.barh(places, high - low, 0.6, low, color=_MEASURED, alpha=_BAND_OPACITY, label=label)
    axes.axvline(0, color=_MEASURED, lw=1)
    axes.plot(published, places, "o", color=_PUBLISHED, label=_PUBLISHED_LABEL)
    axes.plot(adjusted, places, "s", color=_FLEET_FILE, mfc="none", ms=9, label=_FLEET_FILE_LABEL)
    axes.plot(calibrated, places, "D", color=_CALIBRATED, markersize=5, label="calibrated")
    axes.set_yticks(places, [literal(printable(name)) for name, _ in group])
    axes.set(xlabel="modelled less measured (%)", ylim=(len(group) - 0.5, -0.5))
    axes.use_sticky_edges = False
    axes.grid(visible=False)
