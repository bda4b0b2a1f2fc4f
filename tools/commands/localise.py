"""Run the onboard localiser over a capture or a CARMEN laser log, and draw the track.

This shows why a robot got lost: echoes that lie beside the walls mark where the map is wrong.
A capture from `run --capture` says where the robot started. For any other, give --start.
A laser log may be gzipped, and needs no --start: the robot then has to find itself.

Examples:
  pioneer-market localise ada.capture
  pioneer-market localise drive.hex --start 4 3.5 90 --json
  pioneer-market localise intel.log.gz
"""

import argparse
import logging
import math
from functools import partial
from pathlib import Path
from typing import IO

from config.errors import InputError
from config.fleet import Fleet
from config.wording import counted
from controller.localisation.hint import Hint
from controller.localisation.laser.grid import laser_grid
from controller.places import Places
from firmware_bridge.capture import CaptureError
from tools import options
from tools.errors import UsageError
from tools.inputs import opened
from tools.outputs import check_outputs
from tools.tracking.carmen import CarmenError, is_carmen_log, read_carmen
from tools.tracking.laser_track import follow_scans
from tools.tracking.track import Fix, Track, Tracker
from tools.tracking.unzipping import unzipped

_DECIMALS = 3
_TIME_DECIMALS = 6  # a CARMEN log's, by which its scans are told apart


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "log", metavar="LOG", help="a capture or a CARMEN log, or - for standard input"
    )
    parser.add_argument(
        "--start",
        nargs=3,
        type=options.number,
        metavar=("X", "Y", "DEGREES"),
        help="where the robot stood when the recording began",
    )
    options.add_fleet_options(parser)
    options.add_picture_options(parser, "LOG-track.png here, or none with --json")
    options.add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    fleet, picture = options.chosen_fleet(args), _picture(args)
    start = args.start and Hint(args.start[0], args.start[1], math.radians(args.start[2]))
    try:
        with opened(args.log) as file, unzipped(file, args.log) as log:
            is_laser = is_carmen_log(log)
            track = (_by_laser if is_laser else _by_sonar)(fleet, log, start)
    except (CaptureError, CarmenError) as error:
        raise InputError(str(error), args.log) from None
    if args.json:
        losses = [_as_json(fix) | {"reason": reason} for fix, reason in track.losses]
        options.print_json({"poses": list(map(_as_json, track.fixes)), "lost": losses})
    else:
        print(*_summary(track, "scan" if is_laser else "status packet"), sep="\n")
    if picture:
        from tools.tracking.picture import draw_track  # matplotlib takes a second to load

        draw_track(fleet.site, track, picture)
        if not args.json:
            print(f"The track is drawn in {picture}.")
    return 0


def _by_sonar(fleet: Fleet, capture: IO[bytes], start: Hint | None) -> Track:
    track = Tracker(fleet, start, partial(_start_in, fleet)).follow(capture)
    if not track.fixes:
        raise CaptureError(
            "it holds no status packet of a Pioneer, and no CARMEN scan; see `decode`"
        )
    if not (fleet.driving.localise and any(fleet.site.walls)):
        logging.warning("the fleet file has no walls or no localising, so this is plain odometry")
    return track


def _by_laser(fleet: Fleet, log: IO[bytes], start: Hint | None) -> Track:
    if (grid := laser_grid(fleet.site)) is None:
        raise UsageError("the fleet file has no map for a laser: make one with `import-map`")
    return follow_scans(grid, read_carmen(log), start)


def _picture(args: argparse.Namespace) -> Path | None:
    if args.no_picture or (args.json and not args.picture):
        return None
    from tools.maps.drawing import picture_format

    name = "capture" if args.log == "-" else Path(args.log.removesuffix(".gz")).stem
    path: Path = args.picture or Path(f"{name}-track.png")
    picture_format(path)
    check_outputs([path], [Path(args.log)])
    return path


def _start_in(fleet: Fleet, told_name: str | None) -> Hint:
    """For a capture that does not say where it began."""
    name = next(iter(fleet.robots)) if len(fleet.robots) == 1 else told_name
    if name not in fleet.robots:
        raise UsageError("the capture does not say where the robot stood: give --start X Y DEGREES")
    logging.warning("the capture does not say where it began, so the start of %s is assumed", name)
    return Hint(*Places(fleet).start(name))


def _summary(track: Track, unit: str) -> list[str]:
    trusted = sum(fix.trusted for fix in track.fixes) / len(track.fixes)
    return [
        f"{counted(len(track.fixes), unit)}, {track.driven_m:.1f} m driven, "
        f"from {_place(track.fixes[0])} to {_place(track.fixes[-1])}.",
        f"The pose was trusted for {trusted:.1%} of them.",
        *(f"Lost at {fix.time_s:.1f} s, at {_place(fix)}: {why}." for fix, why in track.losses),
    ]


def _place(fix: Fix) -> str:
    x_m, y_m, heading_rad = fix.pose
    return f"({x_m:.2f}, {y_m:.2f}) facing {round(math.degrees(heading_rad))} degrees"


def _as_json(fix: Fix) -> dict[str, object]:
    x_m, y_m, heading_rad = fix.pose
    figures = {
        "x_m": x_m,
        "y_m": y_m,
        "heading_deg": math.degrees(heading_rad),
    }
    rounded = {key: round(it, _DECIMALS) for key, it in figures.items()}
    return {"time_s": round(fix.time_s, _TIME_DECIMALS), **rounded, "trusted": fix.trusted}
