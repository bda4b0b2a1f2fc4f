"""Maps drawn from a seed, with the quirks of real ones."""

import cmath
import math

import numpy as np
import shapely
from PIL import Image, ImageDraw

from tests.tools.maps.plans import aria_text, cairn, scanned, write_ros


def write_map(folder, seed):
    """Returns the arguments for `import-map`, up to `--out`."""
    random = np.random.default_rng(seed)
    outline, walls = _building(random)
    west, south, east, north = outline.bounds
    anywhere = random.uniform((west - 1, south - 1), (east + 1, north + 1), (12, 2))
    on_walls = [wall[0] for wall in walls[:2]]
    inside = outline.representative_point().coords[0]
    spots = random.permutation([*anywhere[:4], *on_walls, inside, inside, (east + 500, north)])
    goals = [inside, *spots[: random.integers(7)]] if random.random() < 0.6 else []
    places = {
        kind: spots[-n] for n, kind in enumerate(("home", "dock"), 1) if random.random() < 0.3
    }
    specks = anywhere[4 : 4 + random.integers(9)]
    write = _write_aria if seed % 3 == 0 else _write_ros
    path, placed = write(folder, random, outline, walls, specks)

    words = [str(path)]
    if goals:
        rows = [f"g{n},{x:.3f},{y:.3f}" for n, (x, y) in enumerate(map(placed, goals))]
        (folder / "goals.csv").write_text("\n".join(["name,x,y", *rows]))
        words += ["--goals", str(folder / "goals.csv")]
    for kind, spot in places.items():
        words += [f"--{kind}", *(f"{value:.3f}" for value in (*placed(spot), 90))]
    if random.random() < 0.2:
        words += ["--clearance", str(random.choice([0.32, 0.45, 0.7]))]
    if random.random() < 0.2:
        words += ["--room-size", str(random.choice([1.5, 12]))]
    return words


def _building(random):
    """Its floor and its walls, some of which have gaps or are missing."""
    least, most = {
        "tiny": ((0.7, 0.7), (2.5, 2.5)),
        "corridor": ((6, 0.8), (20, 2.2)),
        "rooms": ((4, 3), (10, 8)),
        "hall": ((11, 11), (15, 13)),
    }[random.choice(["tiny", "corridor", "rooms", "hall"], p=[0.2, 0.25, 0.45, 0.1])]
    width, depth = random.uniform(least, most)
    floor = shapely.box(0, 0, width, depth)
    if random.random() < 0.3:
        floor -= shapely.box(width / 2, depth / 2, width, depth)
    sides = list(zip(floor.exterior.coords, floor.exterior.coords[1:], strict=False))
    sides += [((x, 0), (x, depth / 2)) for x in random.uniform(0, width, random.integers(3))]
    walls, missing = [], random.choice([0, 0.2, 1], p=[0.7, 0.25, 0.05])
    for start, end in np.array(sides):
        if random.random() < missing and walls:
            continue
        gap = min(random.uniform(0.2, 1.4) / math.dist(start, end), 0.9) * (random.random() < 0.3)
        half = (end - start) * (1 - gap) / 2
        walls += [(start, start + half), (end - half, end)]
    for start in random.uniform(0, (width, depth), (random.integers(4), 2)):
        walls.append((start, np.clip(start + random.normal(0, 0.6, 2), 0, (width, depth))))
    turn = random.choice([0, 0, random.uniform(0, math.pi)])
    rotation = np.array([[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]])
    return shapely.transform(floor, lambda xy: xy @ rotation), list(np.array(walls) @ rotation)


def _write_aria(folder, random, outline, walls, specks):
    shift = random.choice([0, -30, 4000])
    walls, as_lines = [wall + shift for wall in walls], random.choice([0, len(walls) // 2, 99])
    points = np.array(
        [*scanned(walls[as_lines:], random.choice([0.03, 0.1, 0.2])), *specks + shift]
    )
    points = points + random.normal(0, random.choice([0, 0.015]), points.shape)
    objects = [
        cairn(kind, 0, 0, corners=(*corner, *corner + random.uniform(-2, 2, 2).round()))
        for kind, corner in zip(("ForbiddenLine", "ForbiddenArea"), specks + shift, strict=False)
    ]
    (folder / "site.map").write_text(aria_text(objects, walls[:as_lines], points))
    return folder / "site.map", lambda point: np.add(point, shift)


def _write_ros(folder, random, outline, walls, specks):
    pixel_m = float(random.choice([0.02, 0.03, 0.04, 0.05, 0.05, 0.06, 0.07, 0.1, 0.25]))
    margin_m = random.choice([0, 0, 0.1, 1.5])
    corner, far = np.reshape(outline.bounds, (2, 2)) + np.array([[-margin_m], [margin_m]])

    def pixels(points):
        return [tuple(point) for point in (np.array(points) - corner) // pixel_m]

    size = tuple(int(last) + 1 for last in pixels([far])[0])
    picture = Image.new("L", size, int(random.choice([205, 205, 204, 216, 128, 255, 0])))
    pen, wall_grey = ImageDraw.Draw(picture), int(random.choice([0, 0, 0, 60, 120]))
    pen.polygon(pixels(outline.exterior.coords), int(random.choice([254, 255, 240])))
    for wall in walls:
        pen.line(pixels(wall), wall_grey, int(random.integers(1, 4)))
    for speck in specks:
        pen.point(pixels([speck]), int(random.choice([0, 205])))
    greys = np.asarray(picture)[::-1]
    mode = str(random.choice(["trinary", "trinary", "scale", "raw"]))
    negate = mode != "raw" and random.random() < 0.25
    if mode == "raw":
        greys = np.select([greys > 230, greys < 128], [0, 100], 255).astype(np.uint8)
    origin = complex(*random.choice([0, -12.3, 5e5], 2))
    yaw = float(random.choice([0, 0, random.uniform(-math.pi, math.pi)]))
    path = write_ros(
        folder,
        255 - greys if negate else greys.copy(),
        image=str(random.choice(["site.pgm", "site.png", "site.png", "site.jpg"])),
        resolution=pixel_m,
        origin=[origin.real, origin.imag, yaw],
        negate=int(negate),
        mode=mode,
        free_thresh=float(random.choice([0.1, 0.196, 0.25])),
    )

    def placed(point):
        position = origin + complex(*point - corner) * cmath.rect(1, yaw)
        return position.real, position.imag

    return path, placed
