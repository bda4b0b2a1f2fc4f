"""Serves the live page of a fleet, in the background."""

import ipaddress
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from threading import Thread

from config.fleet import Fleet
from market.operating.client import Client
from market.transport.keys import Keyring
from tools.dashboard.application import application
from tools.dashboard.desk import open_desk
from tools.dashboard.guard import Guard, new_token
from tools.dashboard.listener import answering, listen

LOOPBACK = "127.0.0.1"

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
) -> Iterator[str]:
    """Yields the page's address, token included. Raises JobError if it cannot listen.

    Port 0 is any that is free. On a bench, tasks age by `robot_clock`, and the page names the
    `speed` that it aims for.
    """
    connect = partial(Client, fleet, keys, operator=operator, robot_clock=robot_clock)
    with listen(host, port) as listener, open_desk(connect) as desk:
        bound, port = listener.getsockname()[:2]
        address = ipaddress.ip_address(bound)
        name = socket.gethostname() if address.is_unspecified else host
        names = frozenset(each.lower() for each in (name, *host_names))
        is_exposed = not address.is_loopback or bool(host_names)  # a name implies a proxy
        guard = Guard(token or new_token(), is_exposed, names)
        with answering(application(fleet, desk, guard, speed), listener):
            yield f"http://{f'[{name}]' if ':' in name else name}:{port}/#token={guard.token}"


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
