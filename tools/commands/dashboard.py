"""Serve the live page: the floor plan, the robots, their tasks and bids, and a stop button.

Open the address that is printed; its token is what allows orders. The fleet does not depend on the
page. Beyond loopback even looking needs the token, and the page is not encrypted.

Example:
  pioneer-market dashboard --port 8470
"""

import argparse
import signal
import sys
from contextlib import suppress
from pathlib import Path
from urllib.parse import urldefrag

from config.fleet import Fleet
from market.transport.keys import Keyring
from tools.dashboard.access import stored_token
from tools.dashboard.files import Files
from tools.dashboard.server import LOGS_FOLDER, LOOPBACK, open_browser, serving
from tools.operating import add_identity_options, chosen_keys, keys_folder, market_errors_explained
from tools.options import add_fleet_options, chosen_fleet, fleet_path, tcp_port

DEFAULT_PORT = 8470


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_fleet_options(parser)
    add_identity_options(parser)
    parser.add_argument(
        "--host", default=LOOPBACK, help="the address to listen on (default: %(default)s)"
    )
    parser.add_argument(
        "--port",
        type=tcp_port,
        default=DEFAULT_PORT,
        help="0 takes a free one (default: %(default)s)",
    )
    parser.add_argument(
        "--allow-host",
        action="append",
        default=[],
        metavar="NAME",
        help="another name by which browsers reach this machine; may be repeated",
    )
    parser.add_argument(
        "--token-file",
        type=Path,
        metavar="FILE",
        help="keep the token here, so that it outlasts a restart and is never printed",
    )
    parser.add_argument(
        "--logs-dir",
        type=Path,
        default=LOGS_FOLDER,
        metavar="DIR",
        help="where the page's Gather logs puts them (default: %(default)s)",
    )
    parser.add_argument("--no-browser", action="store_true", help="do not open the page")


def run(args: argparse.Namespace) -> int:
    def read() -> tuple[Fleet, Keyring | None]:
        return (fleet := chosen_fleet(args)), chosen_keys(args, fleet)

    args.fleet = fleet_path(args)
    if keys_folder(args).exists():
        args.keys = keys_folder(args)  # should it vanish, that is a fault and not an open fleet
    page = serving(
        *read(),
        files=Files([args.fleet, keys_folder(args)], read),
        host=args.host,
        port=args.port,
        host_names=args.allow_host,
        token=stored_token(args.token_file) if args.token_file else None,
        operator=args.operator,
        logs_folder=args.logs_dir,
    )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), market_errors_explained(), page as url:
        print(urldefrag(url).url if args.token_file else url, flush=True)
        if args.token_file:
            print(
                f"To give orders, add #token= and the text of {args.token_file}.", file=sys.stderr
            )
        print("Ctrl-C ends the page, and leaves the fleet running.", file=sys.stderr)
        if not args.no_browser:
            open_browser(url)
        while True:
            signal.pause()
    return 0
