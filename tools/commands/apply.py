"""Send the fleet file and the public keys to every robot, with no restart.

It checks the file, shows what will change, and asks first if its input is a terminal. Each robot
takes the file up between jobs, and one that is off gets it from a peer later. A key that you have
deleted here is revoked. --set changes what is sent, and not your file.

The exit status is 1 if a robot that is running will not take it.

Examples:
  pioneer-market apply --dry-run
  pioneer-market apply
"""

import argparse
from pathlib import Path

from config.loading import load_fleet
from tools import operating, options
from tools.errors import EXIT_FAILED
from tools.options import is_agreed
from tools.updating.applying import Draft, Proposal, apply, show, show_outcomes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    operating.add_operator_options(parser)
    parser.add_argument("--dry-run", action="store_true", help="only show what would change")
    parser.add_argument("--yes", "-y", action="store_true", help="do not ask")
    parser.add_argument(
        "--ignore",
        action="append",
        default=[],
        metavar="CODE",
        help="send the file in spite of this error of `check`; may be repeated",
    )
    parser.add_argument(
        "--from",
        type=Path,
        dest="earlier",
        metavar="FILE",
        help="a fleet file with the robots' present addresses, if you are changing them all",
    )
    parser.add_argument("--readmit", action="store_true", help="let a revoked key in again")


def run(args: argparse.Namespace) -> int:
    draft = Draft.read(options.fleet_path(args), args.overrides)
    keys = operating.chosen_keys(args, draft.fleet)
    pair = keys.operator_pair(args.operator) if keys else None
    draft.check(operating.keys_folder(args), args.ignore)
    earlier = load_fleet(args.earlier) if args.earlier else None

    def go_ahead(proposal: Proposal) -> bool:
        show(proposal, as_json=args.json)
        return not args.dry_run and (args.yes or not proposal.is_new or is_agreed("Apply it?"))

    with operating.market_errors_explained():
        proposal = apply(
            draft, keys, pair, args.timeout, go_ahead, earlier=earlier, readmit=args.readmit
        )
    is_well = args.dry_run or proposal.went_well
    if args.json:
        options.print_json(proposal.as_json() | {"ok": is_well})
    else:
        show_outcomes(proposal)
    return 0 if is_well else EXIT_FAILED
