"""Whether some other place explains the last few metres of sonar better than the believed one.

A filter that has been led astray settles where the walls run the same way, and one corridor wall
fits as well as another. Only the doors and the ends tell, and they are too few to spoil the fit. So
the rivals are the believed track, moved about the floor and turned by right angles.
"""

import math
from collections.abc import Generator, Sequence
from typing import NamedTuple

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
_POINTS_PER_STEP = 192  # which bounds the tiles of the echo map that one step may have to build
_QUARTER_TURNS_RAD = np.arange(4, dtype=np.float32) * np.float32(math.pi / 2)
_ELSEWHERE_M = 1.0
_FIRST_READINGS, _READINGS = 20, 64
_FINALISTS = 40
_TRIES = 8
_JITTERS = (0.08, 0.05, 0.03)  # metres, and half as many radians


class Sighting(NamedTuple):
    sweep: Sweep
    position: complex  # as believed then
    heading_rad: float


class _Panorama(Sweep):
    """Some readings of many sweeps, as if from one place, by a robot that faces east."""

    def __init__(self, sightings: Sequence[Sighting], centre: complex, chosen: np.ndarray) -> None:
        discs = [it.position + it.sweep.discs * np.exp(1j * it.heading_rad) for it in sightings]
        bearings_rad = [it.sweep.bearings_rad + it.heading_rad for it in sightings]
        self.by_disc = {}
        self.discs = (np.concatenate(discs)[chosen] - centre).astype(np.complex64)
        self.bearings_rad = np.concatenate(bearings_rad)[chosen].astype(np.float32)
        self.ranges_m = np.concatenate([it.sweep.ranges_m for it in sightings])[chosen]
        self.heard = np.concatenate([it.sweep.heard for it in sightings])[chosen]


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
    order = random.permutation(sum(len(it.sweep.ranges_m) for it in sightings))
    few, many = (_Panorama(sightings, centre, order[:n]) for n in (_FIRST_READINGS, _READINGS))

    def score(panorama: Sweep, positions: Vectors, turns_rad: Floats) -> Floats:
        return Comparison(echoes, panorama, positions, turns_rad, beam).log_likelihood()

    points = _grid(centre, floor)
    positions = np.repeat(points - echoes.origin, 4).astype(np.complex64)
    turns_rad = np.tile(_QUARTER_TURNS_RAD, len(points))
    scores = np.empty(len(positions), np.float32)
    for start in range(0, len(positions), 4 * _POINTS_PER_STEP):
        step = slice(start, start + 4 * _POINTS_PER_STEP)
        scores[step] = score(few, positions[step], turns_rad[step])
        yield
    here = np.complex64(centre - echoes.origin)
    elsewhere = np.flatnonzero((np.abs(positions - here) > _ELSEWHERE_M) | (turns_rad != 0))
    finalists = elsewhere[np.argsort(-scores[elsewhere], kind="stable")[:_FINALISTS]]
    # The believed pose comes first, and is polished like the others.
    positions = np.append(here, positions[finalists])
    turns_rad = np.append(np.float32(0), turns_rad[finalists])
    rows = np.arange(len(positions))
    for jitter_m in _JITTERS:
        east, north, turn = jitter_m * random.standard_normal((3, len(rows), _TRIES), np.float32)
        east[:, 0] = north[:, 0] = turn[:, 0] = 0
        tried = positions[:, None] + (east + 1j * north).astype(np.complex64)
        tried_rad = turns_rad[:, None] + turn / 2
        scores = score(many, tried.ravel(), tried_rad.ravel()).reshape(tried.shape)
        best = scores.argmax(axis=1)
        positions, turns_rad, scores = tried[rows, best], tried_rad[rows, best], scores[rows, best]
        yield
    return float(scores[1:].max(initial=-math.inf) - scores[0])


def _grid(centre: complex, floor: BaseGeometry) -> np.ndarray:
    """Points of the floor round about, patch by patch."""
    offsets_m = np.arange(-_REACH_M, _REACH_M, _GRID_M)
    points = (centre + offsets_m[None, :] + 1j * offsets_m[:, None]).ravel()
    points = points[shapely.contains_xy(floor, points.real, points.imag)]
    return points[np.lexsort((points.real, points.imag // _PATCH_M))]
