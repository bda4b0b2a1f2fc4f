"""Turn a drive that `run --record` recorded into a ROS map, with MRPT's icp-slam.

MRPT is not part of this product: `sudo apt install mrpt-apps`. In the map, the robot was at 0, 0
and faced along x at its first scan. Look at the picture, and then give the map to `import-map`.

Example:
  pioneer-market make-map drive*.mcap --out lab.yaml
"""

import argparse
import math
import shlex
from pathlib import Path

import yaml
from PIL import Image

from tools.errors import EXIT_FAILED, UsageError
from tools.mapping import mrpt
from tools.mapping.drives import read_drive
from tools.options import add_json_option, print_json
from tools.outputs import check_outputs, write_output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recordings", nargs="+", type=Path, metavar="FILE.mcap", help="all of one drive"
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="MAP.yaml", help="its picture is MAP.png"
    )
    parser.add_argument(
        "--settings",
        type=Path,
        metavar="FILE",
        help="your own for icp-slam; begin from a copy of tools/mapping/icp-slam.ini",
    )
    parser.add_argument("--force", action="store_true", help="replace files that exist")
    add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    if args.out.suffix.lower() not in (".yaml", ".yml"):
        raise UsageError(f"the name of a ROS map ends with .yaml, and {args.out} does not")
    if args.settings and not args.settings.is_file():
        raise UsageError(f"there is no file {args.settings}")
    picture = args.out.with_suffix(".png")
    check_outputs([args.out, picture], [*args.recordings, args.settings])
    for path in (args.out, picture):
        if path.exists() and not args.force:
            raise UsageError(f"{path} exists; choose another name, or replace it with --force")
    grid = mrpt.grid_of(read_drive(args.recordings), args.settings)
    Image.fromarray(grid.shades).save(picture)
    write_output(args.out, _description(grid, picture))
    x_m, y_m, heading_rad = grid.path[-1]
    end = {"x_m": x_m, "y_m": y_m, "heading_deg": math.degrees(heading_rad)}
    is_well = grid.misfit <= mrpt.MOST_MISFIT
    if args.json:
        files = {"map": str(args.out), "picture": str(picture)}
        print_json({"ok": is_well, **files, "misfit": grid.misfit, "end": end})
    else:
        print(f"Wrote {args.out} and {picture}.")
        print("The drive began at 0 0 0 and ended at {:.2f} {:.2f} {:.0f}.".format(*end.values()))
        print(_advice(args.out) if is_well else _warning(grid.misfit))
    return 0 if is_well else EXIT_FAILED


def _description(grid: mrpt.Occupancy, picture: Path) -> str:
    values = {
        "image": picture.name,
        "resolution": grid.resolution_m,
        "origin": [*(round(each, 4) for each in grid.origin_m), 0.0],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.196,
    }
    return yaml.safe_dump(values, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _advice(out: Path) -> str:
    command = f"pioneer-market import-map {shlex.quote(str(out))} --home 0 0 0 --out mapped.yaml"
    return f"If no wall in the picture is doubled or bent: {command}"


def _warning(misfit: float) -> str:
    return (
        f"DO NOT USE IT: {100 * misfit:.0f} % of the scans disagree with it, so the mapper has "
        "lost its way. See that these files are all of one drive. If they are, record another "
        "under a new name, with slower turns, or use a mapper that closes loops."
    )
