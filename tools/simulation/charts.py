"""The drawings of a study's page."""

from collections.abc import Mapping, Sequence

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from config.trading import CLEARINGS
from controller.body import Activity
from market.tasks import Kind
from tools.html.figures import COLOURS, literal, new_figure, svg
from tools.simulation import measures
from tools.simulation.measures import Measure
from tools.simulation.results import RobotHistory, RunResult
from tools.simulation.time_use import Use

Groups = Mapping[str, Sequence[RunResult]]

_INK = "#1c252e"
_GROUP_WIDTH = 0.8
_LANE_HEIGHT = 0.8
_LANE_IN, _BAR_IN = 0.42, 0.26
_ACTIVITY_COLOURS = {
    Activity.CLEANING: "#8ccbf0",
    Activity.CARRYING: "#f0b27f",
    Activity.MONITORING: "#dfb0ca",
    Activity.WORKING: "#e6d77a",
    Activity.CHARGING: "#86d3b8",
    Activity.DOCKING: "#d8efe6",
    Activity.TRAVELLING: "#d5dae0",
    Activity.STOPPED: "#e05a5a",
}
_USE_COLOURS = {
    Use.SWEEPING: _ACTIVITY_COLOURS[Activity.CLEANING],
    Use.CARRYING: _ACTIVITY_COLOURS[Activity.CARRYING],
    Use.WATCHING: _ACTIVITY_COLOURS[Activity.MONITORING],
    Use.OTHER_WORK: _ACTIVITY_COLOURS[Activity.WORKING],
    Use.DRIVING: "#b4bcc6",
    Use.TURNING: "#66727f",
    Use.HELD_UP: _INK,
    Use.DOCKING: _ACTIVITY_COLOURS[Activity.DOCKING],
    Use.CHARGING: _ACTIVITY_COLOURS[Activity.CHARGING],
    Use.STOPPED: _ACTIVITY_COLOURS[Activity.STOPPED],
    Use.IDLE: "#eef1f4",
}
_LEGEND_COLUMNS = 6


def completion_by_skill(groups: Groups) -> Markup:
    figure, (axes,) = new_figure(height_in=3.2)
    _percent_bars(axes, groups, {"all": measures.COMPLETED} | measures.BY_SKILL)
    axes.set_ylabel("completed (%)")
    figure.legend(loc="outside upper center", ncols=len(groups), frameon=False)
    return svg(figure, "Tasks completed, by type")


def completion_by_feature(groups: Groups) -> Markup:
    figure, panels = new_figure(height_in=6.4, rows=len(Kind))
    for axes, kind in zip(panels, Kind, strict=True):
        by_feature = {
            label: measures.completion(label, label, measures.of_kind(kind), meets)
            for label, meets in measures.FEATURES.items()
        }
        _percent_bars(axes, groups, {"all": measures.BY_KIND[kind]} | by_feature)
        axes.set_ylabel(f"{kind} completed (%)")
    legend = panels[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside upper center", ncols=len(groups), frameon=False)
    return svg(figure, "Tasks of each kind completed, by feature")


def costs(groups: Groups) -> Markup:
    shown = (measures.MESSAGES, measures.JOB_ENERGY, measures.WAITING)
    figure, panels = new_figure(height_in=2.8, columns=len(shown))
    for axes, measure in zip(panels, shown, strict=True):
        _bars(axes, groups, {measure.heading: measure})
    legend = panels[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside upper center", ncols=len(groups), frameon=False)
    return svg(figure, "Messages, energy and waiting time")


def timeline(run: RunResult) -> Markup:
    """A lane for each robot: what it did, with its charge drawn over that."""
    figure, (axes,) = new_figure(height_in=1 + _LANE_IN * len(run.robots))
    for lane, robot in enumerate(reversed(run.robots)):
        _lane(axes, robot, lane)
    names = [literal(robot.name) for robot in reversed(run.robots)]
    axes.set_yticks(np.arange(len(names)) + _LANE_HEIGHT / 2, names)
    axes.set(xlim=(0, run.duration_s / 60), ylim=(-0.1, len(names)), xlabel="minutes")
    axes.grid(visible=False)
    seen = {span.activity for robot in run.robots for span in robot.spans}
    keys = [Patch(color=it, label=name) for name, it in _ACTIVITY_COLOURS.items() if name in seen]
    handles = [*keys, Line2D([], [], color=_INK, linewidth=1, label="charge")]
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles), frameon=False)
    return svg(figure, f"Each robot's jobs and charge under {run.clearing}")


def time_use(accounts: Mapping[str, Mapping[Use, float]], clearing: str) -> Markup:
    """A bar for each account, in minutes."""
    figure, (axes,) = new_figure(height_in=1.2 + _BAR_IN * len(accounts))
    rows, begun = -np.arange(len(accounts)), np.zeros(len(accounts))
    for use, colour in _USE_COLOURS.items():
        minutes = np.array([account[use] for account in accounts.values()]) / 60
        if minutes.any():
            axes.barh(rows, minutes, _LANE_HEIGHT, left=begun, color=colour, label=use)
            begun += minutes
    axes.set_yticks(rows, [literal(name) for name in accounts])
    axes.set(xlabel="minutes", xmargin=0, ymargin=0.01)
    axes.grid(visible=False)
    figure.legend(loc="outside upper center", ncols=_LEGEND_COLUMNS, frameon=False)
    return svg(figure, f"Where each robot's time went under {clearing}")


def _lane(axes: Axes, robot: RobotHistory, lane: int) -> None:
    axes.axhspan(lane, lane + _LANE_HEIGHT, color="#f5f7f9", linewidth=0, zorder=0)
    for activity, colour in _ACTIVITY_COLOURS.items():
        spans = [span for span in robot.spans if span.activity is activity]
        ranges = [(span.start_s / 60, (span.end_s - span.start_s) / 60) for span in spans]
        axes.broken_barh(
            ranges, (lane, _LANE_HEIGHT), facecolor=colour, edgecolor="white", linewidth=0.5
        )
    if robot.charge:
        times_s, charge_j = np.array(robot.charge).T
        heights = lane + _LANE_HEIGHT * charge_j / robot.capacity_j
        axes.plot(times_s / 60, heights, color=_INK, linewidth=1)


def _percent_bars(axes: Axes, groups: Groups, shown: Mapping[str, Measure]) -> None:
    _bars(axes, groups, shown)
    axes.set_ylim(0, 104)


def _bars(axes: Axes, groups: Groups, shown: Mapping[str, Measure]) -> None:
    width, centres = _GROUP_WIDTH / len(groups), np.arange(len(shown))
    names = list(dict.fromkeys([*CLEARINGS, *groups]))
    for index, (clearing, runs) in enumerate(groups.items()):
        means, half_widths = np.array([measure.over(runs) for measure in shown.values()]).T
        places = centres + (index + 0.5) * width - _GROUP_WIDTH / 2
        colour = COLOURS[names.index(clearing) % len(COLOURS)]
        axes.bar(places, np.nan_to_num(means), width * 0.92, color=colour, label=clearing)
        if (known := ~np.isnan(half_widths)).any():
            axes.errorbar(
                places[known], means[known], half_widths[known], fmt="none", ecolor=_INK, lw=1
            )
    axes.set_xticks(centres, list(shown))
