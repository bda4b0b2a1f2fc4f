"""Run the onboard localiser over a capture, and draw the track on the fleet file's plan.

This shows why a robot got lost: echoes that lie beside the walls mark where the map is wrong.
A capture from `run --capture` says where the robot started. For any other, give --start.

Examples:
  pioneer-market localise ada.capture
  pioneer-market localise drive.hex --start 4 3.5 90 --json
"""

import argparse
import logging
import math
from functools import partial
from pathlib import Path

from config.errors import InputError
from config.fleet import Fleet
from controller.localisation.hint import Hint
from controller.places import Places
from firmware_bridge.capture import CaptureError
from tools import options
from tools.errors import UsageError
from tools.inputs import opened
from tools.outputs import check_outputs
from tools.tracking.track import Fix, Track, Tracker

_DECIMALS = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", metavar="LOG", help="the capture, or - for standard input")
    parser.add_argument(
        "--start",
        nargs=3,
        type=options.number,
        metavar=("X", "Y", "DEGREES"),
        help="where the robot stood when the capture began",
    )
    options.add_fleet_options(parser)
    options.add_picture_options(parser, "LOG-track.png here, or none with --json")
    options.add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    fleet, picture = options.chosen_fleet(args), _picture(args)
    start = args.start and Hint(args.start[0], args.start[1], math.radians(args.start[2]))
    tracker = Tracker(fleet, start, partial(_start_in, fleet))
    try:
        with opened(args.log) as capture:
            track = tracker.follow(capture)
    except CaptureError as error:
        raise InputError(str(error), args.log) from None
    if not track.fixes:
        raise InputError("it holds no status packet of a Pioneer; see `decode`", args.log)
    if not (fleet.driving.localise and any(fleet.site.walls)):
        logging.warning("the fleet file has no walls or no localising, so this is plain odometry")
    if args.json:
        losses = [_as_json(fix) | {"reason": reason} for fix, reason in track.losses]
        options.print_json({"poses": list(map(_as_json, track.fixes)), "lost": losses})
    else:
        print(*_summary(track), sep="\n")
    if picture:
        from tools.tracking.picture import draw_track  # matplotlib takes a second to load

        draw_track(fleet.site, track, picture)
        if not args.json:
            print(f"The track is drawn in {picture}.")
    return 0


def _picture(args: argparse.Namespace) -> Path | None:
    if args.no_picture or (args.json and not args.picture):
        return None
    from tools.maps.drawing import picture_format

    name = "capture" if args.log == "-" else Path(args.log).stem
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


def _summary(track: Track) -> list[str]:
    trusted = sum(fix.trusted for fix in track.fixes) / len(track.fixes)
    return [
        f"{len(track.fixes):,} status packets, {track.driven_m:.1f} m driven, "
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
        "time_s": fix.time_s,
        "x_m": x_m,
        "y_m": y_m,
        "heading_deg": math.degrees(heading_rad),
    }
    return {key: round(it, _DECIMALS) for key, it in figures.items()} | {"trusted": fix.trusted}
