"""MURDOCH, of Gerkey and Matarić: one task at a time, each to the best robot that is idle."""

from collections.abc import Sequence

import numpy as np

from market.strategy import Clearing, Lot, Matrix


class Murdoch(Clearing):
    """Tasks that are announced together are sold oldest first, with no thought for those to come.

    A task's price is the same for all robots, so the highest bid is that of the cheapest.
    """

    def clear(self, lots: Sequence[Lot], bids_j: Matrix, now_s: float) -> Sequence[tuple[int, int]]:
        open_j, awards = bids_j.copy(), []
        for row in sorted(range(len(lots)), key=lambda row: lots[row].released_s):
            if not np.isnan(open_j[row]).all():
                robot = int(np.nanargmax(open_j[row]))
                awards.append((row, robot))
                open_j[:, robot] = np.nan
        return awards
