"""Have a peer take over the open tasks of a robot that is gone for good, or has lost its journal.

The robot need not be in the fleet file any more. Make sure that it is switched off: one that runs
on out of everyone's reach may do the same tasks again. If it comes back, it gives them up as soon
as it hears a peer, and then works as any other.

Example:
  pioneer-market retire MR3
"""

import argparse
import sys
from dataclasses import asdict

from market.quantities import printable
from tools.errors import JobError
from tools.operating import add_operator_options, connected
from tools.options import chosen_fleet, is_agreed, print_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("robot", metavar="ROBOT", help="its name, as `status` gives it")
    parser.add_argument(
        "--yes", action="store_true", help="do not ask first (it asks only at a terminal)"
    )
    add_operator_options(parser)


def run(args: argparse.Namespace) -> int:
    fleet, robot = chosen_fleet(args), printable(args.robot)
    with connected(args, fleet) as client:
        question = f"Is {robot} switched off, or its old journal gone? Its tasks will move."
        if not (args.yes or is_agreed(question)):
            raise JobError("nothing was changed")
        outcome = client.retire(args.robot)
    if args.json:
        print_json({"robot": args.robot, **asdict(outcome)})
    elif outcome.heir is None:
        print(f"No robot in reach knows of an open task that waits for {robot}.")
    elif outcome.taken:
        print(f"{outcome.heir} took over from {robot}: {printable(', '.join(outcome.taken))}")
    if outcome.unheard:
        names = ", ".join(outcome.unheard)
        print(f"Not heard: {names}. Work that only they know of may be repeated.", file=sys.stderr)
    if outcome.pending:
        raise JobError(
            f"the order stands, but {outcome.heir} has yet to take over {len(outcome.pending)} of "
            "the tasks. It does so once it has room, and every robot that it hears has answered"
        )
    return 0
