"""Gather the robots' logs in a folder, over the fleet's own connection.

It fetches only what the folder lacks, and deletes nothing, so run it again whenever you like, also
after Ctrl-C. The robots work on meanwhile. The exit status is 1 if a robot that is running did not
give all of its logs, or if none is running.

Example:
  pioneer-market logs --out logs
  pioneer-market report logs
"""

import argparse
from dataclasses import asdict
from pathlib import Path

from rich.console import Console
from rich.filesize import decimal

from config.wording import counted
from market.logs.gathering import Gathered, State, gather_logs
from tools import operating, options
from tools.errors import EXIT_FAILED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="it gets a folder for each robot"
    )
    parser.add_argument(
        "--robot", action="append", metavar="NAME", help="only this one; may be repeated"
    )
    operating.add_operator_options(parser)


def run(args: argparse.Namespace) -> int:
    fleet = options.chosen_fleet(args)
    keys = operating.chosen_keys(args, fleet)
    robots = args.robot and [options.chosen_robot(fleet, name) for name in args.robot]
    with operating.market_errors_explained(), Console(stderr=True).status("fetching") as status:
        gathered = gather_logs(
            fleet,
            keys,
            keys.operator_pair(args.operator) if keys else None,
            args.out,
            timeout_s=args.timeout,
            robots=robots,
            on_progress=lambda so_far: status.update(f"fetched {decimal(so_far)}"),
        )
    is_well = {each.state for each in gathered.values()} - {State.OFFLINE} == {State.COMPLETE}
    if args.json:
        entries = [{"name": name, **asdict(each)} for name, each in gathered.items()]
        options.print_json({"ok": is_well, "robots": entries})
    else:
        for name, each in gathered.items():
            print(f"{name}: {_in_words(each)}", *each.problems, *each.remarks, sep="\n  ")
    return 0 if is_well else EXIT_FAILED


def _in_words(gathered: Gathered) -> str:
    files = counted(gathered.files, "file")
    gain = f"{decimal(gathered.new_bytes)} new, in {files}" if gathered.files else "nothing new"
    return {
        State.COMPLETE: gain,
        State.INCOMPLETE: f"INCOMPLETE ({gain})",
        State.OFFLINE: "OFFLINE, so nothing was fetched",
        State.TOO_OLD: "TOO OLD",
    }[gathered.state]
