"""Find what would go wrong with a fleet file, and draw its site. No robot is contacted.

It looks at routes, clearances, skills, equipment, energy, addresses and keys. The exit status is 0
with warnings alone, 1 with any error, and 2 if the file cannot be read at all.

Example:
  pioneer-market check --fleet fleet.yaml --picture site.svg
"""

import argparse
import logging
import math
from pathlib import Path

from config.document import Document, read_document
from config.fleet import Fleet
from config.wording import counted
from controller.places import Places
from market.transport.addresses import is_loopback
from tools.errors import UsageError
from tools.maps.drawing import draw_site, picture_format
from tools.operating import add_key_options, keys_folder
from tools.options import (
    add_fleet_options,
    add_json_option,
    add_picture_options,
    chosen_fleet,
    fleet_path,
    print_json,
)
from tools.setup.findings import Finding, Severity
from tools.setup.review import review

_MOST_OF_A_KIND = 10

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_fleet_options(parser)
    add_key_options(parser)
    add_picture_options(parser, "fleet-site.png here, named after the fleet file")
    parser.add_argument("--strict", action="store_true", help="fail on warnings too")
    add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    if args.picture:
        picture_format(args.picture)
    if args.keys and not args.keys.is_dir():
        raise UsageError(f"there is no folder {args.keys}")
    fleet, document = chosen_fleet(args), read_document(fleet_path(args))
    findings = review(fleet, keys_folder(args))
    picture = None if args.no_picture else _draw(fleet, args)
    errors = sum(finding.severity is Severity.ERROR for finding in findings)
    has_failed = bool(findings if args.strict else errors)
    if args.json:
        entries = [_entry(finding, document) for finding in findings]
        verdict = {"ok": not has_failed, "findings": entries, "picture": picture}
        print_json(verdict | {"places": _places(fleet)})
    else:
        _print_findings(findings, document)
        print(f"{document.source}: {_contents(fleet)}; {_tally(errors, len(findings) - errors)}.")
        if any(each.address and not is_loopback(each.address) for each in fleet.robots.values()):
            print("`pioneer-market ping` tells whether the robots are there, with these keys.")
        if picture:
            print(f"The site is drawn in {picture}.")
    return int(has_failed)


def _draw(fleet: Fleet, args: argparse.Namespace) -> str | None:
    # Not plain `site.png` or `fleet.png`, either of which may well be the lab's own map.
    path = args.picture or Path(f"{fleet_path(args).stem}-site.png")
    try:
        draw_site(fleet, path)
    except OSError as error:
        if args.picture:
            raise UsageError(f"{path} cannot be written: {error.strerror}") from None
        log.warning("%s cannot be written: %s", path, error.strerror)
        return None
    return str(path)


def _places(fleet: Fleet) -> dict[str, object]:
    """Where people must put robots, docks and objects: x and y, and a heading in degrees."""
    places, site = Places(fleet), fleet.site

    def spelled(x_m: float, y_m: float, *heading_rad: float) -> list[float]:
        return [round(number, 2) for number in (x_m, y_m, *map(math.degrees, heading_rad))]

    return {
        "starts": {name: spelled(*places.start(name)) for name in fleet.robots},
        "slots": {name: [spelled(*slot) for slot in places.slots(name)] for name in site.chargers},
        "pick_up": {room: spelled(*places.pick_up(room).object_m) for room in site.rooms},
        "drop_off": {room: spelled(*places.drop_off(room).object_m) for room in site.rooms},
    }


def _entry(finding: Finding, document: Document) -> dict[str, object]:
    return finding._asdict() | {"line": document.line_of(finding.path)}


def _print_findings(findings: list[Finding], document: Document) -> None:
    kinds: dict[tuple[Severity, str], list[Finding]] = {}
    for finding in findings:
        kinds.setdefault((finding.severity, finding.code), []).append(finding)
    for (severity, code), alike in kinds.items():
        for finding in alike[:_MOST_OF_A_KIND]:
            line = document.line_of(finding.path)
            place = f"{document.source}, line {line}: " if line else ""
            print(f"{place}{severity}: {finding.problem} [{code}]")
            if finding.remedy:
                print(f"    {finding.remedy}")
        if len(alike) > _MOST_OF_A_KIND:
            print(f"and {len(alike) - _MOST_OF_A_KIND} more like that; --json lists them all")


def _contents(fleet: Fleet) -> str:
    site = fleet.site
    parts = {"robot": len(fleet.robots), "room": len(site.rooms), "charger": len(site.chargers)}
    return ", ".join(counted(number, noun) for noun, number in parts.items())


def _tally(errors: int, warnings: int) -> str:
    if not errors and not warnings:
        return "nothing wrong was found"
    return f"{counted(errors, 'error')} and {counted(warnings, 'warning')}"
