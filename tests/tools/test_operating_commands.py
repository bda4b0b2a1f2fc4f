"""The operator's commands, against real sockets and keys, with the robots in threads."""

import json
import math
import threading
from contextlib import contextmanager

import pytest

from market.limits import MAX_OPEN_TASKS
from tests.market.live import PROJECT, LiveFleet, eventually
from tests.market.peer import Peer
from tests.market.workers import ALL_SKILLS
from tools.cli import main


@contextmanager
def running(live, name, **options):
    is_over = threading.Event()

    def serve():
        peer = Peer(name, live.fleet, live.folder, live.keys, **options)
        while not is_over.is_set():
            peer.turn(0.05)
        peer.close()

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        live.until(lambda seen: seen.robots[name].online)
        yield
    finally:
        is_over.set()
        thread.join()


@pytest.fixture
def live(tmp_path):
    with LiveFleet(tmp_path, {"A": ALL_SKILLS, "B": ALL_SKILLS}, clearing="lookahead") as live:
        yield live


@pytest.fixture
def both(live):
    with running(live, "A"), running(live, "B"):
        live.until(lambda seen: all(len(each.hears) == 2 for each in seen.robots.values()))
        yield


@pytest.fixture
def command(live, capsys):
    def run(*words, status=0, timeout="60"):
        waits = [] if words[0] == "keys" else ["--timeout", timeout]
        exit_status = main([*words, "--fleet", str(live.file), *waits])
        out, err = capsys.readouterr()
        assert exit_status == status, err
        return json.loads(out) if "--json" in words else out + err

    return run


def states(command):
    return {task["id"]: task["state"] for task in command("status", "--json")["tasks"]}


def test_a_task_is_submitted_done_and_not_submitted_twice(both, command):
    assert "tea: accepted by" in command("submit", "Carry", "r1", "R3", "--id", "tea")
    eventually(lambda: states(command) == {"tea": "done"})
    assert "tea: already known to" in command("submit", "clean", "R2", "--id", "tea")
    assert "has already ended as done" in command("cancel", "tea", status=1)
    assert "did you mean 'tea'" in command("cancel", "teas", status=1)
    robots = command("status", "--json")["robots"]
    assert [(robot["name"], robot["online"]) for robot in robots] == [("A", True), ("B", True)]


def test_names_stay_text_and_a_running_task_can_be_cancelled(both, command):
    name = "[bold]x[/oops] :smile:"
    command("submit", "monitor", "R1", "--duration", "3600", "--id", name)
    eventually(lambda: f"working on {name}" in command("status"))
    assert "cancelled by an operator" in command("cancel", name)
    assert states(command) == {name: "cancelled"}


def test_a_file_is_submitted_whole_or_not_at_all(both, command, tmp_path):
    file = tmp_path / "tasks.csv"

    def submit(count, last_room="R1", **expected):
        rows = "clean,R1,5000\n" * (count - 1)
        file.write_text(f"kind,room,release_s\n{rows}clean,{last_room},5000\n")
        return command("submit", "--tasks", str(file), **expected)

    assert "line 4" in submit(3, "attic", status=2)
    assert "nothing was submitted" in submit(2 * MAX_OPEN_TASKS + 1, status=1)
    assert states(command) == {}
    assert "1500 tasks accepted by A, B" in submit(1500)
    assert len(states(command)) == 1500
    assert "1500 scheduled; --all lists them all" in command("status")


def test_stop_and_resume_say_who_confirmed(both, command):
    assert command("stop", "--json") == {"confirmed": ["A", "B"], "unconfirmed": {}}
    command("submit", "clean", "R1", "--id", "t")
    assert "the fleet is stopped" in command("status")
    assert command("resume") == "A: resumed\nB: resumed\n"
    eventually(lambda: states(command) == {"t": "done"})


def test_the_commands_work_while_a_robot_is_off(live, command):
    with running(live, "A"):
        said = command("stop", status=1, timeout="3")
        assert "A: halted\nB: NOT CONFIRMED (no answer)" in said
        assert command("resume", "--json")["confirmed"] == ["A"]
        said = command("submit", "clean", "R1", "--id", "t", "--producer", "B")
        assert "t: accepted by A" in said
        assert "B is offline" in said


def test_with_no_robot_every_command_says_so(command):
    for words in (["status"], ["resume"], ["cancel", "t"], ["submit", "clean", "R1"]):
        assert "no robot answered" in command(*words, status=1, timeout="0.05")
    assert "no robot confirmed" in command("stop", status=1, timeout="0.05")
    assert "Tasks" not in command("status", status=1, timeout="0.05")


def test_a_robot_is_told_where_it_is(live, command):
    places = []

    def on_locate(x_m, y_m, heading_rad, now_s):
        places.append((x_m, y_m, heading_rad))
        return "that is inside a wall" if y_m else None

    with running(live, "A", on_locate=on_locate):
        command("locate", "a", "r2", "--heading", "90")
        assert "inside a wall" in command("locate", "A", "1,5", "-2", status=1)
    assert places == [(5, 0, math.pi / 2), (1.5, -2, None)]


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["submit"], "either one task"),
        (["submit", "clean", "R1", "--tasks", "x.csv"], "either one task"),
        (["submit", "monitor", "R1"], "duration"),
        (["locate", "Z", "R1"], "unknown robot"),
        (["locate", "A", "attic"], "unknown node"),
        (["locate", "A", "1", "2", "3"], "one node, or X and Y"),
        (["status", "--keys", "nowhere"], "no such folder"),
        (["status", "--operator", "eve"], "unknown operator"),
        (["status", "--set", "robots.B.address=none"], "needs `address"),
    ],
)
def test_a_mistake_gets_one_line(command, words, complaint):
    said = command(*words, status=2)
    assert complaint in said
    assert said.count("\n") == 1


def test_the_manual_s_python_example_runs(both, live, command, monkeypatch):
    manual = (PROJECT / "docs" / "operating.md").read_text()
    example = manual.split("```python")[1].split("```")[0]
    monkeypatch.chdir(live.folder)
    exec(example.replace("fleet)) as", "fleet), timeout_s=60) as"), {})
    assert "did you mean 'tea'" in command("cancel", "teas", status=1)


def test_keys_adds_an_operator_and_overwrites_nothing(command):
    assert "already has every key" in command("keys")
    assert "ada.key_secret" in command("keys", "--operator", "ada")
