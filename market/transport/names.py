"""Host names, looked up in the background. A look-up can take many seconds, and nothing waits."""

import math
import socket
import time
from functools import lru_cache
from threading import Thread

from config.robot import split_address
from market.transport.addresses import numeric

_MOST_PER_NAME = 4


def places(address: str, fresh_s: float) -> tuple[str, ...]:
    """`HOST:PORT` in numbers, as last looked up. It is looked up again if that is not so fresh."""
    host, port = split_address(address)
    known = numeric(host)
    return tuple(f"{each}:{port}" for each in ([known] if known else _name(host).hosts(fresh_s)))


def has_failed(address: str) -> bool:
    """Whether the latest look-up found nothing."""
    host, _ = split_address(address)
    return not numeric(host) and _name(host).has_failed


class _Name:
    def __init__(self, name: str) -> None:
        self.has_failed = name.endswith(".invalid")  # RFC 6761 keeps these from ever resolving
        self._name = name
        self._hosts: list[str] = []
        self._answered_s = math.inf if self.has_failed else -math.inf

    def hosts(self, fresh_s: float) -> list[str]:
        if time.monotonic() > self._answered_s + fresh_s:
            self._answered_s = math.inf
            # A daemon, and not a pool's thread, which the interpreter would wait for at exit.
            Thread(target=self._look_up, name=f"look up {self._name}", daemon=True).start()
        return self._hosts

    def _look_up(self) -> None:
        try:
            found = socket.getaddrinfo(self._name, None, socket.AF_INET, socket.SOCK_STREAM)
        except (OSError, UnicodeError):
            self.has_failed = True  # the last answer stands: the name server may be what is down
        else:
            self._hosts = sorted({str(each[4][0]) for each in found})[:_MOST_PER_NAME]
            self.has_failed = False
        self._answered_s = time.monotonic()


_name = lru_cache(maxsize=1024)(_Name)  # so that a new client starts with what the others know
