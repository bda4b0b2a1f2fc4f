import argparse
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from market.desk import UNSAVED_STOP
from market.operating.client import Confirmations
from tools.commands import stop
from tools.errors import JobError


@pytest.mark.parametrize(
    ("unconfirmed", "words"),
    [
        ({"ada": UNSAVED_STOP}, "^all have halted, but ada could not save"),
        ({"ada": UNSAVED_STOP, "bert": "no answer"}, "^bert may still be moving"),
        ({"ada": "no answer"}, "all may still be moving"),
    ],
)
def test_a_robot_that_halted_on_a_full_disk_is_not_said_to_move(monkeypatch, unconfirmed, words):
    client = SimpleNamespace(stop=lambda: Confirmations([], unconfirmed))
    monkeypatch.setattr(stop, "chosen_fleet", lambda args: None)
    monkeypatch.setattr(stop, "connected", lambda args, fleet: nullcontext(client))
    with pytest.raises(JobError, match=words):
        stop.run(argparse.Namespace(json=False))
