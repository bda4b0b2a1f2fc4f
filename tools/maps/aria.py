"""ARIA `.map` files, as Mapper3 writes them: scanned points, lines and named objects."""

import cmath
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from config.errors import InputError, shortened
from config.numbers import parse_number
from firmware_bridge.p3dx import MM_PER_M
from tools.maps.grid import CELL_M, Grid, Points, along, between, checked, pairs
from tools.maps.survey import MAX_COORDINATE_M, Place, Survey

_SIGNATURE = re.compile(r"\s*2D-Map", re.IGNORECASE)
_SECTION = re.compile(r"(?:\S+_)?(LINES|DATA)", re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_DECLARED_TYPE = re.compile(r'(Goal|Dock)Type\b.*?\bName="?([^\s"]+)', re.IGNORECASE)
_WORDS_BEFORE_CORNERS = 7  # type, x, y, heading, description, ICON, name

_ON_A_LINE_M = 0.07  # points as near as this to a line are the scatter of the same wall
_JOINED_WITHIN_M = (0.11, 0.35)  # the least and the most; sparser scans need more
_JOINED_WITHIN_SPACINGS = 1.6
_NEIGHBOURS_JOINED = 6
_SPECK_POINTS = 2
_ROOM_ROUND_PLACES_M = 1.0
_FARTHEST_PLACE_M = 20.0  # from any wall; one that is further off is a slip of the mouse
_LONGEST_LINE_M = 2000
_MARGIN_CELLS = 2


@dataclass
class _Contents:
    points: list[complex] = field(default_factory=list)
    lines: list[Points] = field(default_factory=list)
    forbidden: list[Points] = field(default_factory=list)
    places: list[tuple[str, Place]] = field(default_factory=list)  # each with its type
    roles: dict[str, str] = field(
        default_factory=lambda: {"goal": "goal", "dock": "dock", "robothome": "home"}
    )
    promised_points: int = 0

    def places_for(self, role: str) -> list[Place]:
        return [place for kind, place in self.places if self.roles.get(kind) == role]


def is_aria_map(text: str) -> bool:
    return bool(_SIGNATURE.match(text))


def read_aria_map(text: str, path: Path) -> Survey:
    contents = _parse(text, path)
    if not contents.points and not contents.lines:
        raise InputError("the map holds no points and no lines", path)
    goals, homes, docks = map(contents.places_for, ("goal", "home", "dock"))
    solid, specks = _joined_up(_off_the_lines(np.unique(contents.points), contents.lines))
    grid = _grid_round(np.concatenate([solid, *contents.lines]), goals + homes + docks, path)
    # The format does not say which floor was seen, so all within the map's extent counts as free.
    unknown = np.ones(grid.shape, bool)
    unknown[1:-1, 1:-1] = False
    survey = Survey(grid, grid.marked(solid), grid.marked(specks), unknown, contents.lines)
    survey.forbidden, survey.goals = contents.forbidden, goals
    survey.homes, survey.docks = homes, docks
    if len(contents.points) < contents.promised_points:
        survey.notes.append(
            f"The map promises {contents.promised_points} points but holds "
            f"{len(contents.points)}. If it was cut short, walls are missing."
        )
    return survey


def _parse(text: str, path: Path) -> _Contents:
    contents, section = _Contents(), ""
    for number, line in enumerate(text.strip("\n").split("\n"), _first_line_number(text)):
        key, colon, value = line.partition(":")
        words = line.split()
        try:
            if colon:
                _read_key(key.strip().lower(), value.strip(), contents)
            elif len(words) == 1 and (heading := _SECTION.fullmatch(words[0])):
                section = heading[1].upper()
            elif words and section == "DATA":
                contents.points += _points(words, 1, "a point needs x y")
            elif words and section == "LINES":
                contents.lines.append(_ends(words, "a line needs x1 y1 x2 y2"))
        except ValueError as error:
            raise InputError(str(error), path, number) from None
    return contents


def _first_line_number(text: str) -> int:
    return len(text) - len(text.lstrip("\n")) + 1


def _read_key(key: str, value: str, contents: _Contents) -> None:
    if key == "cairn":
        _read_object([quoted or bare for quoted, bare in _WORD.findall(value)], contents)
    elif key == "mapinfo" and (declared := _DECLARED_TYPE.match(value)):
        contents.roles[_kind(declared[2])] = declared[1].lower()
    elif key == "numpoints" and value.isdecimal():
        contents.promised_points = int(value)


def _kind(written: str) -> str:
    return written.lower().removesuffix("withheading")


def _read_object(words: Sequence[str], contents: _Contents) -> None:
    if len(words) < 4:
        raise ValueError("a Cairn needs a type, x, y and a heading")
    kind, heading_deg = _kind(words[0]), parse_number(words[3])
    [position] = _points(words[1:], 1, "")
    corners = words[_WORDS_BEFORE_CORNERS:]
    complaint = f"a {shortened(words[0])} needs x1 y1 x2 y2 after its name"
    if kind == "forbiddenline":
        contents.forbidden.append(_ends(corners, complaint))
    elif kind == "forbiddenarea":
        contents.forbidden.append(_rectangle(_ends(corners, complaint), heading_deg))
    else:
        if kind == "robothome" and len(corners) >= 4 and (box := _ends(corners, complaint)).any():
            position = complex(_rectangle(box, heading_deg)[:-1].mean())
        name = "".join(words[_WORDS_BEFORE_CORNERS - 1 : _WORDS_BEFORE_CORNERS])
        contents.places.append((kind, Place(name, position, heading_deg)))


def _rectangle(opposite: Points, heading_deg: float) -> Points:
    """ARIA turns a rectangle about the origin of the map, not about its own middle."""
    first, last = opposite
    corners = [first, complex(last.real, first.imag), last, complex(first.real, last.imag), first]
    return np.array([corner * cmath.rect(1, math.radians(heading_deg)) for corner in corners])


def _ends(words: Sequence[str], complaint: str) -> Points:
    start, end = _points(words, 2, complaint)
    if abs(end - start) > _LONGEST_LINE_M:
        raise ValueError(f"its ends are further apart than the limit of {_LONGEST_LINE_M} m")
    return np.array([start, end])


def _points(words: Sequence[str], count: int, complaint: str) -> list[complex]:
    if len(words) < 2 * count:
        raise ValueError(complaint)
    metres = [parse_number(word) / MM_PER_M for word in words[: 2 * count]]
    if max(map(abs, metres)) > MAX_COORDINATE_M:
        raise ValueError(f"a coordinate is beyond the limit of {MAX_COORDINATE_M:g} m")
    return list(map(complex, metres[::2], metres[1::2]))


def _off_the_lines(points: Points, lines: list[Points]) -> Points:
    if not lines or not len(points):
        return points
    distance_m, _ = KDTree(pairs(along(lines, CELL_M))).query(pairs(points))
    return points.compress(distance_m > _ON_A_LINE_M)


def _joined_up(points: Points) -> tuple[Points, Points]:
    """Fill the gaps between neighbouring points. Returns those walls, and the specks left over."""
    if len(points) <= _SPECK_POINTS:
        return points[:0], points
    distance_m, neighbour = KDTree(pairs(points)).query(pairs(points), _NEIGHBOURS_JOINED + 1)
    reach_m = np.clip(_JOINED_WITHIN_SPACINGS * np.median(distance_m[:, 1]), *_JOINED_WITHIN_M)
    start, rank = np.nonzero(distance_m <= reach_m)
    end = neighbour[start, rank]
    links = coo_array((np.ones(len(start)), (start, end)), shape=(len(points), len(points)))
    _, cluster = connected_components(links, directed=False)
    is_speck = np.bincount(cluster)[cluster] <= _SPECK_POINTS
    solid = ~is_speck[start]
    return between(points[start[solid]], points[end[solid]], CELL_M), points[is_speck]


def _grid_round(walls: Points, places: list[Place], path: Path) -> Grid:
    if not len(walls):
        raise InputError("the map's points are too far apart to make out any wall", path)
    corner = complex(_ROOM_ROUND_PLACES_M, _ROOM_ROUND_PLACES_M)
    round_places = [
        place.position + side * corner
        for place in places
        if np.abs(walls - place.position).min() < _FARTHEST_PLACE_M
        for side in (-1, 1)
    ]
    extent = pairs(np.append(walls, round_places))
    low = np.floor(extent.min(axis=0) / CELL_M) - _MARGIN_CELLS
    columns, rows = np.ceil(extent.max(axis=0) / CELL_M) + _MARGIN_CELLS + 1 - low
    grid = Grid(complex(*low) * CELL_M, CELL_M, (int(rows), int(columns)))
    return checked(grid, path)
