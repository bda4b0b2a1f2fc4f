"""`stop` and `ping` on a machine whose files are wrong, against robots in threads."""

import json
import shutil
import socket
import threading

import pytest

from market.errors import NetworkError
from market.operating.client import Client
from market.transport.keys import make_keys
from tests.market.live import PATIENCE_S, LiveFleet, eventually
from tests.market.workers import ALL_SKILLS
from tests.tools.test_operating_commands import running
from tools.cli import main


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    robots = dict.fromkeys("AB", ALL_SKILLS)
    with (
        LiveFleet(tmp_path_factory.mktemp("fleet"), robots) as live,
        running(live, "A", presence_period_s=0.25),
        running(live, "B", presence_period_s=0.25),
    ):
        live.until(lambda seen: all(len(each.hears) == 2 for each in seen.robots.values()))
        yield live


@pytest.fixture
def here(live, tmp_path, monkeypatch):
    """Another machine's copy of the files, beside a fleet that is not halted."""
    live.client.resume()
    live.until(lambda seen: not any(robot.halted for robot in seen.robots.values()))
    shutil.copy(live.file, tmp_path)
    shutil.copytree(live.folder / "keys", tmp_path / "keys")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def rewrite(here, right, wrong):
    text = (here / "fleet.yaml").read_text()
    assert right in text
    (here / "fleet.yaml").write_text(text.replace(right, wrong))


def keep_only_the_secret_of(here, name):
    for path in here.glob("keys/*/*.key_secret"):
        if path.stem != name:
            path.unlink()


def replace_key(here, live, owner):
    for path in here.glob(f"keys/*/{owner}.key*"):
        path.unlink()
    make_keys(here / "keys", live.fleet)


SPOILT = {
    "did you mean 'clearing'": lambda here, _: rewrite(here, "clearing", "claering"),
    "not valid YAML": lambda here, _: rewrite(here, "site:", "site: ["),
    "is not HOST:PORT": lambda here, live: rewrite(here, live.addresses["B"], "'?'"),
    "B.key: not a ZeroMQ": lambda here, _: (
        keep_only_the_secret_of(here, "operator"),
        (here / "keys/robots/B.key").write_text("x"),
    ),
    "chmod 600": lambda here, _: (here / "keys/operators/operator.key_secret").chmod(0o644),
    "operator.key_secret: not a": lambda here, _: (
        here / "keys/operators/operator.key_secret"
    ).write_text("x"),
}


@pytest.mark.parametrize("complaint", SPOILT)
def test_it_stops_first_and_complains_afterwards(live, here, complaint, capsys, caplog):
    SPOILT[complaint](here, live)
    assert main(["stop", "--json", "--timeout", "60"]) == 0
    assert json.loads(capsys.readouterr().out)["confirmed"] == ["A", "B"]
    assert complaint in caplog.text
    assert all(robot.halted for robot in live.client.status().robots.values())


def test_a_new_robot_with_no_key_keeps_no_other_from_stopping(live, here, capsys):
    new = ["--set", "robots.C={skills: [], start: R1, address: '127.0.0.1:9'}"]
    assert main(["stop", "--timeout", "2", *new]) == 1
    assert "C: NOT CONFIRMED (no answer; this machine has no key for C)" in capsys.readouterr().out
    live.until(lambda seen: all(robot.halted for robot in seen.robots.values()))


def test_a_robot_that_was_started_before_the_keys_were_made_is_stopped(tmp_path, capsys):
    with LiveFleet(tmp_path, {"A": ALL_SKILLS}) as live:
        live.client.close()
        live.keys, live.client = None, Client(live.fleet, timeout_s=PATIENCE_S)

        def is_told():
            assert main(["stop", "--fleet", str(live.file), "--timeout", "1"]) == 1
            return "A: NOT CONFIRMED (it runs without keys" in capsys.readouterr().out

        with running(live, "A"):
            eventually(is_told)
            assert live.client.status().robots["A"].halted


def test_with_nothing_to_read_it_says_that_nothing_was_stopped(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["stop"]) == 2
    assert "NO ROBOT WAS STOPPED" in capsys.readouterr().err


def test_a_robot_s_key_stops_and_does_no_more(live, here, capsys, caplog):
    keep_only_the_secret_of(here, "B")
    assert main(["stop", "--timeout", "60"]) == 0
    assert (capsys.readouterr().out, caplog.text) == ("A: halted\nB: halted\n", "")
    with Client(live.fleet, live.keys, pair=live.keys.robot_pair("B"), timeout_s=0.3) as client:

        def is_refused():
            with pytest.raises(NetworkError):
                client.locate("A", 0, 0)
            if client.snapshot().robots["A"].online:
                assert not client.resume().confirmed
            return live.client.status().robots["A"].dropped.get("forbidden")

        eventually(is_refused)
    assert all(robot.halted for robot in live.client.status().robots.values())


def test_a_name_that_is_never_found_holds_up_nothing(live, here, monkeypatch, capsys):
    is_over, asked = threading.Event(), []

    def look_up(name, *_):
        asked.append(name)
        is_over.wait()
        raise socket.gaierror

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    rewrite(here, live.addresses["B"], "slow.example:5600")
    try:
        assert main(["stop", "--timeout", "60"]) == 0
    finally:
        is_over.set()
    assert asked == ["slow.example"]


def ping(capsys, *words):
    main(["ping", "--json", "--timeout", "1.5", *words])
    return {robot["name"]: robot for robot in json.loads(capsys.readouterr().out)["robots"]}


def test_ping_passes_a_sound_fleet_and_names_a_file_that_differs(here, capsys):
    assert main(["ping", "--timeout", "60"]) == 0
    capsys.readouterr()
    robots = ping(capsys, "--timeout", "60", "--set", "market.max_failures=9")
    assert [robot["trouble"] for robot in robots.values()] == ["fleet_file"] * 2


@pytest.mark.parametrize(
    ("owner", "here_it_says", "the_robot_logs"),
    [
        ("operator", "B does not list the key of this machine", "refused an operator at 127.0.0.1"),
        ("B", "lacks the key that this machine has for it", "a caller expects another key"),
    ],
)
def test_a_wrong_key_is_named_on_both_sides(
    live, here, capsys, caplog, owner, here_it_says, the_robot_logs
):
    replace_key(here, live, owner)
    eventually(lambda: here_it_says in str(ping(capsys)["B"]["findings"]))
    assert f"wrong key: {the_robot_logs}" in caplog.text
    eventually(lambda: (main(["status"]), here_it_says in capsys.readouterr().out)[1])


def test_a_machine_without_keys_is_told_so(here, capsys):
    shutil.rmtree(here / "keys")
    assert "this machine has none" in ping(capsys)["A"]["findings"][0]["problem"]
