"""The shell round a robot's `Updater`: it has an edition tried, saved and made ready, off the loop.

An edition is accepted once it has passed its trial and is on disk. That is never undone: its keys
count at once, and if something then stands in the way of the rest, the robot waits and says why.
"""

import gc
import logging
import math
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import TypeVar

from controller.onboard import Onboard
from controller.updating.succession import Rest, Situation
from controller.updating.trial import Ready, Trial
from market.errors import RefusedError
from market.messages import EVERYONE, Bulletin, Envelope
from market.transport.keys import Keyring
from market.updates.authority import public_keys, with_keys
from market.updates.edition import Edition
from market.updates.notes import TOPIC
from market.updates.store import InForce, Store
from market.updates.updater import Updater

_RETRY_S = 15.0
_SWITCH_S = 1e-4  # how long the loop waits for a busy thread; Python's own 5 ms add up in a turn

_READYING = threading.Lock()  # a newer edition may come meanwhile

_Result = TypeVar("_Result")
_log = logging.getLogger(__name__)


class Keeper:
    def __init__(self, store: Store, start: InForce, *, insecure: bool) -> None:
        self.keys: Keyring | None = start.keys  # those that count now
        self._store, self._name, self._running = store, start.name, start.running
        self._may_be_exposed = insecure or start.keys is not None
        self._updater = Updater(
            start.held,
            start.keys.robot_pair(start.name) if start.keys else None,
            public_keys(start.keys).operators,
            is_edited=start.running is not start.held,
        )
        self._checking: Future[bytes] | None = None
        self._values = b""  # of the accepted edition, as its trial read them
        self._readying: Future[Ready] | None = None
        self._rest: Rest | None = None  # while an accepted edition is not yet taken up
        self._retry_s, self._obstacle = -math.inf, ""
        if start.running is not start.held:
            _log.warning(
                "this laptop's fleet file or keys were changed after edition %d came, so the "
                "changes hold here until the next `pioneer-market apply`",
                start.held.terms.number,
            )
        elif number := start.held.terms.number:
            _log.info("running on edition %d, from %s", number, store.folder)

    def takes(self, envelope: Envelope) -> bool:
        """Whether the envelope was about editions."""
        body = envelope.body
        if not isinstance(body, Bulletin) or body.topic != TOPIC:
            return False
        self._updater.receive(envelope.sender, body.payload, time.monotonic())
        return True

    def tick(self, onboard: Onboard, now_s: float) -> Ready | None:
        """Returns what to change to, now. Answer that with `note_taken_up` or `put_off`."""
        for to, payload in self._updater.tick(time.monotonic()):
            onboard.trader.publish(TOPIC, payload, to=None if to == EVERYONE else to)
        if candidate := self._updater.candidate:
            self._consider(candidate, onboard)
            return None
        if self._rest is None:
            return None
        is_put_off = time.monotonic() < self._retry_s
        onboard.trader.set_draining(not is_put_off, now_s)
        if (awaited := self._rest.awaited(onboard, now_s)) is not None or is_put_off:
            self._updater.note_wait(self._obstacle if is_put_off else awaited or "")
            return None
        return self._made_ready(onboard)

    def note_taken_up(self) -> None:
        self._running, self._rest, self._readying = self._updater.held, None, None
        self._updater.note_taken_up()
        _log.info("took up edition %d", self._running.terms.number)

    def put_off(self, why: str) -> None:
        obstacle = f"this to be put right: {why}"
        if obstacle != self._obstacle:
            _log.warning("edition %d waits for %s", self._updater.held.terms.number, obstacle)
        self._readying, self._obstacle, self._retry_s = None, obstacle, time.monotonic() + _RETRY_S

    def _consider(self, candidate: Edition, onboard: Onboard) -> None:
        if self._checking is None:
            trial = self._trial(candidate, onboard)
            self._checking = _in_background(partial(self._try_and_keep, candidate, trial))
        if not self._checking.done():
            return
        checked, self._checking = self._checking, None
        if error := checked.exception():
            self._updater.refuse(_in_words(error), time.monotonic())
            return
        self._values = checked.result()
        self._updater.accept()
        self.keys = self.keys and with_keys(self.keys, candidate.terms.keys)
        self._rest, self._readying, self._retry_s, self._obstacle = Rest(), None, -math.inf, ""
        _log.info("accepted edition %d from %s", candidate.terms.number, candidate.terms.author)

    def _try_and_keep(self, edition: Edition, trial: Trial) -> bytes:
        values = trial.run_apart(edition.text)
        try:
            self._store.keep(edition, self._running)
        except OSError as error:
            raise RefusedError(f"it cannot be saved to its disk: {error.strerror}") from None
        return values

    def _made_ready(self, onboard: Onboard) -> Ready | None:
        self._updater.note_wait("")
        if self._readying is None:
            trial = self._trial(self._updater.held, onboard)
            self._readying = _in_background(partial(_giving_way, trial, self._values))
        if not self._readying.done():
            return None
        try:
            ready = self._readying.result()
            Situation.of(onboard).check_rooms(ready.fleet)  # a task may have come meanwhile
        except Exception as error:  # whatever it was, the robot goes on as it is
            self.put_off(_in_words(error))
            return None
        return ready

    def _trial(self, edition: Edition, onboard: Onboard) -> Trial:
        return Trial(
            self._name,
            tuple(self._store.own.overrides),
            tuple(edition.terms.keys.robots) if self.keys else None,
            self._may_be_exposed,
            onboard.machine.pilot.rig.robot.address or "",
            Situation.of(onboard),
        )


def _in_background(work: Callable[[], _Result]) -> Future[_Result]:
    """Unlike an executor's, this thread does not hold up the end of the process."""
    future: Future[_Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, name="edition", daemon=True).start()
    return future


def _giving_way(trial: Trial, values: bytes) -> Ready:
    with _READYING:
        usual_s = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_S)
        gc.disable()  # a collection stops every thread, and this makes many objects
        try:
            return trial.repeat(values)
        finally:
            gc.enable()
            sys.setswitchinterval(usual_s)


def _in_words(error: BaseException) -> str:
    return str(error) if isinstance(error, RefusedError) else f"trying it out failed: {error!r}"
