import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from market.clearing.iteration import best_task, is_settled, lowered_prices, settle

NONE = np.nan

cost_matrices = arrays(
    float,
    array_shapes(min_dims=2, max_dims=2, max_side=5),
    elements=st.one_of(st.just(NONE), st.integers(1, 3).map(float), st.floats(1, 12_000)),
)


def auction(prices, costs):
    """The awards, the final prices and the number of rounds."""
    for rounds in range(1, costs.size + 2):
        bids = np.full(costs.shape, NONE)
        for robot, profits in enumerate(prices - costs.T):
            if (task := best_task(profits)) is not None:
                bids[task, robot] = profits[task]
        if is_settled(bids):
            return settle(bids), prices, rounds
        prices = lowered_prices(prices, bids)
    raise AssertionError("the prices did not settle")


def test_the_price_falls_to_the_cheapest_robots_cost():
    awards, prices, rounds = auction(np.array([100.0]), np.array([[70.0, 40.0]]))
    assert (awards, prices.tolist(), rounds) == ([(0, 1)], [40], 2)


def test_a_robot_that_is_outbid_moves_to_its_next_best_task():
    awards, _, _ = auction(np.array([100.0, 60.0]), np.array([[10.0, 20.0], [NONE, 30.0]]))
    assert awards == [(0, 0), (1, 1)]


def test_a_bid_of_zero_counts_and_a_loss_does_not():
    assert best_task([-5, -1e-9, NONE]) == 1
    assert best_task([-5, NONE]) is None
    assert best_task([]) is None


def test_ties_go_to_the_first():
    assert best_task([0, 1e-9]) == 0
    assert settle([[NONE, 1e-9, 0]]) == [(0, 1)]


@given(cost_matrices)
def test_the_auction_ends_in_valid_awards_at_cost(costs):
    awards, prices, _ = auction(np.full(len(costs), 10_000.0), costs)
    assert len({task for task, _ in awards}) == len({robot for _, robot in awards}) == len(awards)
    assert all(abs(prices[task] - costs[task, robot]) < 1e-5 for task, robot in awards)
    assert bool(awards) or not (costs <= 10_000).any()
