"""Whether some other place explains the last few metres of sonar better than the believed one.

A filter that has been led astray settles where the walls run the same way, and one corridor wall
fits as well as another. Only the doors and the ends tell, and they are too few to spoil the fit. So
the rivals are the believed track, moved about the floor and turned by right angles.
"""

import cmath
import math
from collections.abc import Callable, Generator, Sequence
from copy import copy
from typing import NamedTuple, Self

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from config.site import Site
from controller.localisation.beam import Beam
from controller.localisation.echoes import EchoMap, Floats, Vectors
from controller.localisation.sensing import Comparison, Sweep

_BESIDE_A_ROUTE_M = 1.5
_REACH_M = 9.6
_GRID_M = 0.2
_PATCH_M = 1.6
_POSES_PER_STEP = 1024  # which bounds the tiles of the echo map that one step may have to build
_QUARTER_TURNS_RAD = np.arange(4, dtype=np.float32) * np.float32(math.pi / 2)
_ELSEWHERE_M = 1.0
# A few readings rule out most places. Each heat has so many more, and this share of poses goes on.
_HEATS = ((4, 0.25), (4, 0.25), (16, 0.0))
_FINALISTS = 40
_FINAL_READINGS = 64
_TRIES = 8
# How far the finalists are shaken, in metres and half as many radians, and how many go on.
_POLISHES = ((0.08, 20), (0.05, 10), (0.03, 1))

_Score = Callable[[Sweep, Vectors, Floats], Floats]


class Sighting(NamedTuple):
    sweep: Sweep
    position: complex  # as believed then
    heading_rad: float


class _Panorama(Sweep):
    """The readings of many sweeps, as if from one place, by a robot that faces east."""

    def __init__(self, sightings: Sequence[Sighting], centre: complex) -> None:
        discs = [
            it.position - centre + it.sweep.discs * cmath.rect(1, it.heading_rad)
            for it in sightings
        ]
        bearings_rad = [it.sweep.bearings_rad + it.heading_rad for it in sightings]
        self.by_disc = {}
        self.discs, self.bearings_rad = np.concatenate(discs), np.concatenate(bearings_rad)
        self.ranges_m = np.concatenate([it.sweep.ranges_m for it in sightings])
        self.heard = np.concatenate([it.sweep.heard for it in sightings])

    def only(self, chosen: np.ndarray) -> Self:
        part = copy(self)
        part.discs, part.bearings_rad = self.discs[chosen], self.bearings_rad[chosen]
        part.ranges_m, part.heard = self.ranges_m[chosen], self.heard[chosen]
        return part


def known_floor(site: Site) -> BaseGeometry:
    routes = [shapely.LineString([site.nodes[end] for end in edge]) for edge in site.edges]
    rooms = [shapely.Polygon(site.outline(room)).buffer(0) for room in site.rooms]
    floor = shapely.union_all([*shapely.buffer(routes, _BESIDE_A_ROUTE_M, quad_segs=2), *rooms])
    shapely.prepare(floor)
    return floor


def best_rivals_lead(
    sightings: Sequence[Sighting],
    floor: BaseGeometry,
    echoes: EchoMap,
    beam: Beam,
    random: np.random.Generator,
) -> Generator[None, None, float]:
    """In log likelihood. It yields after each small step, so that the onboard loop goes on."""
    centre = sum(it.position for it in sightings) / len(sightings)
    panorama = _Panorama(sightings, centre)
    order = random.permutation(len(panorama.heard))

    def score(readings: Sweep, positions: Vectors, turns_rad: Floats) -> Floats:
        return Comparison(echoes, readings, positions, turns_rad, beam).log_likelihood()

    points, here = _grid(centre, floor), np.complex64(centre - echoes.origin)
    positions = np.repeat(points - echoes.origin, 4).astype(np.complex64)
    turns_rad = np.tile(_QUARTER_TURNS_RAD, len(points))
    is_elsewhere = (np.abs(positions - here) > _ELSEWHERE_M) | (turns_rad != 0)
    final = panorama.only(order[:_FINAL_READINGS])
    positions, turns_rad = yield from _finalists(
        score, final, positions[is_elsewhere], turns_rad[is_elsewhere]
    )
    # The believed pose comes first, and is polished like the others.
    positions, turns_rad = np.append(here, positions), np.append(np.float32(0), turns_rad)
    for jitter_m, rivals in _POLISHES:
        shape = 3, len(positions), _TRIES
        east, north, turn = jitter_m * random.standard_normal(shape, np.float32)
        east[:, 0] = north[:, 0] = turn[:, 0] = 0
        tried = positions[:, None] + (east + 1j * north).astype(np.complex64)
        tried_rad = turns_rad[:, None] + turn / 2
        scores = score(final, tried.ravel(), tried_rad.ravel()).reshape(tried.shape)
        rows = np.append(0, 1 + _best(scores[1:].max(axis=1), rivals))
        best = rows, scores[rows].argmax(axis=1)
        positions, turns_rad, scores = tried[best], tried_rad[best], scores[best]
        yield
    return float(scores[1:].max(initial=-math.inf) - scores[0])


def _finalists(
    score: _Score, panorama: _Panorama, positions: Vectors, turns_rad: Floats
) -> Generator[None, None, tuple[Vectors, Floats]]:
    scores = np.zeros(len(positions), np.float32)
    unused = np.argsort(~panorama.heard, kind="stable")  # an echo tells more than silence does
    for count, share in _HEATS:
        readings, unused = panorama.only(unused[:count]), unused[count:]
        for start in range(0, len(positions), _POSES_PER_STEP):
            step = slice(start, start + _POSES_PER_STEP)
            scores[step] += score(readings, positions[step], turns_rad[step])
            yield
        kept = _best(scores, max(round(share * len(scores)), _FINALISTS))
        positions, turns_rad, scores = positions[kept], turns_rad[kept], scores[kept]
    return positions, turns_rad


def _best(scores: Floats, most: int) -> np.ndarray:
    """Their indices, in order, so that neighbours stay together."""
    if len(scores) <= most:
        return np.arange(len(scores))
    return np.sort(np.argpartition(-scores, most)[:most])


def _grid(centre: complex, floor: BaseGeometry) -> np.ndarray:
    """Points of the floor round about, patch by patch."""
    offsets_m = np.arange(-_REACH_M, _REACH_M, _GRID_M)
    points = (centre + offsets_m[None, :] + 1j * offsets_m[:, None]).ravel()
    points = points[shapely.contains_xy(floor, points.real, points.imag)]
    return points[np.lexsort((points.real, points.imag // _PATCH_M))]
