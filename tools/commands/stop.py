"""Halt every robot. They stay halted, over a restart too, until `resume`.

Jobs are paused, not lost. The exit status is 1 unless every robot confirms. This goes by Wi-Fi: it
is no substitute for the robot's own STOP or MOTORS button.

It acts on whatever it can read of the fleet file and the keys, and names their faults afterwards.
On a robot's laptop it uses that robot's key.

Example:
  pioneer-market stop
"""

import argparse

from market.desk import UNSAVED_STOP
from tools.errors import JobError
from tools.operating import add_operator_options, print_confirmations
from tools.stopping.sending import connected
from tools.stopping.targets import chosen_fleet


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_operator_options(parser)


def run(args: argparse.Namespace) -> int:
    with connected(args, chosen_fleet(args)) as client:
        answers = client.stop()
        print_confirmations(answers, "halted", args.json)
    unsaved = [robot for robot, cause in answers.unconfirmed.items() if cause == UNSAVED_STOP]
    if not (answers.confirmed or unsaved):
        raise JobError("no robot confirmed, and all may still be moving")
    if moving := ", ".join(robot for robot in answers.unconfirmed if robot not in unsaved):
        raise JobError(f"{moving} may still be moving; each halts once it hears a halted peer")
    if unsaved:
        raise JobError(f"all have halted, but {', '.join(unsaved)} could not save the stop")
    return 0
