"""A picture of a site."""

import io
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from config.fleet import Fleet
from config.site import Point, Site
from controller.places import Places
from tools.errors import UsageError

_FORMATS = ("png", "svg")
_INCHES_PER_M = 0.3
_LONG_SIDE_INCHES = (10, 24)
_LEAST_WIDTH_INCHES = 8
_FRAME_INCHES = 1.5  # for the scales and the legend
_DOTS_PER_INCH = 110
_MARGIN_M = 1.0
_MOST_WAYPOINTS_NAMED = 25

_WALL, _FORBIDDEN, _ROUTE = "#22262b", "#d1495b", "#1f6fb2"
_ROOM, _CHARGER, _START = "#2a9d6f", "#e39a12", "#6a3fb5"
_ABOVE, _BELOW = 11, -12  # in points, so that a node's labels do not collide


def picture_format(path: Path) -> str:
    if (suffix := path.suffix.lower().lstrip(".")) not in _FORMATS:
        raise UsageError(f"{path}: the name of a picture ends in .png or .svg")
    return suffix


def draw_site(fleet: Fleet, path: Path, unreachable: Mapping[str, Point] | None = None) -> None:
    """Write a PNG or an SVG, as the suffix says. `unreachable` places are marked with a cross."""
    with plan_of(fleet.site, path) as axes:
        _draw_routes(axes, fleet.site)
        _draw_places(axes, fleet, unreachable or {})
        _draw_spots(axes, fleet)


@contextmanager
def plan_of(site: Site, path: Path) -> Iterator[Axes]:
    """The building, to draw on. The picture is written when the block ends."""
    kind, picture = picture_format(path), io.BytesIO()
    # Names are the user's text: a dollar sign is not mathematics, and a missing glyph no error.
    with rc_context({"text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(layout="constrained")
        axes = figure.add_subplot()
        _draw_building(axes, site)
        yield axes
        _frame(figure, axes)
        figure.savefig(picture, format=kind, dpi=_DOTS_PER_INCH)
    path.write_bytes(picture.getvalue())


def _draw_building(axes: Axes, site: Site) -> None:
    outlines = [site.outline(room) for room in site.rooms]
    axes.add_collection(PolyCollection(outlines, color=_ROOM, alpha=0.18, label="room"))
    areas = [line for line in site.forbidden if len(line) > 3 and line[0] == line[-1]]
    axes.add_collection(PolyCollection(areas, color=_FORBIDDEN, alpha=0.2))
    for lines, colour, label in (
        (site.forbidden, _FORBIDDEN, "forbidden"),
        (site.walls, _WALL, "wall"),
    ):
        if drawn := [line for line in lines if line]:
            style: dict[str, Any] = {"linewidth": 1.2, "capstyle": "round"}
            axes.add_collection(LineCollection(drawn, color=colour, label=label, **style))


def _draw_routes(axes: Axes, site: Site) -> None:
    edges = [(site.nodes[one], site.nodes[other]) for one, other in site.edges]
    axes.add_collection(LineCollection(edges, color=_ROUTE, linewidth=1.2, label="route"))
    waypoints = {
        name: point
        for name, point in site.nodes.items()
        if name not in site.rooms and name not in site.chargers
    }
    _mark(axes, waypoints, ".", _ROUTE)
    if len(waypoints) <= _MOST_WAYPOINTS_NAMED:
        _name(axes, waypoints, _ROUTE, _ABOVE)


def _draw_places(axes: Axes, fleet: Fleet, unreachable: Mapping[str, Point]) -> None:
    nodes = fleet.site.nodes
    rooms = {name: nodes[name] for name in fleet.site.rooms}
    chargers = {name: nodes[name] for name in fleet.site.chargers}
    starts = {
        ", ".join(name for name, other in fleet.robots.items() if other.start == robot.start): (
            nodes[robot.start]
        )
        for robot in fleet.robots.values()
    }
    _mark(axes, rooms, "o", _ROOM)
    _mark(axes, chargers, "s", _CHARGER, "charger")
    _mark(axes, starts, "*", _START, "robot's start")
    _mark(axes, unreachable, "X", _FORBIDDEN, "cannot be reached")
    _name(axes, chargers | rooms, _WALL, _ABOVE)
    _name(axes, starts, _START, _BELOW)
    _name(axes, unreachable, _FORBIDDEN, _ABOVE)


def _draw_spots(axes: Axes, fleet: Fleet) -> None:
    """Where people must put docks and objects."""
    places, site = Places(fleet), fleet.site
    slots = [slot[:2] for charger in site.chargers for slot in places.slots(charger)]
    for points, marker, colour, label in (
        (slots, "s", _CHARGER, "slot"),
        ([places.pick_up(room).object_m for room in site.rooms], "^", _ROOM, "pick-up"),
        ([places.drop_off(room).object_m for room in site.rooms], "v", _ROOM, "drop-off"),
    ):
        if points:
            axes.plot(*np.array(points).T, marker, color=colour, fillstyle="none", label=label)


def _mark(
    axes: Axes, places: Mapping[str, Point], marker: str, colour: str, label: str | None = None
) -> None:
    if places:
        x_m, y_m = np.array(list(places.values())).T
        axes.plot(x_m, y_m, marker, color=colour, markersize=7, label=label)


def _name(axes: Axes, places: Mapping[str, Point], colour: str, raised_points: int) -> None:
    for name, point in places.items():
        label = axes.annotate(
            name,
            point,
            (0, raised_points),
            textcoords="offset points",
            ha="center",
            va="center",
            color=colour,
            fontsize=8,
            bbox={"boxstyle": "round,pad=0.15", "color": "white", "alpha": 0.8},
        )
        label.set_in_layout(False)


def _frame(figure: Figure, axes: Axes) -> None:
    west, south, east, north = axes.dataLim.padded(_MARGIN_M).extents
    width_m, height_m = east - west, north - south
    long_side_m = max(width_m, height_m)
    inches_per_m = float(np.clip(long_side_m * _INCHES_PER_M, *_LONG_SIDE_INCHES)) / long_side_m
    figure.set_size_inches(
        max(width_m * inches_per_m + _FRAME_INCHES, _LEAST_WIDTH_INCHES),
        height_m * inches_per_m + _FRAME_INCHES,
    )
    axes.set(xlim=(west, east), ylim=(south, north), xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.grid(color="#e8eaed", linewidth=0.6)
    axes.set_axisbelow(True)
    figure.legend(loc="outside lower center", ncols=5, frameon=False, fontsize=9)
