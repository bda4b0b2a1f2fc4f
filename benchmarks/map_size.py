"""The memory and time of `import-map` on maps at its limits, and beyond them.

python -m benchmarks.map_size [NAME ...]
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

TARGET_MB = 1000
FREE, UNKNOWN, WALL = 254, 205, 0


def offices(side: int, pixel_m: float, room_m: float = 8.0) -> np.ndarray:
    """Square rooms with a door in each wall, and a lone dot in the corner of each."""
    within_m = np.arange(side) * pixel_m % room_m
    is_wall, is_door = within_m < 0.15, np.abs(within_m - room_m / 2) < 0.6
    picture = np.full((side, side), FREE, np.uint8)
    picture[np.ix_(is_wall, ~is_door)] = picture[np.ix_(~is_door, is_wall)] = WALL
    dots = np.s_[round(1 / pixel_m) :: round(room_m / pixel_m)]
    picture[dots, dots] = WALL
    return walled(picture)


def walled(picture: np.ndarray) -> np.ndarray:
    picture[[0, -1]] = picture[:, [0, -1]] = WALL
    return picture


def write_ros(folder: Path, picture: np.ndarray, pixel_m: float, mode: str = "L") -> None:
    Image.fromarray(picture).convert(mode).save(folder / "map.png", compress_level=1)
    (folder / "map").write_text(f"image: map.png\nresolution: {pixel_m}\norigin: [0, 0, 0]\n")


def nearly_empty(folder: Path, mode: str = "L") -> None:
    write_ros(folder, np.pad(offices(400, 0.05), 4300, constant_values=UNKNOWN), 0.05, mode)


def full(folder: Path, side: int, pixel_m: float) -> None:
    write_ros(folder, offices(side, pixel_m), pixel_m)


def hall(folder: Path) -> None:
    picture = walled(np.full((4990, 4990), FREE, np.uint8))
    picture[20, 20::100] = WALL
    write_ros(folder, picture, 0.05)


def noise(folder: Path) -> None:
    is_free = np.random.default_rng(0).random((4990, 4990)) < 0.7
    write_ros(folder, is_free.astype(np.uint8) * FREE, 0.05)


def aria(folder: Path, scattered: bool = False) -> None:
    """Nearly 100 MB of points, on the walls of 245 m by 245 m of offices or all over it."""
    random, count = np.random.default_rng(0), 7_400_000
    places_mm = np.argwhere(offices(4900, 0.05) == WALL) * 50
    points_mm = random.choice(places_mm, count) + random.integers(0, 30, (count, 2))
    if scattered:
        points_mm = random.integers(0, 245_000, (count, 2))
    with (folder / "map").open("w") as file:
        file.write("2D-Map\nDATA\n")
        for some in np.array_split(points_mm, 100):
            file.write("".join(f"{x} {y}\n" for x, y in some.tolist()))


# How to write each map, and whether it is within the limits.
MAPS = {
    "nearly-empty": (nearly_empty, True),
    "nearly-empty-colour": (partial(nearly_empty, mode="RGBA"), True),
    "full": (partial(full, side=9000, pixel_m=0.025), True),
    "largest-fine": (partial(full, side=2540, pixel_m=0.05), True),
    "hall": (hall, True),
    "aria": (aria, True),
    "too-wide": (partial(full, side=9000, pixel_m=0.05), False),
    "noise": (noise, False),
    "aria-scattered": (partial(aria, scattered=True), False),
}


def measure(name: str) -> bool:
    write, is_within_limits = MAPS[name]
    with tempfile.TemporaryDirectory() as folder:
        # Apart, because a child's peak memory starts from its parent's.
        writer = multiprocessing.Process(target=write, args=(Path(folder),))
        writer.start()
        writer.join()
        command = [Path(sys.executable).with_name("pioneer-market"), "import-map", "map"]
        with subprocess.Popen(
            [*command, "--out", "fleet.yaml"], cwd=folder, stdout=subprocess.DEVNULL
        ) as process:
            _, status, usage = os.wait4(process.pid, 0)
    peak_mb = usage.ru_maxrss * 1024 / 1e6
    print(
        f"{name}: {'refused' if status else 'imported'} in {usage.ru_utime + usage.ru_stime:.0f} s "
        f"and {peak_mb:.0f} MB (target {TARGET_MB} MB)",
        flush=True,
    )
    return peak_mb < TARGET_MB and is_within_limits == (status == 0)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(MAPS)}")
    names = parser.parse_args().names or list(MAPS)
    if unknown := set(names) - set(MAPS):
        parser.error(f"there is no map {unknown.pop()}")
    outcomes = [measure(name) for name in names]
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
