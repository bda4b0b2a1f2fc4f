from types import SimpleNamespace

import pytest

from config.loading import load_fleet
from controller.body import Activity
from market.records import State
from tests.tools.dashboard.scripted import ScriptedRemote, heard, record
from tools.bench.display import Display


@pytest.fixture
def fleet():
    return ScriptedRemote(load_fleet())


@pytest.fixture
def show(fleet, monkeypatch, capsys):
    clock = SimpleNamespace(now_s=0.0, monotonic=lambda: clock.now_s)
    monkeypatch.setattr("tools.bench.display.time", clock)
    display = Display(900, speed=12)

    def lines(wall_s, elapsed_s):
        clock.now_s = wall_s
        display.show(fleet.snapshot(), elapsed_s)
        return capsys.readouterr().err.splitlines()

    return lines


def test_an_ending_gets_one_line_that_says_how_far_the_run_is(fleet, show):
    fleet.add(record("tea", State.RUNNING, robot="MR1"), record("later"))
    fleet.robots["MR1"] = heard(activity=Activity.IDLE, task="tea")
    assert "0:00:12  MR1: idle; battery" in "\n".join(show(1, 12))
    fleet.add(record("tea", State.DONE, robot="MR1"))
    assert show(2, 24) == ["0:00:24  tea ended as done (1 of 2)"]
    assert show(3, 36) == []


def test_a_machine_that_cannot_keep_up_says_so_once(show):
    show(1, 0)
    assert show(31, 300) == []
    assert show(201, 400) == [
        "This machine manages 2.0 times real time and not 12, so the run will take longer."
    ]
    assert show(301, 600) == []
