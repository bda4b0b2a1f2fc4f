"""Tell a robot where it is: at a node of the fleet file, or at X and Y in metres.

Examples:
  pioneer-market locate MR3 dock --heading 90
  pioneer-market locate MR3 9.2 -3.5
"""

import argparse
import math

from config.fleet import Fleet
from config.numbers import parse_number
from config.text import resolve
from market.quantities import LARGEST_QUANTITY
from tools.errors import UsageError
from tools.operating import add_operator_options, connected
from tools.options import chosen_fleet, chosen_robot, number, print_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("robot", metavar="ROBOT", help="its name in the fleet file")
    parser.add_argument("place", nargs="+", metavar="PLACE", help="a node, or X Y")
    parser.add_argument(
        "--heading", type=number, metavar="DEG", help="anticlockwise from the x axis, if known"
    )
    add_operator_options(parser)


def run(args: argparse.Namespace) -> int:
    fleet = chosen_fleet(args)
    robot, (x_m, y_m) = chosen_robot(fleet, args.robot), _position_m(args.place, fleet)
    heading_rad = None if args.heading is None else math.radians(args.heading % 360)
    with connected(args, fleet) as client:
        client.locate(robot, x_m, y_m, heading_rad)
    if args.json:
        print_json({"robot": robot, "x_m": x_m, "y_m": y_m, "heading_deg": args.heading})
    else:
        print(f"{robot} now takes itself to be at ({x_m:g}, {y_m:g})")
    return 0


def _position_m(words: list[str], fleet: Fleet) -> tuple[float, float]:
    if len(words) > 2:
        raise UsageError("a place is one node, or X and Y")
    try:
        if len(words) == 1:
            return fleet.site.nodes[resolve("node", words[0], fleet.site.nodes)]
        x_m, y_m = map(parse_number, words)
    except ValueError as error:
        raise UsageError(str(error)) from None
    if max(abs(x_m), abs(y_m)) > LARGEST_QUANTITY:
        raise UsageError("that place is far off any map")
    return x_m, y_m
