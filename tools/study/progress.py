"""Says what a study is doing, from a thread: a terminal that stalls must not hold up the loop."""

import sys
import threading
from queue import SimpleQueue

from controller.study.study import Study

_LONGEST_CLOSE_S = 1.0


class Commentary:
    def __init__(self) -> None:
        self._said: object = None
        self._lines: SimpleQueue[str | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._print, name="progress", daemon=True)
        self._thread.start()

    def note(self, study: Study) -> None:
        waiting_for = study.waiting_for if study.has_waited else None
        if (state := (study.trial, waiting_for)) == self._said:
            return
        self._said = state
        if waiting_for:
            self._lines.put(f"waiting: {waiting_for}")
        elif study.trial:
            total = len(study.protocol.trials)
            self._lines.put(f"{min(len(study.outcomes) + 1, total)} of {total}: {study.trial}")

    def close(self) -> None:
        self._lines.put(None)
        self._thread.join(_LONGEST_CLOSE_S)

    def _print(self) -> None:
        for line in iter(self._lines.get, None):
            print(line, file=sys.stderr, flush=True)
