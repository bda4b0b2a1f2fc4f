"""The lines of a robot's log about the world round it: its peers, its own tasks, and lost time."""

import logging
import math

from market.records import Record
from market.trader import Trader

_PERIOD_S = 1.0
_SILENT_PERIODS = 8
_GAP_S = 2.0  # the robot's watchdog bites after this long

_log = logging.getLogger("controller.reporter")


class Happenings:
    def __init__(self, now_s: float, presence_period_s: float = 1.0) -> None:
        self._started_s, self._silence_s = now_s, _SILENT_PERIODS * presence_period_s
        self._due_s = self._patient_until_s = -math.inf
        self._peers: set[str] = set()
        self._revision: int | None = None
        self._clocks_s: tuple[float, float] | None = None

    def note(self, trader: Trader, now_s: float) -> None:
        if now_s >= self._due_s:
            self._due_s = now_s + _PERIOD_S
            peers = set(trader.online(now_s)) - {trader.name}
            self._note_peers(peers | self._peers if now_s < self._patient_until_s else peers)
            self.note_endings(trader)

    def note_restart(self, now_s: float) -> None:
        """A new trader has yet to hear anyone, which is no loss."""
        self._patient_until_s = now_s + self._silence_s

    def note_clocks(self, elapsed_s: float, awake_s: float) -> None:
        """Two real clocks, of which only the first counts through a suspend."""
        last, self._clocks_s = self._clocks_s or (elapsed_s, awake_s), (elapsed_s, awake_s)
        gap_s, stall_s = elapsed_s - last[0], awake_s - last[1]
        if gap_s - stall_s > _GAP_S:
            _log.warning("the laptop was suspended for %.0f s", gap_s - stall_s)
        elif stall_s > _GAP_S:
            _log.warning("this process was held up for %.0f s", stall_s)

    def _note_peers(self, peers: set[str]) -> None:
        for peer in sorted(peers - self._peers):
            _log.info("found %s", peer)
        for peer in sorted(self._peers - peers):
            _log.info("lost touch with %s", peer)
        self._peers = peers

    def note_endings(self, trader: Trader) -> None:
        records, seen = trader.records(), self._revision
        for record in records:
            if record.state.is_final and self._is_news(record, seen):
                by = f" on {record.robot}" if record.robot else ""
                why = f": {record.reason}" if record.reason else ""
                _log.info("task %s %s%s%s", record.task.id, record.state.ending, by, why)
        self._revision = max((record.revision for record in records), default=seen or 0)

    def _is_news(self, record: Record, seen: int | None) -> bool:
        if seen is None:
            return (record.finished_s or 0.0) >= self._started_s
        return record.revision > seen
