"""Make the CurveZMQ keys that let robots and operators in. No key is ever overwritten.

Every machine needs all the .key files, and only its own .key_secret. To shut someone out, delete
their .key file on every robot and restart the robots.

Example:
  pioneer-market keys --operator ada --operator dashboard
"""

import argparse

from market.transport.keys import load_keys, make_keys
from tools.operating import add_key_options, keys_folder
from tools.options import add_fleet_options, chosen_fleet


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_fleet_options(parser)
    add_key_options(parser)
    parser.add_argument(
        "--operator",
        action="append",
        default=[],
        dest="operators",
        metavar="NAME",
        help="also make a key for this operator; may be repeated",
    )


def run(args: argparse.Namespace) -> int:
    fleet, folder = chosen_fleet(args), keys_folder(args)
    made = make_keys(folder, fleet, args.operators)
    load_keys(folder, fleet)  # so that a fault in the keys that were there shows now
    for path in made:
        print(f"made {path}")
    if made:
        print("Copy all the .key files to every machine, and each .key_secret to its owner alone.")
    else:
        print(f"{folder} already has every key.")
    return 0
