import numpy as np
import pytest

from config import InputError, load_fleet, plugins
from market import Task
from market.clearing.murdoch import Murdoch
from market.strategy import Lot
from tests.packages import example, installed
from tools.errors import JobError
from tools.simulation.runner import run_ideal

NO = np.nan


def run(clearing):
    return run_ideal(load_fleet(overrides=[f"market.clearing={clearing}"]), 1, duration_s=900)


def test_murdoch_sells_the_oldest_task_first_to_the_best_robot_that_is_left():
    lots = [Lot("A", Task(str(at_s), "go", "R1"), 10, at_s, None) for at_s in (5, 1, 7, 3)]
    bids_j = np.array([[9, 1], [3, 2], [8, 8], [NO, NO]])
    assert Murdoch(None).clear(lots, bids_j, 9) == [(1, 0), (0, 1)]


@pytest.mark.parametrize("name", ["regret", "pioneer-regret/regret"])
def test_the_example_trades(tmp_path, name):
    with example(tmp_path, "regret"):
        assert len(run(name).done) >= 3


def test_only_a_machine_that_trades_needs_the_package():
    with pytest.raises(InputError, match="unknown clearing 'regret'"):
        load_fleet(overrides=["market.clearing=regret"])
    assert load_fleet(overrides=["market.clearing=lab/regret"]).market.clearing == "lab/regret"
    with pytest.raises(InputError, match="lab/regret cannot be used: the package that adds it is"):
        run("lab/regret")


@pytest.mark.parametrize(
    ("method", "complaint"),
    [
        ("def clear(self, lots, bids_j, now_s): return 1 / 0", "`clear`: ZeroDivisionError"),
        ("def clear(self, *_): return [(0, 99)]", r"awarded \(0, 99\), where there is no bid"),
        ("def clear(self, *args): return 2 * super().clear(*args)", "awarded a lot twice"),
        ("def clear(self, *_): pass", "TypeError"),
        ("def clear(self, *_):\n        while True: pass", "did not return within 0.2 s"),
        ("def bid(self, prospects, now_s): return [(prospects[0][0], -1)]", "it bid -1 J"),
        ("def bid(self, *_): return [('tea', 1)]", "not one of the prospects"),
    ],
)
def test_a_clearing_that_goes_wrong_ends_no_robot_but_voids_the_experiment(
    tmp_path, monkeypatch, method, complaint
):
    if "while" in method:
        monkeypatch.setattr(plugins, "CALL_LIMIT_S", 0.2)
    source = f"from market.paper import Hbtr\nclass Own(Hbtr):\n    {method}"
    with (
        installed(tmp_path, source, clearings={"own": "Own"}),
        pytest.raises(JobError, match=complaint),
    ):
        run("own")
