from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from market.clearing import hbtr, hungarian

both = pytest.mark.parametrize("clear", [hbtr, hungarian])

# Small whole numbers make ties; the wide range tries the size of the prohibitive cost.
bids = st.one_of(st.just(0.0), st.integers(-1, 4).map(float), st.floats(1e-3, 1e7))
matrices = arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=5), elements=bids)


def best_by_brute_force(profit):
    """The most awards, and the most profit with that many."""
    if profit.shape[0] > profit.shape[1]:
        profit = profit.T
    rows, columns = profit.shape
    chosen = (profit[range(rows), order] for order in permutations(range(columns), rows))
    return max(((values > 0).sum(), values[values > 0].sum()) for values in chosen)


def hbtr_as_the_paper_writes_it(profit):
    remaining = [
        [(-bid, robot, task) for task, bid in enumerate(column) if bid > 0]
        for robot, column in enumerate(profit.T)
    ]
    awards = {}
    while any(remaining):
        for bid in sorted(min(own) for own in remaining if own):
            _, robot, task = bid
            if task not in awards and robot not in awards.values():
                awards[task] = robot
            remaining[robot].remove(bid)
    return sorted(awards.items())


def test_hbtr_works_in_passes_rather_than_sorting_once():
    assert hbtr([[10, 9, 0], [0, 8, 3]]) == [(0, 0), (1, 2)]


def test_hungarian_puts_the_number_of_awards_before_profit():
    assert hungarian([[10, 1], [2, 0]]) == [(0, 1), (1, 0)]


@both
@given(matrices)
def test_awards_are_bids_with_no_task_or_robot_twice(clear, profit):
    before = profit.copy()
    awards = clear(profit)
    assert all(profit[pair] > 0 for pair in awards)
    assert len({task for task, _ in awards}) == len({robot for _, robot in awards}) == len(awards)
    assert (profit == before).all()


@both
@given(matrices)
def test_no_bid_is_left_between_a_free_task_and_a_free_robot(clear, profit):
    for task, robot in clear(profit):
        profit[task, :] = profit[:, robot] = 0
    assert (profit <= 0).all()


@given(matrices)
def test_hungarian_matches_brute_force(profit):
    count, total = best_by_brute_force(profit)
    awards = hungarian(profit)
    assert len(awards) == count
    assert sum(profit[pair] for pair in awards) == pytest.approx(total)


@given(matrices)
def test_hbtr_matches_the_papers_pseudocode(profit):
    assert hbtr(profit) == hbtr_as_the_paper_writes_it(profit)


@both
@pytest.mark.parametrize("profit", [[], [[]], np.zeros((0, 3)), np.zeros((2, 2))])
def test_no_bids_give_no_awards(clear, profit):
    assert clear(profit) == []


@both
@pytest.mark.parametrize("profit", [[[np.nan]], [[1, np.inf]], [1, 2]])
def test_what_is_no_matrix_of_profits_is_refused(clear, profit):
    with pytest.raises(ValueError, match="profit must be"):
        clear(profit)
