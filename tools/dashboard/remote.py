"""The page's dealings with the fleet, through the market's client."""

import asyncio
import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from typing import Protocol, TypeVar

from zmq import ZMQError

from controller.devices.senses import SENSES_TOPIC
from market import steering
from market.errors import MarketError, NetworkError, RefusedError
from market.operating.client import Client, Confirmations, Submitted
from market.operating.snapshot import Snapshot
from market.steering import Answer, Steer
from market.tasks import Submission

_IDLE_POLL_S = 0.05
_FETCHING_POLL_S = 0.005
_SNAPSHOT_LIFE_S = 0.2  # many open pages then cost no more than two
_STEERING_WAIT_S = 0.5

Connect = Callable[[], Client]
T = TypeVar("T")


class Remote(Protocol):
    """An order that is refused, or that nobody answers, raises MarketError."""

    async def watch(self) -> None:
        """Keep the snapshot fresh, until cancelled."""

    def snapshot(self) -> Snapshot: ...

    async def submit(self, submission: Submission) -> str:
        """Returns the task's id."""

    async def cancel(self, task_id: str) -> None: ...

    async def order(self, give: Callable[[Client], T]) -> T:
        """Any other order. They are given in turn."""

    async def steer(self, robot: str, steer: Steer) -> Answer: ...

    def ask_for_senses(self, robot: str) -> None:
        """They come among that robot's bulletins, in a later snapshot."""

    async def stop(self) -> Confirmations: ...

    async def resume(self) -> Confirmations: ...


@contextmanager
def open_remote(connect: Connect) -> Iterator["LiveRemote"]:
    with closing(LiveRemote(connect)) as remote:
        yield remote


class LiveRemote:
    """A client's orders block. So one client only watches, a clerk gives orders in turn on a thread
    of its own, and each stop gets a new client and waits behind nothing.
    """

    def __init__(self, connect: Connect) -> None:
        self.connect = connect  # any thread may put another here, when the files have changed
        self._answered = connect  # the last through which some robot answered
        self._clerks_thread = ThreadPoolExecutor(1)
        self._open(connect)
        self._snapshot_s = -math.inf
        self._resuming: asyncio.Future[Confirmations] | None = None

    def close(self) -> None:
        self._clerks_thread.shutdown()
        self._clients.close()

    async def watch(self) -> None:
        while True:
            if (connect := self.connect) is not self._connected:
                await self._reopen(connect)
            changes = self._watcher.changes
            self._watcher.poll()
            is_fetching = self._watcher.changes != changes
            if self._answered is not self._connected and _any_online(self.snapshot()):
                self._answered = self._connected
            await asyncio.sleep(_FETCHING_POLL_S if is_fetching else _IDLE_POLL_S)

    def snapshot(self) -> Snapshot:
        if time.monotonic() > self._snapshot_s + _SNAPSHOT_LIFE_S:
            self._snapshot, self._snapshot_s = self._watcher.snapshot(), time.monotonic()
        return self._snapshot

    async def submit(self, submission: Submission) -> str:
        return only_task(await self.order(lambda client: client.submit([submission])))

    async def cancel(self, task_id: str) -> None:
        await self.order(lambda client: client.cancel(task_id))

    async def order(self, give: Callable[[Client], T]) -> T:
        return await asyncio.wrap_future(self._clerks_thread.submit(give, self._clerk))

    async def steer(self, robot: str, steer: Steer) -> Answer:
        watcher, end_s = self._watcher, time.monotonic() + _STEERING_WAIT_S
        watcher.operator.tell(robot, steering.TOPIC, steering.encode(steer))
        while time.monotonic() < end_s and watcher is self._watcher:
            watcher.poll()
            payload = watcher.operator.bulletin(robot, steering.TOPIC)
            answer = steering.decode_answer(payload) if payload else None
            if answer and answer.drive == steer.drive and answer.number >= steer.number:
                return answer
            await asyncio.sleep(_FETCHING_POLL_S)
        raise NetworkError(f"{robot} does not answer")

    def ask_for_senses(self, robot: str) -> None:
        if (view := self.snapshot().robots.get(robot)) and view.online and view.is_upgraded:
            self._watcher.operator.tell(robot, SENSES_TOPIC, b"")

    async def stop(self) -> Confirmations:
        overtaken = self._resuming if self._resuming and not self._resuming.done() else None
        stopping = asyncio.create_task(asyncio.to_thread(self._stop))
        if overtaken is None:
            return await stopping
        # A resume that is still under way may learn of this stop and lift it too.
        await asyncio.wait([overtaken])
        _, confirmations = await asyncio.gather(stopping, asyncio.to_thread(self._stop))
        return confirmations

    async def resume(self) -> Confirmations:
        self._resuming = asyncio.wrap_future(self._clerks_thread.submit(self._clerk.resume))
        return await self._resuming

    def _stop(self) -> Confirmations:
        """New files that no robot has taken up yet must not keep a stop from those that run."""
        for connect in dict.fromkeys((self._answered, self.connect)):
            with connect() as client:
                confirmations = client.stop()
            if confirmations.confirmed:
                break
        return confirmations

    def _open(self, connect: Connect) -> None:
        with ExitStack() as stack:
            self._watcher, self._clerk = [stack.enter_context(connect()) for _ in range(2)]
            self._clients, self._connected = stack.pop_all(), connect
        self._snapshot = self._watcher.snapshot()

    async def _reopen(self, connect: Connect) -> None:
        former = self._clients
        try:
            self._open(connect)
        except (MarketError, OSError, ZMQError):  # out of files, perhaps: the former ones go on
            await asyncio.sleep(_IDLE_POLL_S)
        else:
            self._clerks_thread.submit(former.close)  # after the orders that are under way


def only_task(outcome: Submitted) -> str:
    """The id of the one task that was submitted. Raises MarketError unless it was accepted."""
    if outcome.accepted:
        return next(iter(outcome.accepted))
    if outcome.known:
        cause = "a task with this id has already been submitted; nothing was added"
        raise RefusedError(". ".join([cause, *outcome.stranded.values()]))
    if outcome.refused:
        raise RefusedError(*outcome.refused.values())
    (robot,) = outcome.unconfirmed.values()
    raise NetworkError(f"{robot} did not confirm the task; with the same id, it is safe to retry")


def _any_online(snapshot: Snapshot) -> bool:
    return any(robot.online for robot in snapshot.robots.values())
