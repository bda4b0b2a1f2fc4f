"""Small floor plans, written out as each kind of map file. Lengths are in metres."""

from itertools import pairwise

import numpy as np
import shapely
import yaml
from PIL import Image

from controller.routes import Routes
from tools.maps.importing import import_survey, read_map

FREE, UNKNOWN, OCCUPIED = 254, 205, 0


def two_rooms(door_m=1.0):
    """Two rooms of 4 m by 4 m, with a door at (4, 2)."""
    return [
        [(0, 0), (8, 0), (8, 4), (0, 4), (0, 0)],
        [(4, 0), (4, 2 - door_m / 2)],
        [(4, 2 + door_m / 2), (4, 4)],
    ]


def cairn(kind, x, y, name="", heading_deg=0, corners=()):
    numbers = " ".join(str(round(1000 * value)) for value in corners)
    return f'Cairn: {kind} {x * 1000:.0f} {y * 1000:.0f} {heading_deg} "" ICON "{name}" {numbers}'


def scanned(walls, spacing_m=0.03):
    return [
        tuple(point)
        for wall in walls
        for start, end in pairwise(wall)
        for point in np.linspace(
            start, end, round(np.hypot(*np.subtract(end, start)) / spacing_m) + 1
        )
    ]


def aria_text(objects, lines=(), points=(), signature="2D-Map", prefix=""):
    def rows(values):
        return [" ".join(str(round(1000 * value)) for value in row) for row in values]

    sides = [(*start, *end) for wall in lines for start, end in pairwise(wall)]
    parts = [signature, *objects, f"{prefix}LINES", *rows(sides), f"{prefix}DATA", *rows(points)]
    return "\n".join(parts) + "\n"


def import_aria(folder, objects, **contents):
    path = folder / "site.map"
    path.write_text(aria_text(objects, **contents), encoding="utf-8")
    return import_survey(read_map(path))


def pixels(walls, resolution_m=0.05):
    """The plan with 1 m of unknown round it, top row first. Its corner is at (-1, -1)."""
    inside = shapely.Polygon(walls[0])
    _, _, east, north = inside.bounds
    x, y = np.meshgrid(
        *(np.arange(-1 + resolution_m / 2, end + 1, resolution_m) for end in (east, north))
    )
    image = np.where(shapely.contains_xy(inside, x, y), FREE, UNKNOWN).astype(np.uint8)
    solid = shapely.MultiLineString(walls).buffer(max(0.05, 0.6 * resolution_m), cap_style="flat")
    image[shapely.contains_xy(solid, x, y)] = OCCUPIED
    return image[::-1].copy()


def write_ros(folder, picture, image="site.pgm", **settings):
    (picture if isinstance(picture, Image.Image) else Image.fromarray(picture)).save(folder / image)
    path = folder / "site.yaml"
    path.write_text(
        yaml.safe_dump({"image": image, "resolution": 0.05, "origin": [-1, -1, 0]} | settings)
    )
    return path


def reasons(imported):
    return {place.name: place.reason for place in imported.unreachable}


def route(site, start, end):
    return shapely.LineString([site.nodes[node] for node in Routes(site).path(start, end)])


def edge_lines(site):
    return shapely.MultiLineString([[site.nodes[end] for end in edge] for edge in site.edges])


def check_site(imported, clearance_m=0.345):
    """What every imported site must satisfy."""
    site = imported.fleet.site
    [robot] = imported.fleet.robots.values()
    routes = Routes(site)
    assert all(routes.path(robot.start, node) for node in site.nodes)
    if site.edges:
        barriers = shapely.MultiLineString(site.walls + site.forbidden)
        assert edge_lines(site).distance(barriers) >= clearance_m
    assert all(site.nodes[one] != site.nodes[other] for one, other in site.edges)
    for room in site.rooms:
        outline = shapely.Polygon(site.outline(room))
        assert outline.is_valid
        assert outline.contains(shapely.Point(site.nodes[room]))
    return site
