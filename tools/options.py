"""The options that several commands share."""

import argparse
import json
import sys
from pathlib import Path

from config.fleet import Fleet
from config.loading import PAPER_FLEET, load_fleet
from config.numbers import parse_number
from config.text import resolve
from tools.errors import UsageError

DEFAULT_FLEET = Path("fleet.yaml")

_HIGHEST_PORT = 65535


def add_fleet_options(parser: argparse.ArgumentParser, *, paper_fallback: bool = False) -> None:
    fallback = ", or else the paper's fleet" if paper_fallback else ""
    parser.set_defaults(paper_fallback=paper_fallback)
    parser.add_argument(
        "--fleet",
        type=Path,
        metavar="FILE",
        help=f"the fleet file (default: {DEFAULT_FLEET}{fallback})",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        dest="overrides",
        metavar="KEY=VALUE",
        help="override a value of the fleet file, such as market.max_wait_s=720; may be repeated",
    )


def add_json_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON alone on standard output")


def add_picture_options(parser: argparse.ArgumentParser, default: str) -> None:
    drawing = parser.add_mutually_exclusive_group()
    drawing.add_argument(
        "--picture", type=Path, metavar="FILE", help=f".png or .svg (default: {default})"
    )
    drawing.add_argument("--no-picture", action="store_true", help="draw nothing")


def add_varied_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--varied",
        action="store_true",
        help="let the seed choose how the mock's sonar echoes and how its building differs from "
        "the map, with shut doors and people who walk",
    )


def fleet_path(args: argparse.Namespace) -> Path:
    if args.fleet is not None:
        return Path(args.fleet)
    if DEFAULT_FLEET.exists():
        return DEFAULT_FLEET
    if args.paper_fallback:
        return PAPER_FLEET
    raise UsageError(
        f"there is no {DEFAULT_FLEET} here; name one with --fleet, or run `pioneer-market init`"
    )


def chosen_fleet(args: argparse.Namespace) -> Fleet:
    return load_fleet(fleet_path(args), args.overrides)


def chosen_robot(fleet: Fleet, typed: str) -> str:
    try:
        return resolve("robot", typed, fleet.robots)
    except ValueError as error:
        raise UsageError(str(error)) from None


def number(text: str) -> float:
    """An argparse type: any finite number."""
    try:
        return parse_number(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def positive_number(text: str) -> float:
    """An argparse type."""
    if (value := number(text)) <= 0:
        raise argparse.ArgumentTypeError(f"must be more than 0, not {text}")
    return value


def tcp_port(text: str) -> int:
    """An argparse type."""
    if not (text.isdecimal() and int(text) <= _HIGHEST_PORT):
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 0 to {_HIGHEST_PORT}")
    return int(text)


def print_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False))


def is_agreed(question: str) -> bool:
    """Only a terminal is asked."""
    if sys.stdin is None or not sys.stdin.isatty():
        return True
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().casefold() in ("y", "yes")
