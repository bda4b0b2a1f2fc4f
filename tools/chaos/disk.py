"""What outlives a robot's process: its journal and its saved state, on a disk that can fill up."""

from collections.abc import Callable, Collection, Sequence

import msgspec

from controller.saved_state import SavedState, distrusted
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
        self.refusals = 0  # commits that failed
        self._on_commit = on_commit
        self._state: bytes | None = None
        self._written: SavedState | None = None
        self._unwritten: SavedState | None = None
        self._is_stale = False

    def commit(self, memo: Memo, records: Sequence[Record], forgotten: Collection[str]) -> None:
        self.refusals += self.is_full
        super().commit(memo, records, forgotten)
        self._on_commit(records)

    def save(self, state: SavedState) -> None:
        self._unwritten = state

    def write(self, *, has_unsaved_stop: bool) -> None:
        """As `StateWriter` does, on the worst of full disks: one that takes only its marker."""
        if self._unwritten and not self.is_full:
            self._state = msgspec.json.encode(self._unwritten, enc_hook=float)
            self._written, self._unwritten = self._unwritten, None
        elif self._unwritten and self._written and self._unwritten.is_far_from(self._written):
            self._state = None
        self._is_stale = has_unsaved_stop or self._unwritten is not None

    def saved(self) -> SavedState | None:
        """As `read_state` gives it to a process that starts."""
        state = msgspec.json.decode(self._state, type=SavedState) if self._state else None
        if self._written and self._is_stale:
            return distrusted(state, self._written.robot)
        return state
