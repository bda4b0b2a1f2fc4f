"""Let halted robots work again. One that is off now follows when it next hears the others.

Example:
  pioneer-market resume
"""

import argparse

from tools.errors import JobError
from tools.operating import add_operator_options, connected, print_confirmations
from tools.options import chosen_fleet


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_operator_options(parser)


def run(args: argparse.Namespace) -> int:
    with connected(args, chosen_fleet(args)) as client:
        answers = client.resume()
        robots = client.snapshot().robots
    print_confirmations(answers, "resumed", args.json)
    if not answers.confirmed or any(robots[name].online for name in answers.unconfirmed):
        raise JobError("not every robot that is online has resumed")
    return 0
