"""Take one robot out of service until `resume ROBOT`.

It finishes its job and parks. It still charges, and does the tasks that name it with --robot. If it
is off, it learns of the pause from its peers when it starts.

Example:
  pioneer-market pause MR3
"""

import argparse

from tools.errors import JobError
from tools.operating import add_operator_options, connected, print_confirmations
from tools.options import chosen_fleet, chosen_robot


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("robot", metavar="ROBOT", help="its name in the fleet file")
    add_operator_options(parser)


def run(args: argparse.Namespace) -> int:
    fleet = chosen_fleet(args)
    robot = chosen_robot(fleet, args.robot)
    with connected(args, fleet) as client:
        answers = client.pause(robot)
    print_confirmations(answers, "paused", args.json)
    if answers.unconfirmed:
        raise JobError(f"the pause stands, but {robot} has not confirmed it")
    return 0
