"""A clearing that a package adds, held to the rules that the built-in ones keep by themselves."""

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol, TypeVar, runtime_checkable

from config.plugins import OverdueError, PluginError, call_briefly
from market.quantities import sentence
from market.strategy import Choice, Lot, Matrix, Prospect, Strategy, View

_Item = TypeVar("_Item")


@runtime_checkable
class Informable(Protocol):
    """What a worker offers besides, if it can pass a clearing's fault on to people."""

    def note_clearing_fault(self, fault: str) -> None: ...


class Supervised(Strategy):
    """A call that goes wrong makes no bid or award. After one that hangs, no more are made."""

    def __init__(self, view: View, strategy: type[Strategy]) -> None:
        super().__init__(view)
        self._name = view.fleet.market.clearing
        self._fault: str | None = None  # of the last call
        self._has_hung = False
        try:
            self._strategy = call_briefly(lambda: strategy(view))
        except PluginError as error:
            raise PluginError(f"the clearing {self._name} cannot be used: {error}") from None

    def bid(self, prospects: Sequence[Prospect], now_s: float) -> Sequence[Choice]:
        return self._call(
            "bid", lambda: _checked_bids(self._strategy.bid(list(prospects), now_s), prospects)
        )

    def clear(self, lots: Sequence[Lot], bids_j: Matrix, now_s: float) -> Sequence[tuple[int, int]]:
        return self._call(
            "clear",
            lambda: _checked_awards(self._strategy.clear(list(lots), bids_j.copy(), now_s), bids_j),
        )

    def excuses(self, producer: str, task_ids: Iterable[str], now_s: float) -> dict[str, str]:
        return dict.fromkeys(task_ids, "has a faulty clearing") if self._fault else {}

    def _call(self, method: str, function: Callable[[], list[_Item]]) -> list[_Item]:
        if self._has_hung:
            return []
        try:
            items, self._fault = call_briefly(function), None
        except PluginError as error:
            self._has_hung = isinstance(error, OverdueError)
            self._fault = sentence(f"the clearing {self._name} failed in `{method}`: {error}")
            if isinstance(self.view.worker, Informable):
                self.view.worker.note_clearing_fault(self._fault)
            return []
        return items


def _checked_bids(choices: Iterable[Choice], prospects: Sequence[Prospect]) -> list[Choice]:
    offered = [lot for lot, _ in prospects]
    checked = [(lot, float(bid_j)) for lot, bid_j in choices]
    for lot, bid_j in checked:
        if lot not in offered:
            raise PluginError("it bid on something that is not one of the prospects' lots")
        if not 0 <= bid_j < math.inf:
            raise PluginError(f"it bid {bid_j:g} J, and a bid is finite and not negative")
    return checked


def _checked_awards(awards: Iterable[tuple[int, int]], bids_j: Matrix) -> list[tuple[int, int]]:
    checked = [(operator.index(lot), operator.index(robot)) for lot, robot in awards]
    lots, robots = bids_j.shape
    for lot, robot in checked:
        if not (0 <= lot < lots and 0 <= robot < robots) or math.isnan(bids_j[lot, robot]):
            raise PluginError(f"it awarded ({lot}, {robot}), where there is no bid")
    if any(len(set(column)) < len(checked) for column in zip(*checked, strict=True)):
        raise PluginError("it awarded a lot twice, or two lots to one robot")
    return checked
