import logging

import pytest

from controller.log import files as process_log
from controller.log.changes import Chronicle
from controller.log.happenings import Happenings
from market.worker import Result
from tests.controller.lab import Lab, watch


@pytest.fixture
def said(caplog):
    caplog.set_level(logging.INFO, "controller.reporter")
    return lambda: [it.getMessage() for it in caplog.records if it.name == "controller.reporter"]


def test_peers_and_endings_are_logged_once(said):
    lab, happenings = Lab(robots=("ada", "bert")), Happenings(0)

    def wait(duration_s):
        for _ in range(duration_s):
            lab.wait(1)
            happenings.note(lab.robots["ada"].trader, lab.clock_s)

    lab.submit(watch("seen", duration_s=1), watch("unwanted"))
    lab.cancel("unwanted")
    wait(20)
    lab.network.send = lambda envelopes, now_s: None
    wait(11)
    del lab.network.send
    wait(3)
    assert [line.partition(":")[0] for line in said()] == [
        "found bert",
        "task unwanted ended as cancelled",
        "task seen ended as done on ada",
        "lost touch with bert",
        "found bert",
    ]


def test_the_robot_that_did_a_task_says_so(said):
    Chronicle().note_ending((watch(), Result(None)))
    assert said() == ["task watch: done"]


def test_a_suspend_is_told_from_a_stall(said):
    happenings = Happenings(0)
    for elapsed_s, awake_s in ((100, 50), (101, 51), (401, 51.1), (406, 56.1)):
        happenings.note_clocks(elapsed_s, awake_s)
    assert said() == ["the laptop was suspended for 300 s", "this process was held up for 5 s"]


def test_the_log_keeps_its_latest_lines_within_its_bound(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(process_log, "FILE_BYTES", 1000)
    with process_log.logging_to(tmp_path):
        for number in range(500):
            logging.getLogger("test").info("line %d", number)
    assert 4000 < sum(path.stat().st_size for path in tmp_path.iterdir()) <= 5000
    assert (tmp_path / "robot.log").read_text().endswith(" INFO line 499\n")
    assert capsys.readouterr().err.count("\n") == 500


def test_a_log_that_cannot_be_written_costs_only_its_lines(tmp_path, capsys):
    (tmp_path / "robot.log").symlink_to("/dev/full")
    with process_log.logging_to(tmp_path):
        logging.getLogger("test").warning("a line")
    assert capsys.readouterr().err.split(" ", 2)[2] == "WARNING a line\n"
