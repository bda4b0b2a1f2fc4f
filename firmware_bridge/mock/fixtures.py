"""Pytest fixtures for testing any Pioneer client against the mock.

Nothing loads this module unasked. Put this line in your top-level `conftest.py`:

    pytest_plugins = ["firmware_bridge.mock.fixtures"]
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from typing import Protocol

import pytest

from firmware_bridge.mock.pioneer import MockPioneer
from firmware_bridge.mock.ports import PtyPort, TcpPort
from firmware_bridge.mock.server import MockServer
from firmware_bridge.mock.truth import Truth

_POLL_S = 0.002


class ServedPioneer:
    """A mock robot that a thread is serving at `url`. Hold `lock` to use `robot` itself."""

    def __init__(self, server: MockServer) -> None:
        self.url = server.ports[0].url
        self.robot = server.ports[0].robot
        self.truth = self.robot.truth
        self.lock = server.lock
        self._server = server

    def inject(self, name: str, duration_s: float = math.inf, value: float | None = None) -> None:
        """Begins a fault. One that concerns the port is in force by the time this returns."""
        with self.lock:
            self.robot.inject(name, duration_s, value)
            self._server.ports[0].exchange(self._server.now_s)

    def clear(self, name: str) -> None:
        with self.lock:
            self.robot.clear(name)
            self._server.ports[0].exchange(self._server.now_s)

    def wait_until(self, condition: Callable[[Truth], object], timeout_s: float = 30.0) -> None:
        """Fails the test unless the robot's true state comes to meet the condition."""
        deadline_s = time.monotonic() + timeout_s
        while time.monotonic() < deadline_s:
            with self.lock:
                if condition(self.truth):
                    return
            time.sleep(_POLL_S)
        pytest.fail(f"the mock robot did not meet the condition within {timeout_s:g} s")


class ServePioneer(Protocol):
    def __call__(
        self, robot: MockPioneer | None = None, *, tcp: bool = False, speed: float = 1.0
    ) -> ServedPioneer: ...


@pytest.fixture
def serve_pioneer(tmp_path: Path) -> Iterator[ServePioneer]:
    """Serves robots of your own making until the test ends: on a pty, or over TCP."""
    numbers = count()
    with ExitStack() as stack:

        def serve(
            robot: MockPioneer | None = None, *, tcp: bool = False, speed: float = 1.0
        ) -> ServedPioneer:
            robot = robot or MockPioneer()
            port = TcpPort(robot) if tcp else PtyPort(robot, tmp_path / f"pioneer{next(numbers)}")
            server = stack.enter_context(MockServer([port], speed))
            return ServedPioneer(stack.enter_context(server.in_background()))

        yield serve


@pytest.fixture
def mock_pioneer(serve_pioneer: ServePioneer) -> ServedPioneer:
    """A healthy P3-DX on a pty, in real time, on an empty floor."""
    return serve_pioneer()
