"""Make the CurveZMQ keys that let robots and operators in. No key is ever overwritten.

Run it on the operator's machine alone: `apply` then gives the robots the public keys. For a key
that is to be used on another machine, `add` does all that is needed. To shut an operator out,
delete their .key file and `apply`.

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
        print("`pioneer-market apply` tells the fleet. `add` packs a key for another machine.")
    else:
        print(f"{folder} already has every key.")
    return 0
