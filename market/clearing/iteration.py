"""The steps of the paper's iterative clearing. The rounds between them are messages.

A bid of zero counts here, so in a tasks × robots matrix of bids NaN stands for no bid.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from market.clearing.one_round import Awards

TOLERANCE_J = 1e-6


def best_task(profits: ArrayLike) -> int | None:
    """The one task on which a robot bids: the most profitable, unless that means a loss.

    Among equals it is the first, so that rounding cannot move a bid from round to round.
    """
    values = np.asarray(profits, dtype=np.float64)
    acceptable = values >= -TOLERANCE_J
    if not acceptable.any():
        return None
    return int(np.argmax(acceptable & (values >= values[acceptable].max() - TOLERANCE_J)))


def lowered_prices(prices: ArrayLike, bids: ArrayLike) -> NDArray[np.float64]:
    """Each task's price, less its highest bid."""
    highest = np.nanmax(np.asarray(bids, dtype=np.float64), axis=1, initial=0)
    lowered: NDArray[np.float64] = np.asarray(prices, dtype=np.float64) - highest
    return lowered


def is_settled(bids: ArrayLike) -> bool:
    """Whether these bids would change no price."""
    return not (np.asarray(bids, dtype=np.float64) > TOLERANCE_J).any()


def settle(bids: ArrayLike) -> Awards:
    """Each task to the robot that bids the least on it. Ties go to the lower index."""
    awards: dict[int, int] = {}
    for task, row in enumerate(np.array(bids, dtype=np.float64)):
        row[list(awards.values())] = np.nan
        if not np.isnan(row).all():
            awards[task] = int(np.argmax(row <= np.nanmin(row) + TOLERANCE_J))
    return list(awards.items())
