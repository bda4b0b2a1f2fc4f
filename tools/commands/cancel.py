"""Withdraw a task, or a standing order with its open repeats. A robot at work on one stops.

Example:
  pioneer-market cancel carry-5f0c2a91d7
"""

import argparse
import sys

from market.quantities import printable, sentence
from market.records import State
from tools.errors import JobError
from tools.operating import add_operator_options, connected
from tools.options import chosen_fleet, print_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("id", metavar="ID", help="the task or the order, as `status` lists it")
    add_operator_options(parser)


def run(args: argparse.Namespace) -> int:
    with connected(args, chosen_fleet(args)) as client:
        record = client.cancel(args.id)
        snapshot = client.snapshot()
    why = snapshot.why(record)
    for each in snapshot.tasks:
        if each.repeat_of == args.id and not each.state.is_final:
            print(printable(f"{each.task.id} is still open: {snapshot.why(each)}"), file=sys.stderr)
    if args.json:
        print_json({"id": args.id, "state": record.state, "reason": why})
    if record.state.is_final and record.state is not State.CANCELLED:
        raise JobError(f"{args.id!r} {record.state.ending} before it could be cancelled")
    if not args.json:
        print(f"{args.id}: {sentence(why)}")
    return 0
