"""`simulate --full --chaos`, as a user runs it."""

import json
import shlex

import pytest

from controller.onboard import Onboard
from tests.tools.chaos.days import STARTER
from tools.chaos import runner
from tools.chaos.moments import Moment
from tools.chaos.storm import Aim
from tools.cli import main

QUIET = ["--fleet", str(STARTER), "--set", "workload.tasks_per_producer=0"]
CHAOS = ["simulate", "--full", "--chaos", *QUIET, "--duration", "10"]


@pytest.fixture
def three_mishaps(monkeypatch):
    kinds = ("late-loop", "kill", "late-loop")
    aims = [Aim(n, kind, Moment.STANDING, 2.0 * n, 10.0) for n, kind in enumerate(kinds, 1)]
    monkeypatch.setattr(runner, "draw", lambda *_: aims)


def test_a_day_lists_its_mishaps_and_repeats_itself(three_mishaps, capsys):
    assert main([*CHAOS, "--json"]) == 0
    first = capsys.readouterr()
    (run,) = json.loads(first.out)["runs"]
    assert sorted(mishap["number"] for mishap in run["mishaps"]) == [1, 2, 3]
    assert (run["violations"], run["collisions"], first.err) == ([], 0, "")
    assert main([*CHAOS, "--json"]) == 0
    assert capsys.readouterr().out == first.out


def test_a_failure_gives_a_command_with_only_the_mishap_that_matters(
    three_mishaps, monkeypatch, capsys
):
    start = Onboard.__init__

    def only_once(self, *args, saved, **more):
        start(self, *args, saved=saved, **more)
        if saved:
            raise KeyError("restarted")

    monkeypatch.setattr(Onboard, "__init__", only_once)
    monkeypatch.setattr("tools.chaos.promises.recovery._STANDSTILL_S", 5)
    assert main(CHAOS) == 1
    out = capsys.readouterr().out
    assert "Seed 1 broke these promises:" in out
    _, *replay = shlex.split(out.splitlines()[-1])
    assert replay[-6:] == ["--seed", "1", "--mishaps", "2", "--shrink", "0"]
    assert main([*replay, "--json"]) == 1
    (run,) = json.loads(capsys.readouterr().out)["runs"]
    assert [mishap["kind"] for mishap in run["mishaps"]] == ["kill"]
    assert "KeyError('restarted')" in run["violations"][0]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--chaos"], "--chaos needs --full"),
        (["--full", "--mishaps", "1"], "need --chaos"),
        (["--full", "--chaos", "--duration", "60", "--mishaps", "9"], "numbered 1 to 3"),
    ],
)
def test_mistakes_are_named(arguments, complaint, capsys):
    assert main(["simulate", *QUIET, *arguments]) == 2
    assert complaint in capsys.readouterr().err
