"""What outlives a robot's process: its journal and its saved state, on a disk that can fill up."""

from collections.abc import Callable, Collection, Sequence

import msgspec

from controller.saved_state import SavedState
from market.errors import JournalError
from market.journal import Memo, MemoryJournal
from market.records import Record


class Disk(MemoryJournal):
    def __init__(
        self,
        origin: int,
        wall_clock: Callable[[], float],
        on_commit: Callable[[Sequence[Record]], None],
    ) -> None:
        super().__init__(origin, wall_clock)
        self.is_full = False
        self.refusals = 0  # writes that failed
        self._on_commit = on_commit
        self._state: bytes | None = None

    def commit(self, memo: Memo, records: Sequence[Record], forgotten: Collection[str]) -> None:
        if self.is_full:
            self.refusals += 1
            raise JournalError("database or disk is full")
        super().commit(memo, records, forgotten)
        self._on_commit(records)

    def save(self, state: SavedState) -> None:
        if self.is_full:
            self.refusals += 1
        else:
            self._state = msgspec.json.encode(state, enc_hook=float)

    def saved(self) -> SavedState | None:
        return msgspec.json.decode(self._state, type=SavedState) if self._state else None
