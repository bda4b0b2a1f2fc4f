"""The page's dealings with the fleet, through the market's client."""

import asyncio
import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Protocol

from market.errors import NetworkError, RefusedError
from market.operating.client import Client, Confirmations
from market.operating.snapshot import Snapshot
from market.tasks import Submission

_IDLE_POLL_S = 0.05
_FETCHING_POLL_S = 0.005
_SNAPSHOT_LIFE_S = 0.2  # many open pages then cost no more than two


class Desk(Protocol):
    """An order that is refused, or that nobody answers, raises MarketError."""

    async def watch(self) -> None:
        """Keep the snapshot fresh, until cancelled."""

    def snapshot(self) -> Snapshot: ...

    async def submit(self, submission: Submission) -> str:
        """Returns the task's id."""

    async def cancel(self, task_id: str) -> None: ...

    async def stop(self) -> Confirmations: ...

    async def resume(self) -> Confirmations: ...


@contextmanager
def open_desk(connect: Callable[[], Client]) -> Iterator[Desk]:
    with connect() as watcher, connect() as clerk, ThreadPoolExecutor(1) as clerks_thread:
        yield _LiveDesk(connect, watcher, clerk, clerks_thread)


class _LiveDesk:
    """A client's orders block. So one client only watches, a clerk gives orders in turn on a thread
    of its own, and each stop gets a new client and waits behind nothing.
    """

    def __init__(
        self,
        connect: Callable[[], Client],
        watcher: Client,
        clerk: Client,
        clerks_thread: ThreadPoolExecutor,
    ) -> None:
        self._connect, self._watcher = connect, watcher
        self._clerk, self._clerks_thread = clerk, clerks_thread
        self._snapshot, self._snapshot_s = watcher.snapshot(), -math.inf
        self._resuming: asyncio.Future[Confirmations] | None = None

    async def watch(self) -> None:
        while True:
            changes = self._watcher.changes
            self._watcher.poll()
            is_fetching = self._watcher.changes != changes
            await asyncio.sleep(_FETCHING_POLL_S if is_fetching else _IDLE_POLL_S)

    def snapshot(self) -> Snapshot:
        if time.monotonic() > self._snapshot_s + _SNAPSHOT_LIFE_S:
            self._snapshot, self._snapshot_s = self._watcher.snapshot(), time.monotonic()
        return self._snapshot

    async def submit(self, submission: Submission) -> str:
        outcome = await asyncio.wrap_future(
            self._clerks_thread.submit(self._clerk.submit, [submission])
        )
        if outcome.accepted:
            return next(iter(outcome.accepted))
        if outcome.known:
            raise RefusedError("a task with this id has already been submitted; nothing was added")
        if outcome.refused:
            raise RefusedError(*outcome.refused.values())
        (robot,) = outcome.unconfirmed.values()
        raise NetworkError(
            f"{robot} did not confirm the task; with the same id, it is safe to retry"
        )

    async def cancel(self, task_id: str) -> None:
        await asyncio.wrap_future(self._clerks_thread.submit(self._clerk.cancel, task_id))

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
        with self._connect() as client:
            return client.stop()
