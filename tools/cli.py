"""The `pioneer-market` command: finds the subcommand, and turns errors into exit statuses."""

import argparse
import importlib
import io
import logging
import os
import sys
from collections.abc import Sequence
from difflib import get_close_matches
from importlib.metadata import version
from typing import NoReturn

from config.errors import InputError
from tools.errors import EXIT_FAILED, EXIT_INTERRUPTED, EXIT_USAGE, JobError, UsageError

PROGRAM = "pioneer-market"

# Only the chosen command's module is imported, so the onboard process never loads matplotlib.
COMMANDS = {
    "init": "write a fleet file and keys to start from",
    "check": "find what would go wrong with a fleet file, and draw its site",
    "keys": "make the keys that let robots and operators in",
    "add": "add a robot or an operator, and write the file to carry to its machine",
    "join": "set this machine up from the file that `add` wrote",
    "apply": "send the fleet file and the public keys to every robot",
    "import-map": "turn an ARIA or ROS map into a fleet file",
    "doctor": "check a robot's serial link without moving it",
    "run": "be one robot's onboard process",
    "submit": "give the fleet a task, a file of them, or a standing order",
    "status": "show the robots and their tasks",
    "ping": "tell why a robot is out of reach, and what to do",
    "cancel": "withdraw a task or a standing order",
    "retry": "try again a task that ended undone",
    "dismiss": "mark a task that needs a person as dealt with",
    "retire": "have a peer take over the tasks of a robot that is gone",
    "stop": "halt every robot",
    "pause": "take one robot out of service",
    "resume": "lift the fleet's stop, or one robot's pause",
    "close": "keep the robots out of a room or a corridor",
    "open": "let them in again",
    "locate": "tell a lost robot where it is",
    "drive": "drive one robot by hand, from the keyboard",
    "dashboard": "serve the live page",
    "bench": "run the whole fleet as real processes on mock robots",
    "mock": "be one mock Pioneer, on a pty or a TCP port",
    "simulate": "run experiments in virtual time",
    "decode": "read a capture of what a robot sent",
    "localise": "draw a capture's track on the plan, and say why a robot got lost",
    "make-map": "turn a recorded drive into a map, with MRPT",
    "export": "write a recording as a CARMEN log",
    "logs": "gather the robots' logs in a folder",
    "report": "compare measured with modelled energy",
    "calibrate": "fit the power model to field logs",
    "study": "measure each term of the paper's power equations on a robot",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message.removeprefix('argument ')} (see `{self.prog} --help`)")


def _whole_number(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number") from None


def main(argv: Sequence[str] | None = None) -> int:
    # The matrices are small, and idle BLAS threads spin against the other robots' processes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    logging.basicConfig(format="%(levelname)s: %(message)s", level=logging.WARNING)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a room's accent, in an ASCII locale
    try:
        return _dispatch(list(sys.argv[1:] if argv is None else argv))
    except (UsageError, InputError) as error:
        return _complain(error, EXIT_USAGE)
    except BrokenPipeError:
        # The reader has gone, as in `| head`. Without this, Python complains again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return EXIT_FAILED
    except JobError as error:
        return _complain(error, EXIT_FAILED)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _complain(f"{place}{error.strerror or error}", EXIT_FAILED)
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED


def command_parser(name: str) -> argparse.ArgumentParser:
    """The parser of one subcommand. The arguments that it returns carry the command as `run`."""
    if name not in COMMANDS:
        nearest = get_close_matches(name, COMMANDS, n=1)
        hint = f"did you mean {nearest[0]}?" if nearest else f"see `{PROGRAM} --help`"
        raise UsageError(f"there is no command {name!r}; {hint}")
    module = importlib.import_module(f"tools.commands.{name.replace('-', '_')}")
    parser = _Parser(
        prog=f"{PROGRAM} {name}",
        description=module.__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # an abbreviation would stop working when a similar flag is added
    )
    parser.register("type", int, _whole_number)
    module.add_arguments(parser)
    parser.set_defaults(run=module.run)
    return parser


def _dispatch(words: list[str]) -> int:
    if not words:
        print(_overview(), file=sys.stderr)
        return EXIT_USAGE
    if words[0] in ("-h", "--help", "help") and words[1:] and words[1] in COMMANDS:
        command_parser(words[1]).print_help()
        return 0
    if words[0] in ("-h", "--help", "help"):
        print(_overview())
        return 0
    if words[0] == "--version":
        print(f"{PROGRAM} {version(PROGRAM)}")
        return 0
    args = command_parser(words[0]).parse_intermixed_args(words[1:])
    status: int = args.run(args)
    return status


def _overview() -> str:
    return "\n".join(
        [
            f"usage: {PROGRAM} COMMAND [--help] | --version",
            "",
            "A fleet of Pioneer 3-DX robots shares out its work by auction, in joules.",
            "",
            *(f"  {name:<12}{summary}" for name, summary in COMMANDS.items()),
            "",
            "Example, with no robot:",
            f"  {PROGRAM} bench --speed 10 --duration 1200",
        ]
    )


def _complain(error: Exception | str, status: int) -> int:
    print(f"{PROGRAM}: {error}", file=sys.stderr)
    return status
