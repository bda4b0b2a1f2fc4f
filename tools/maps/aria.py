"""ARIA `.map` files, as Mapper3 writes them: scanned points, lines and named objects."""

import cmath
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from config.errors import InputError, shortened
from config.numbers import parse_number
from firmware_bridge.p3dx import MM_PER_M
from tools.maps.grid import (
    CELL_M,
    MAX_OUTLINE_M,
    Grid,
    Points,
    along,
    between,
    checked,
    from_pairs,
    pairs,
    with_rim,
)
from tools.maps.survey import MAX_COORDINATE_M, Place, Survey

_SIGNATURE = re.compile(r"\s*2D-Map", re.IGNORECASE)
_SECTION = re.compile(r"(?:\S+_)?(LINES|DATA)", re.IGNORECASE)
_PROMISE = re.compile(r"(\S+_)?num(points|lines)")
_ROW = re.compile(r"\s*(.*)")
# Nearly all of a large map is such rows, which are read many at a time.
_PLAIN_POINTS = re.compile(r"(?:[ \t]*-?[0-9]{1,9}[ \t]+-?[0-9]{1,9}[ \t]*\n+){1,50000}")
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_DECLARED_TYPE = re.compile(r'(Goal|Dock)Type\b.*?\bName="?([^\s"]+)', re.IGNORECASE)
_WORDS_BEFORE_CORNERS = 7  # type, x, y, heading, description, ICON, name
_MOST_WORDS = _WORDS_BEFORE_CORNERS + 4
_MOST_OTHER_ROWS = 200_000  # lines and objects
_MOST_POINTS = 1_000_000
_THINNED_TO_M = (0.02, CELL_M)

_ON_A_LINE_M = 0.07  # points as near as this to a line are the scatter of the same wall
_JOINED_WITHIN_M = (0.11, 0.35)  # the least and the most; sparser scans need more
_JOINED_WITHIN_SPACINGS = 1.6
_NEIGHBOURS_JOINED = 6
_LINKS_AT_ONCE = 100_000
_SPECK_POINTS = 2
_ROOM_ROUND_PLACES_M = 1.0
_FARTHEST_PLACE_M = 20.0  # from any wall; one that is further off is a slip of the mouse
_LONGEST_LINE_M = 2000
_MARGIN_CELLS = 2


@dataclass
class _Contents:
    points: bytearray = field(default_factory=bytearray)  # of Points, for there may be millions
    point_count: int = 0
    lines: list[Points] = field(default_factory=list)
    forbidden: list[Points] = field(default_factory=list)
    places: list[tuple[str, Place]] = field(default_factory=list)  # each with its type
    roles: dict[str, str] = field(
        default_factory=lambda: {"goal": "goal", "dock": "dock", "robothome": "home"}
    )
    promised: Counter[tuple[bool, str]] = field(default_factory=Counter)  # by one sensor?, what

    def add_points(self, points: Points) -> None:
        self.points += points.tobytes()
        self.point_count += len(points)

    def shortfall(self) -> str:
        """What the header promises and the file does not hold, if anything."""
        held = {"points": self.point_count, "lines": len(self.lines)}
        return ", and ".join(
            f"promises {promised} {what} but holds {count}"
            for what, count in held.items()
            if count < (promised := max(self.promised[False, what], self.promised[True, what]))
        )

    def places_for(self, role: str) -> list[Place]:
        return [place for kind, place in self.places if self.roles.get(kind) == role]


def is_aria_map(text: str) -> bool:
    return bool(_SIGNATURE.match(text))


def read_aria_map(text: str, path: Path) -> Survey:
    contents = _parse(text, path)
    shortfall = contents.shortfall()
    if not contents.point_count and not contents.lines:
        cause = "the map holds no points and no lines"
        raise InputError(f"{cause}; was it cut short?" if shortfall else cause, path)
    length_m = sum(np.abs(np.diff(line)).sum() for line in contents.lines + contents.forbidden)
    if length_m > MAX_OUTLINE_M:
        cause = f"its lines add up to {length_m:.0f} m, more than the limit of {MAX_OUTLINE_M} m"
        raise InputError(f"{cause}; crop it", path)
    goals, homes, docks = map(contents.places_for, ("goal", "home", "dock"))
    solid, specks = _joined_up(_off_the_lines(_thinned(contents, path), contents.lines))
    grid = _grid_round(np.concatenate([solid, *contents.lines]), goals + homes + docks, path)
    # The format does not say which floor was seen, so all within the map's extent counts as free.
    unknown = with_rim(np.zeros(grid.shape, bool))
    survey = Survey(grid, grid.marked(solid), grid.marked(specks), unknown, contents.lines)
    survey.forbidden, survey.goals = contents.forbidden, goals
    survey.homes, survey.docks = homes, docks
    if shortfall:
        survey.notes.append(f"The map {shortfall}. If it was cut short, walls are missing.")
    return survey


def _parse(text: str, path: Path) -> _Contents:
    contents, section, at, other_rows = _Contents(), "", 0, 0
    while at < len(text):
        if section == "DATA" and (plain := _PLAIN_POINTS.match(text, at)):
            millimetres = np.array(plain[0].split(), np.int64).reshape(-1, 2)
            contents.add_points(from_pairs(millimetres / MM_PER_M))
            at = plain.end()
        elif row := _ROW.match(text, at):
            points_before = contents.point_count
            try:
                section = _read_row(row[1], section, contents)
                other_rows += contents.point_count == points_before
                if other_rows > _MOST_OTHER_ROWS:
                    raise ValueError(f"more than the limit of {_MOST_OTHER_ROWS} lines and objects")
            except ValueError as error:
                cause = f"{error}; was the file cut short?" if row.end() == len(text) else error
                raise InputError(str(cause), path, text.count("\n", 0, row.end()) + 1) from None
            at = row.end() + 1
    return contents


def _read_row(row: str, section: str, contents: _Contents) -> str:
    """Returns the section that the next row is in."""
    key, colon, value = row.partition(":")
    words = row.split(maxsplit=_MOST_WORDS)
    if colon:
        _read_key(key.strip().lower(), value.strip(), contents)
    elif len(words) == 1 and (heading := _SECTION.fullmatch(words[0])):
        return heading[1].upper()
    elif words and section == "DATA":
        contents.add_points(np.array(_points(words, 1, "a point needs x y")))
    elif words and section == "LINES":
        contents.lines.append(_ends(words, "a line needs x1 y1 x2 y2"))
    return section


def _read_key(key: str, value: str, contents: _Contents) -> None:
    if key == "cairn":
        words = islice(_WORD.finditer(value), _MOST_WORDS)
        _read_object([word[1] or word[2] or "" for word in words], contents)
    elif key == "mapinfo" and (declared := _DECLARED_TYPE.match(value)):
        contents.roles[_kind(declared[2])] = declared[1].lower()
    elif (promise := _PROMISE.fullmatch(key)) and value.isdecimal():
        contents.promised[bool(promise[1]), promise[2]] += int(value)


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


def _thinned(contents: _Contents, path: Path) -> Points:
    """Each point once. A dense scan has far more of them than its walls need."""
    points, spacings_m = np.frombuffer(contents.points, np.complex128), iter(_THINNED_TO_M)
    while True:
        points.sort()  # in place, which np.unique is not
        is_first = np.ones(len(points), bool)
        is_first[1:] = points[1:] != points[:-1]
        if np.count_nonzero(is_first) <= _MOST_POINTS:
            return points[is_first]
        if (spacing_m := next(spacings_m, None)) is None:
            cause = f"its points fill more than the limit of {_MOST_POINTS} cells of {CELL_M} m"
            raise InputError(f"{cause}; crop it or clean it up", path)
        points /= spacing_m
        points.round(out=points)
        points *= spacing_m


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
    links = np.array_split(np.column_stack([start, end])[solid], len(start) // _LINKS_AT_ONCE + 1)
    walls = [
        _one_for_each_cell(between(points[ends[:, 0]], points[ends[:, 1]], CELL_M))
        for ends in links
    ]
    return np.concatenate([*walls, points[~is_speck]]), points[is_speck]


def _one_for_each_cell(points: Points) -> Points:
    return points[np.unique((points / CELL_M).round(), return_index=True)[1]]


def _grid_round(walls: Points, places: list[Place], path: Path) -> Grid:
    if not len(walls):
        raise InputError("the map's points are too far apart to make out any wall", path)
    corner = complex(_ROOM_ROUND_PLACES_M, _ROOM_ROUND_PLACES_M)
    positions = np.array([place.position for place in places], np.complex128)
    positions = positions[KDTree(pairs(walls)).query(pairs(positions))[0] < _FARTHEST_PLACE_M]
    round_places = [positions - corner, positions + corner]
    extent = pairs(np.append(walls, round_places))
    low = np.floor(extent.min(axis=0) / CELL_M) - _MARGIN_CELLS
    columns, rows = np.ceil(extent.max(axis=0) / CELL_M) + _MARGIN_CELLS + 1 - low
    grid = Grid(complex(*low) * CELL_M, CELL_M, (int(rows), int(columns)))
    return checked(grid, path)
