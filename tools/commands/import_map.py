"""Turn an ARIA .map file or a ROS map_server map into a fleet file, and draw it.

The fleet has one robot with every skill, and a room for each goal that it can reach. Goals that it
cannot reach are named, with the reason, and so is whatever `check` would find in the file.

Example:
  pioneer-market import-map floor.yaml --goals goals.csv --out fleet.yaml
"""

import argparse
from pathlib import Path

from config.document import MAX_BYTES, parse_document
from config.errors import InputError
from config.loading import dump_fleet
from firmware_bridge.p3dx import REAR_M
from market.transport.keys import default_folder
from tools.errors import JobError, UsageError
from tools.maps.drawing import draw_site, picture_format
from tools.maps.goals import read_goals
from tools.maps.importing import CLEARANCE_M, ROOM_SIZE_M, Imported, import_survey, read_map
from tools.maps.survey import Place, Survey
from tools.options import add_json_option, number, positive_number, print_json
from tools.outputs import check_outputs
from tools.setup.findings import Finding
from tools.setup.review import review

_SMALLEST_ROOM_M = 1.5
_PREAMBLE = """\
# Written by `pioneer-market import-map`. Edit it as you like, then run `pioneer-market check`.
# The robot, its battery and its power figures are first guesses.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("map", type=Path, metavar="MAP", help="a .map file, or a ROS map's YAML")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FLEET", help="the file to write"
    )
    parser.add_argument(
        "--goals", type=Path, metavar="FILE", help="YAML or CSV, added to the map's own goals"
    )
    for name, purpose in (("home", "starts"), ("dock", "stands to charge")):
        parser.add_argument(
            f"--{name}",
            type=number,
            nargs=3,
            metavar=("X", "Y", "DEGREES"),
            help=f"where the robot {purpose}, instead of the map's {name}",
        )
    parser.add_argument(
        "--clearance",
        type=positive_number,
        default=CLEARANCE_M,
        metavar="M",
        help="the least distance from a route to a wall (default: %(default)s)",
    )
    parser.add_argument(
        "--room-size",
        type=positive_number,
        default=ROOM_SIZE_M,
        metavar="M",
        help="the side of the square round a goal that its room may fill (default: %(default)s)",
    )
    parser.add_argument(
        "--picture", type=Path, metavar="FILE", help=".png or .svg (default: FLEET, ending .png)"
    )
    parser.add_argument("--force", action="store_true", help="replace files that exist")
    add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    if args.clearance < REAR_M:
        raise UsageError(f"--clearance cannot be under {REAR_M} m, which the robot needs to turn")
    if args.room_size < _SMALLEST_ROOM_M:
        raise UsageError(f"--room-size cannot be under {_SMALLEST_ROOM_M:g} m")
    check_outputs([args.out])
    _refuse_to_replace(args.out, args.force)
    picture = args.picture or args.out.with_suffix(".png")
    picture_format(picture)
    survey = _survey(args)
    check_outputs([args.out, picture], [args.map, args.goals, survey.image])
    _refuse_to_replace(picture, args.force)
    imported = import_survey(survey, args.clearance, args.room_size)
    text = _loadable(_PREAMBLE + dump_fleet(imported.fleet))
    crosses = {name: (point.real, point.imag) for name, point, _ in imported.unreachable}
    draw_site(imported.fleet, picture, crosses)
    args.out.write_text(text, encoding="utf-8")
    findings = review(imported.fleet, default_folder(args.out))
    imported.notes.extend(map(_sentence, findings))
    if args.json:
        entries = [finding._asdict() for finding in findings]
        print_json(_summary(imported, args.out, picture) | {"findings": entries})
    else:
        print(_report(imported, args.out, picture))
    return 0


def _survey(args: argparse.Namespace) -> Survey:
    goals = read_goals(args.goals) if args.goals else []
    homes, docks = (
        [Place(name, complex(*pose[:2]), pose[2])] if pose else []
        for name, pose in (("home", args.home), ("dock", args.dock))
    )
    survey = read_map(args.map)
    survey.goals += goals
    survey.homes, survey.docks = homes or survey.homes, docks or survey.docks
    return survey


def _refuse_to_replace(path: Path, force: bool) -> None:
    if path.exists() and not force:
        raise UsageError(f"{path} exists; choose another name, or replace it with --force")


def _loadable(text: str) -> str:
    complaint = "the map has more detail than a fleet file can hold; crop it or clean it up"
    if len(text.encode()) > MAX_BYTES:
        raise JobError(complaint)
    try:
        parse_document(text, "the fleet")
    except InputError as error:
        raise JobError(f"{complaint} ({error.cause})") from None
    return text


def _sentence(finding: Finding) -> str:
    said = f"{finding.severity.capitalize()}: {finding.problem} [{finding.code}]."
    return f"{said} {finding.remedy[0].upper()}{finding.remedy[1:]}." if finding.remedy else said


def _summary(imported: Imported, out: Path, picture: Path) -> dict[str, object]:
    return {
        "fleet": str(out),
        "picture": str(picture),
        "rooms": list(imported.fleet.site.rooms),
        "chargers": list(imported.fleet.site.chargers),
        "unreachable": [{"name": name, "reason": why} for name, _, why in imported.unreachable],
        "notes": imported.notes,
    }


def _report(imported: Imported, out: Path, picture: Path) -> str:
    site = imported.fleet.site
    return "\n".join(
        [
            f"Wrote {out} and {picture}.",
            f"Rooms ({len(site.rooms)}): {', '.join(site.rooms)}",
            *(f"Cannot reach {name!r}: {reason}." for name, _, reason in imported.unreachable),
            *imported.notes,
        ]
    )
