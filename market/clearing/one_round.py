"""The paper's two clearings that need a single round of bids.

Both take a tasks × robots matrix of profits, in which zero or less means no bid. Both return
(task, robot) pairs in order of task, with no task and no robot twice.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import linear_sum_assignment

Awards = list[tuple[int, int]]


def hbtr(profit: ArrayLike) -> Awards:
    """Highest-Bid Task for Robot: in pass k, every free robot's k-th best bid, highest first.

    This is not the same as sorting all bids once: a robot that loses its favourite task waits
    until every other robot has tried its own. Ties go to the lower index.
    """
    bids = np.ascontiguousarray(_checked(profit).T)
    robot_count, task_count = bids.shape
    favourites = np.argsort(-bids, axis=1, kind="stable")
    task_is_free = np.ones(task_count, dtype=bool)
    bidders = np.arange(robot_count)
    winners: dict[int, int] = {}
    for rank in range(task_count):
        tasks = favourites[bidders, rank]
        offers = bids[bidders, tasks]
        goes_on = offers > 0
        live = np.flatnonzero(goes_on & task_is_free[tasks])
        if live.size:
            highest_first = live[np.argsort(-offers[live], kind="stable")]
            won, first = np.unique(tasks[highest_first], return_index=True)
            best = highest_first[first]
            winners.update(zip(won.tolist(), bidders[best].tolist(), strict=True))
            task_is_free[won] = goes_on[best] = False
        bidders = bidders[goes_on]
        if not bidders.size:
            break
    return sorted(winners.items())


def hungarian(profit: ArrayLike) -> Awards:
    """The assignment that awards the most tasks and, among those, earns the most."""
    bids = _checked(profit)
    largest = bids.max(initial=0)
    if largest == 0:
        return []
    # Scaled so that the bids together are worth less than one more pair with a bid.
    prohibitive = min(bids.shape) + 1.0
    costs = bids / -largest
    costs += (bids == 0) * prohibitive
    tasks, robots = linear_sum_assignment(costs)
    was_bid = bids[tasks, robots] > 0
    return list(zip(tasks[was_bid].tolist(), robots[was_bid].tolist(), strict=True))


def _checked(profit: ArrayLike) -> NDArray[np.float64]:
    matrix = np.asarray(profit, dtype=np.float64)
    if matrix.size == 0:
        return np.zeros((0, 0))
    if matrix.ndim != 2:
        raise ValueError(f"profit must be a tasks × robots matrix, not of shape {matrix.shape}")
    if not np.isfinite(matrix).all():
        raise ValueError("profit must be finite; write 0 where there is no bid")
    return np.maximum(matrix, 0)
