"""Serves the live page of a fleet, in the background."""

import ipaddress
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from threading import Thread

from config.fleet import Fleet
from market.logs.gathering import gather_logs
from market.operating.client import DEFAULT_TIMEOUT_S, Client
from market.transport.addresses import addresses
from market.transport.keys import Keyring
from tools.dashboard.access import Access, new_token
from tools.dashboard.application import Shown, application
from tools.dashboard.files import Files, following
from tools.dashboard.listener import answering, listen
from tools.dashboard.logs import Gather, Logs
from tools.dashboard.remote import Connect, open_remote

LOOPBACK = "127.0.0.1"
LOGS_FOLDER = Path("logs")

_OPEN_TAB = "import sys, webbrowser; webbrowser.open(sys.stdin.read())"


@contextmanager
def serving(
    fleet: Fleet,
    keys: Keyring | None,
    *,
    speed: float = 1.0,
    robot_clock: Callable[[], float] = time.monotonic,
    host: str = LOOPBACK,
    port: int = 0,
    host_names: Collection[str] = (),
    token: str | None = None,
    operator: str | None = None,
    files: Files | None = None,
    logs_folder: Path = LOGS_FOLDER,
) -> Iterator[str]:
    """Yields the page's address, token included. Raises JobError if it cannot listen.

    Port 0 is any that is free. On a bench, tasks age by `robot_clock`, and the page names the
    `speed` that it aims for. With `files`, it takes up each change of them.
    """
    shown, taken = Shown(fleet, speed), (fleet, keys)

    def connector(fleet: Fleet, keys: Keyring | None) -> Connect:
        addresses(fleet)
        pair = keys.operator_pair(operator) if keys else None  # now: a stop reads no file
        return partial(Client, fleet, keys, pair=pair, robot_clock=robot_clock)

    def gatherer(fleet: Fleet, keys: Keyring | None) -> Gather:
        pair = keys.operator_pair(operator) if keys else None
        return lambda folder, on_progress: gather_logs(
            fleet, keys, pair, folder, timeout_s=DEFAULT_TIMEOUT_S, on_progress=on_progress
        )

    def take_up(fleet: Fleet, keys: Keyring | None) -> None:
        nonlocal taken
        if (fleet, keys) != taken:
            connect, logs.gather = connector(fleet, keys), gatherer(fleet, keys)
            shown.change(fleet)
            remote.connect, taken = connect, (fleet, keys)

    with (
        listen(host, port) as listener,
        open_remote(connector(fleet, keys)) as remote,
        closing(Logs(logs_folder, gatherer(fleet, keys))) as logs,
        following(files, take_up, shown.note_fault) if files else nullcontext(),
    ):
        bound, port = listener.getsockname()[:2]
        address = ipaddress.ip_address(bound)
        name = socket.gethostname() if address.is_unspecified else host
        names = frozenset(each.lower() for each in (name, *host_names))
        is_exposed = not address.is_loopback or bool(host_names)  # a name implies a proxy
        access = Access(token or new_token(), is_exposed, names)
        with answering(application(shown, remote, access, logs=logs), listener):
            yield f"http://{f'[{name}]' if ':' in name else name}:{port}/#token={access.token}"


def open_browser(url: str) -> None:
    """Does nothing where there is no screen, for a text browser would take over the terminal."""
    screens = ("BROWSER", "DISPLAY", "WAYLAND_DISPLAY")
    if sys.platform == "linux" and not any(map(os.environ.get, screens)):
        return

    def launch() -> None:
        # A process apart, so that the browser neither writes on our output nor dies with Ctrl-C.
        with suppress(OSError):
            subprocess.run(
                [sys.executable, "-I", "-c", _OPEN_TAB],
                input=url.encode(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )

    Thread(target=launch, daemon=True).start()
