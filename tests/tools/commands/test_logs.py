"""`logs` against a robot's real sockets and keys."""

import fcntl
import json
import os
import threading
import time
from contextlib import closing, contextmanager

import pytest

from config.loading import dump_fleet
from market import Client, MarketError, load_keys
from market.logs import gathering, server
from market.logs.notes import TOPIC, Browse, encode
from market.logs.server import LogServer
from market.messages import Bulletin, Envelope
from market.records import Session
from market.trading import herald
from market.transport.keys import make_keys
from tests.market.logs.test_copies import rows
from tests.market.peer import Peer, free_addresses
from tests.market.workers import small_fleet
from tools.cli import main


@pytest.fixture
def fleet(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ["ada", "bert"]
    fleet = small_fleet(dict.fromkeys(names, ("monitor1",)), addresses=free_addresses(names))
    (tmp_path / "fleet.yaml").write_text(dump_fleet(fleet))
    make_keys(tmp_path / "keys", fleet)
    (tmp_path / "energy").mkdir()
    (tmp_path / "energy/a.csv").write_bytes(rows(10_000))
    return fleet


@contextmanager
def ada(fleet, folder, is_lost=lambda _: False):
    """`is_lost` is asked about each question."""
    log_server, is_over = LogServer(folder / "robot.log", folder / "energy"), threading.Event()

    def serve():
        with closing(Peer("ada", fleet, folder, load_keys(folder / "keys", fleet))) as peer:
            usual = peer.trader.receive

            def receive(envelope, now_s):
                if not isinstance(envelope.body, Bulletin):
                    usual(envelope, now_s)
                elif not is_lost(envelope):
                    log_server.takes(envelope)

            peer.trader.receive = receive
            while not is_over.is_set():
                log_server.hand_answers_to(peer.trader)
                peer.turn(0.02)

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()


def logs(capsys, *words, status=0):
    assert main(["logs", "--out", "out", "--json", *words]) == status
    return {each["name"]: each for each in json.loads(capsys.readouterr().out)["robots"]}


def test_lost_questions_are_repeated_and_the_pace_is_bounded(fleet, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(gathering, "_REPEAT_S", 0.2)
    asked_s = []

    def is_lost(_):
        asked_s.append(time.monotonic())
        return len(asked_s) == 2

    with ada(fleet, tmp_path, is_lost):
        gathered = logs(capsys, "--robot", "ADA", "--timeout", "60")
    assert (list(gathered), gathered["ada"]["state"]) == (["ada"], "complete")
    assert (tmp_path / "out/ada/energy/a.csv").read_bytes() == rows(10_000)
    pieces = len(rows(10_000)) // 50_000  # at least: a piece holds 16 kB of noise
    assert asked_s[-1] - asked_s[2] > (pieces - 1) * server.ANSWER_PERIOD_S


def test_a_robot_that_falls_silent_is_named_and_the_next_run_finishes(
    fleet, tmp_path, capsys, monkeypatch
):
    questions = iter(range(10**6))

    def is_lost(_):
        if (number := next(questions)) == 2:
            monkeypatch.setattr(gathering, "time", Hurried())
        return number > 1

    class Hurried:
        def monotonic(self):
            return time.monotonic() + 100

    with ada(fleet, tmp_path, is_lost):
        first = logs(capsys, "--robot", "ada", "--timeout", "60", status=1)["ada"]
    assert (first["state"], "stopped answering" in first["problems"][0]) == ("incomplete", True)
    with (
        ada(fleet, tmp_path),
        Client(fleet, load_keys(tmp_path / "keys", fleet), timeout_s=60) as c,
    ):
        second = c.logs("out", ["ada"])["ada"]
    assert 0 < second.new_bytes == len(rows(10_000)) - first["new_bytes"] < len(rows(10_000))


def test_a_robot_of_the_first_release_is_called_too_old(fleet, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(herald, "DIALECT", 0)
    with ada(fleet, tmp_path):
        gathered = logs(capsys, "--robot", "ada", "--timeout", "60", status=1)
    assert gathered["ada"]["state"] == "too_old"


def test_with_no_robot_running_it_fails_and_makes_no_folder_for_one(fleet, tmp_path, capsys):
    assert main(["logs", "--out", "out", "--timeout", "0.1"]) == 1
    assert "ada: OFFLINE" in capsys.readouterr().out
    assert list((tmp_path / "out").iterdir()) == []


def test_a_peer_is_not_answered(tmp_path):
    question = Bulletin(TOPIC, encode(Browse(1, "")))
    threads = threading.active_count()
    assert LogServer(tmp_path, tmp_path).takes(Envelope("bert", "ada", Session(1, 0), 1, question))
    assert threading.active_count() <= threads


def test_mistakes_are_explained(fleet, tmp_path, capsys):
    assert main(["logs", "--out", "fleet.yaml"]) == 2
    assert main(["logs", "--out", "out", "--robot", "adda"]) == 2
    said = capsys.readouterr().err
    assert ("is a file; name a folder" in said, "did you mean 'ada'" in said) == (True, True)
    held = os.open(tmp_path, os.O_RDONLY)
    fcntl.flock(held, fcntl.LOCK_EX)
    with Client(fleet) as client, pytest.raises(MarketError, match="already being gathered"):
        client.logs(tmp_path)
    os.close(held)
