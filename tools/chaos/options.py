"""The options that choose among a bad day's mishaps. They load none of the stack."""

import argparse


def add_replay_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--mishaps",
        type=_numbers,
        metavar="N,N,...",
        help="let only the mishaps of these numbers happen, or `none`",
    )
    parser.add_argument(
        "--shrink",
        type=_replays,
        metavar="N",
        help="replay a failure at most N times to find the fewest mishaps that cause it; 0 is off",
    )


def _numbers(text: str) -> frozenset[int]:
    parts = [] if text.strip().casefold() == "none" else text.split(",")
    if not all(part.strip().isdecimal() and int(part) > 0 for part in parts):
        raise argparse.ArgumentTypeError(f"must be numbers such as 3,7 or `none`, not {text!r}")
    return frozenset(map(int, parts))


def _replays(text: str) -> int:
    if not text.strip().isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number, not {text!r}")
    return int(text)
