"""All that differs between clearings. To add one, see docs/extending.md.

The protocol round it (awards, leases, repeats, the journal) is the same for all, so a strategy can
make poor choices but cannot break a promise.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from config.fleet import Fleet
from config.plugins import STRATEGIES, PluginError
from market.tasks import Task
from market.worker import Quote, Worker

Matrix = NDArray[np.float64]


class Lot(msgspec.Struct, frozen=True):
    """A task on offer. Its times are on this robot's clock."""

    producer: str
    task: Task
    price_j: float
    released_s: float
    due_s: float | None
    failed_by: tuple[str, ...] = ()  # their bids count only where nobody else bids


Prospect = tuple[Lot, Quote]  # a lot that this robot could start now, and what it would take
Choice = tuple[Lot, float]  # a lot, and the bid on it in joules


@dataclass(frozen=True, slots=True)
class View:
    """What a strategy may look at."""

    name: str
    fleet: Fleet
    worker: Worker
    board: Mapping[str, Sequence[Lot]]  # the open lots of each live producer, if `standing`


class Strategy(ABC):
    # Offers stand until they are taken: robots keep a board of them, and bid whenever they are
    # free, to one producer at a time. Tasks are then never dropped for their announcements.
    standing: ClassVar[bool] = False

    def __init__(self, view: View) -> None:
        self.view = view

    @abstractmethod
    def bid(self, prospects: Sequence[Prospect], now_s: float) -> Sequence[Choice]:
        """Choose what to bid on, and how much. Bids are not negative.

        The prospects come from one announcement, and there is at least one. If `standing`, they
        come from the whole board and there may be none; the choices must then share a producer.
        """

    def heeds(self, peer: str) -> bool:
        """If `standing`: a peer has news, or has fallen silent. Whether to be asked again now."""
        return True

    def wants_to_choose(self, now_s: float) -> bool:
        """If `standing`: False spares quoting the whole board, when no news bears on this robot."""
        return True

    def reconsider_s(self) -> float:
        """If `standing`: when to be asked again, after choosing nothing, though nothing changed."""
        return math.inf

    def excuses(self, producer: str, task_ids: Iterable[str], now_s: float) -> dict[str, str]:
        """Why it made no bid on these, where that is not that it preferred other work."""
        return {}

    def reprice(self, lots: Sequence[Lot], bids_j: Matrix) -> Sequence[float] | None:
        """The prices for another round, or None to clear now. The matrix is as for `clear`."""
        return None

    @abstractmethod
    def clear(self, lots: Sequence[Lot], bids_j: Matrix, now_s: float) -> Sequence[tuple[int, int]]:
        """Return (lot, robot) pairs. Columns are the bidders in order of name; NaN is no bid."""

    @property
    def reannounce_s(self) -> float:
        """How long after its last announcement a producer repeats an unchanged list."""
        return self.view.fleet.market.reannounce_s

    @property
    def max_announcements(self) -> int | None:
        """How often a task may find no robot before it is dropped."""
        return None if self.standing else self.view.fleet.market.max_announcements


class Clearing(Strategy):
    """A clearing of one round. Write `clear`, and `bid` too if robots should bid otherwise."""

    def bid(self, prospects: Sequence[Prospect], now_s: float) -> Sequence[Choice]:
        """The price less the cost, on all that the robot can do at a profit."""
        return [
            (lot, lot.price_j - quote.cost_j)
            for lot, quote in prospects
            if lot.price_j > quote.cost_j
        ]


def strategy_named(clearing: str) -> type[Strategy]:
    """It is imported only now, so operators never load SciPy. Raises PluginError."""
    name = clearing.rpartition("/")[2]
    try:
        if name in STRATEGIES.built_in:
            return STRATEGIES.load(name, Strategy)  # type: ignore[type-abstract]
        return STRATEGIES.load(name, Clearing)  # type: ignore[type-abstract]
    except PluginError as error:
        raise PluginError(f"the clearing {clearing} cannot be used: {error}") from None


def chosen_strategy(view: View) -> Strategy:
    """The fleet file's clearing. Raises PluginError."""
    clearing = view.fleet.market.clearing
    strategy = strategy_named(clearing)
    if clearing.rpartition("/")[2] in STRATEGIES.built_in:
        return strategy(view)
    from market.clearing.supervised import Supervised  # it is a Strategy itself

    return Supervised(view, strategy)
