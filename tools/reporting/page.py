"""A report as one page."""

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes

from energy.analysis.account import Account, Comparison, by_kind, summed
from energy.battery.lead_acid import HOUR_S
from energy.log.layout import utc_text
from market.quantities import printable
from tools.html.figures import COLOURS, literal, new_figure, svg
from tools.html.page import render_page
from tools.reporting import summary
from tools.reporting.wording import duration, interval, kilojoules

_MEASURED, _PAPER, _CALIBRATED = COLOURS[:3]
_VOLTAGE = COLOURS[-1]
_BAND_OPACITY = 0.18
_MOST_DRAWN_POINTS = 1200
_MOST_SHOWN_ERROR = 150.0  # per cent
_MINUTES_BELOW_S = 2 * HOUR_S


def report_page(accounts: Sequence[Account], findings: Sequence[str]) -> str:
    robots = [account for account in accounts if account.models]
    kinds = [(kind, comparison) for kind, _, comparison in by_kind(accounts)]
    starts_s = [account.start_utc_s for account in robots if account.start_utc_s]
    return render_page(
        "tools.reporting",
        "report.html",
        title="Energy report",
        started=utc_text(min(starts_s))[:16].replace("T", " ") if starts_s else None,
        headline=_headline(accounts),
        findings=findings,
        totals=summary.totals(accounts),
        kinds=summary.kinds(accounts),
        errors=_errors([(one.name, one.total) for one in robots], kinds) if robots else None,
        sections=[
            {
                "account": account,
                "chart": _over_time(account, number),
                "spans": summary.spans(account),
                "tasks": summary.tasks(account),
            }
            for number, account in enumerate(accounts, start=1)
        ],
    )


def _headline(accounts: Sequence[Account]) -> list[tuple[str, str]]:
    measured, paper_j, calibrated_j = summed(account.total for account in accounts)
    tiles = [(f"{kilojoules(measured.energy_j)} kJ", f"measured, {interval(measured)} kJ")]
    if paper_j is not None:
        tiles += [
            (f"{kilojoules(paper_j)} kJ", "by the paper's model"),
            (f"{kilojoules(calibrated_j)} kJ", "by the calibrated model"),
            (str(sum(len(account.tasks) for account in accounts)), "tasks"),
        ]
    return [*tiles, (duration(sum(account.on_battery_s for account in accounts)), "on battery")]


def _over_time(account: Account, number: int) -> Markup:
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
        joules.plot(time, models.paper_j[shown] / 1000, color=_PAPER, label="paper")
        joules.plot(time, models.calibrated_j[shown] / 1000, "--", color=_CALIBRATED, label=label)
    joules.set(xlabel=unit, ylabel="energy drawn (kJ)")
    joules.legend(frameon=False, fontsize=9, loc="upper left")
    return svg(
        figure, f"Figure {number}: voltage and energy of {printable(account.name)} over time"
    )


def _errors(
    robots: Sequence[tuple[str, Comparison]], kinds: Sequence[tuple[str, Comparison]]
) -> Markup:
    groups = {"by robot": robots, "by kind of task": kinds} if kinds else {"by robot": robots}
    height_in = 1.5 + 0.3 * max(len(robots), len(kinds))
    figure, all_axes = new_figure(height_in, columns=len(groups))
    for axes, (title, group) in zip(all_axes, groups.items(), strict=True):
        _draw_errors(axes, group)
        axes.set_title(title, fontsize=10, loc="left")
    figure.legend(
        *all_axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=3,
        frameon=False,
        fontsize=9,
    )
    return svg(figure, "The error of each model, by robot and by kind of task")


def _draw_errors(axes: Axes, group: Sequence[tuple[str, Comparison]]) -> None:
    figures = np.array([[*measured, *models_j] for _, (measured, *models_j) in group], dtype=float)
    measured_j = np.where(figures[:, :1] > 0, figures[:, :1], np.nan)
    errors = np.minimum(100 * (figures[:, 1:] / measured_j - 1), _MOST_SHOWN_ERROR)
    low, high, paper, calibrated = errors.T
    places = np.arange(len(group))
    label = "95 % interval of the measurement"
    axes.barh(places, high - low, 0.6, low, color=_MEASURED, alpha=_BAND_OPACITY, label=label)
    axes.axvline(0, color=_MEASURED, lw=1)
    axes.plot(paper, places, "o", color=_PAPER, label="paper")
    axes.plot(calibrated, places, "D", color=_CALIBRATED, markersize=5, label="calibrated")
    axes.set_yticks(places, [literal(printable(name)) for name, _ in group])
    axes.set(xlabel="modelled less measured (%)", ylim=(len(group) - 0.5, -0.5))
    axes.use_sticky_edges = False
    axes.grid(visible=False)
