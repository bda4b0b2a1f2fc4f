"""Has MRPT's `icp-slam` make an occupancy grid of a drive."""

import math
import re
import shutil
import subprocess
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy.ndimage import binary_dilation

from controller.localisation.pose import Pose
from firmware_bridge.laser import Mount
from tools.errors import JobError
from tools.mapping.carmen_export import carmen_lines
from tools.mapping.drives import PosedScan

PROGRAMS = ("carmen2rawlog", "icp-slam")
SETTINGS = Path(__file__).with_name("icp-slam.ini")
WALL, UNKNOWN, FREE = 0, 205, 254  # the shades of a ROS map
MOST_MISFIT = 0.02

_STEP_M, _STEP_RAD = 0.1, math.radians(3)
# carmen2rawlog 2.5 divides times by 10^12, and icp-slam ignores odometry whose time stands still.
_SCAN_PERIOD_S = 2e6
# For a second try. These forgive worse odometry, but let bare new walls slide on to old ones.
_WIDER = {
    "thresholdDist": 0.8,
    "thresholdAng_DEG": 10,
    "ALFA": 0.5,
    "corresponding_points_decimation": 2,
    "minDistBetweenLaserPoints": 0.05,
}
_DARKEST_FREE, _LIGHTEST_WALL = 180, 100  # in MRPT's picture, where unknown is 127
_FIT_CELLS = 2
_LEAST_FIT = 0.6  # the share of a scan's hits that lie on walls


class Occupancy(NamedTuple):
    shades: NDArray[np.uint8]  # the first row is the top
    origin_m: tuple[float, float]  # of the bottom left corner
    resolution_m: float
    path: list[Pose]  # where the mapper puts each scan
    misfit: float  # the share of scans that disagree with the finished grid


def check_installed() -> None:
    if missing := [program for program in PROGRAMS if not shutil.which(program)]:
        raise JobError(
            f"the mapper is not installed: there is no {missing[0]}. "
            "On Debian or Ubuntu: sudo apt install mrpt-apps"
        )


def grid_of(drive: Iterable[PosedScan], settings: Path | None = None) -> Occupancy:
    """In the frame of the drive's odometry at its first scan. Raises JobError."""
    check_installed()
    kept = list(thinned(drive))
    if len(kept) < 2:
        raise JobError("the robot did not move while its laser was on, so there is nothing to map")
    text = (settings or SETTINGS).read_bytes()
    grid = _mapped(kept, text)
    if settings or grid.misfit <= MOST_MISFIT:
        return grid
    for key, value in _WIDER.items():
        text = re.sub(f"(?m)^{key} = .*".encode(), f"{key} = {value}".encode(), text)
    return min(grid, _mapped(kept, text), key=lambda each: each.misfit)


def _mapped(kept: Sequence[PosedScan], settings: bytes) -> Occupancy:
    with TemporaryDirectory() as name:
        folder = Path(name)
        with (folder / "drive.log").open("w") as log:
            log.writelines(carmen_lines(_as_mrpt_needs(each, at) for at, each in enumerate(kept)))
        (folder / "settings.ini").write_bytes(settings)
        _run(folder, "carmen2rawlog", "-q", "-z", "0", "-i", "drive.log", "-o", "drive.rawlog")
        _run(folder, "icp-slam", "settings.ini", "drive.rawlog")
        try:
            return _read_grid(folder, kept)
        except (StopIteration, OSError, ValueError):
            raise JobError("icp-slam has left no occupancy grid that can be read") from None


def thinned(drive: Iterable[PosedScan]) -> Iterator[PosedScan]:
    """The scans that the mapper is given."""
    last: Pose | None = None
    for posed in drive:
        pose = posed.odometry
        if (
            last is None
            or math.dist(pose[:2], last[:2]) > _STEP_M
            or abs(math.remainder(pose.heading_rad - last.heading_rad, math.tau)) > _STEP_RAD
        ):
            last = pose
            yield posed


def _as_mrpt_needs(posed: PosedScan, index: int) -> PosedScan:
    """It takes the middle beam to point straight ahead of the scanner."""
    scan = posed.scan
    half_rad = scan.step_rad * (len(scan.ranges_m) - 1) / 2
    mount = Mount(*scan.mount[:2], scan.mount.heading_rad + scan.first_rad + half_rad)
    taken_s = (index + 1) * _SCAN_PERIOD_S
    return posed._replace(scan=replace(scan, taken_s=taken_s, first_rad=-half_rad, mount=mount))


def _run(folder: Path, *command: str) -> None:
    done = subprocess.run(
        command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, check=False
    )
    if done.returncode:
        said = (done.stdout + done.stderr).decode(errors="replace").splitlines()
        causes = [line.removeprefix("Message:").strip() for line in said if "Message:" in line]
        cause = causes[-1] if causes else f"its exit status is {done.returncode}"
        raise JobError(f"{command[0]} failed: {cause}")


def _read_grid(folder: Path, kept: Sequence[PosedScan]) -> Occupancy:
    limits = next(folder.rglob("_finalmaps_*_limits.txt"))
    left_m, right_m, bottom_m, _ = np.loadtxt(limits, comments="%").tolist()
    with Image.open(limits.with_name(limits.name.replace("_limits.txt", ".png"))) as image:
        odds = np.asarray(image.convert("L"))
    shades = np.select([odds <= _LIGHTEST_WALL, odds >= _DARKEST_FREE], [WALL, FREE], UNKNOWN)
    steps = np.loadtxt(limits.with_name("log_estimated_path.txt"))  # an odometry, then its scan
    path = [Pose(*step) for step in steps[1::2, 1:].tolist()]
    resolution_m = round((right_m - left_m) / odds.shape[1], 6)
    grid = Occupancy(shades.astype(np.uint8), (left_m, bottom_m), resolution_m, path, 0.0)
    return grid._replace(misfit=_misfit(grid, kept))


def _misfit(grid: Occupancy, kept: Sequence[PosedScan]) -> float:
    """Where the mapper has slipped, later scans have rubbed out the walls that earlier ones saw."""
    near_a_wall = binary_dilation(grid.shades[::-1] == WALL, iterations=_FIT_CELLS)
    misfits = 0
    for pose, (_, scan) in zip(grid.path, kept, strict=True):
        turned = scan.points_m() @ [1, 1j] * np.exp(1j * pose.heading_rad)
        cells = (turned + complex(*pose[:2]) - complex(*grid.origin_m)) / grid.resolution_m
        rows = np.clip(cells.imag.astype(int), 0, near_a_wall.shape[0] - 1)
        columns = np.clip(cells.real.astype(int), 0, near_a_wall.shape[1] - 1)
        misfits += int(near_a_wall[rows, columns].sum() < _LEAST_FIT * len(cells))
    return misfits / len(kept)
