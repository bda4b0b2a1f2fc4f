"""Real processes, real sockets and real serial bytes."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from config.loading import EXAMPLES

TASKS = """\
id,kind,room,to_room,duration_s,release_s
tea,carry,lab,office,,
floor,clean,office,,,
watch,monitor,lab,,10,5
late,monitor,lab,,10,5000
"""


@contextmanager
def bench(folder, *words):
    for decoy in ("config.py", "tools.py"):
        (folder / decoy).write_text("raise SystemExit('imported from the current directory')")
    command = [sys.executable, "-P", "-m", "tools", "bench", "--no-browser", "--json"]
    command += ["--fleet", str(EXAMPLES / "starter.yaml"), *words]
    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for_line(process, text):
    assert any(text in line for line in process.stderr), f"never printed {text!r}"


def children(process):
    return Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def test_two_robots_do_all_three_kinds_of_job(tmp_path):
    (tmp_path / "tasks.csv").write_text(TASKS)
    words = ["--tasks", "tasks.csv", "--speed", "30", "--fault", "bert:unplug@20+3"]
    words += ["--set", "workload.duration_s=1200", "--set", "site.rooms.office.size=[2, 2]"]
    with bench(tmp_path, *words) as process:
        output, progress = process.communicate()
    assert process.returncode == 0, progress
    report = json.loads(output)
    (run,) = report["runs"]
    states = {task["id"]: task["state"] for task in run["tasks"]}
    assert states == {"tea": "done", "floor": "done", "watch": "done", "late": "scheduled"}, run
    assert {task["robot"] for task in run["tasks"]} == {"ada", "bert", None}
    assert all(task["energy_j"] > 0 for task in run["tasks"] if task["state"] == "done")
    assert run["duration_s"] < 1200
    assert run["messages"] >= 9
    assert run["collisions"] == 0
    assert 0 < run["max_pose_error_m"] < 0.5
    assert "bert: cleaning" in progress
    logs = Path(report["logs"])
    assert "plug the adapter back in" in (logs / "robots/bert/run.log").read_text()
    assert len(list(logs.glob("robots/*/energy/*samples*.csv"))) == 2


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL], ids=lambda it: it.name)
def test_no_process_is_left_behind(tmp_path, ending):
    with bench(tmp_path, "--speed", "10", "--no-page") as process:
        wait_for_line(process, "ada: ")
        robots = children(process)
        process.send_signal(ending)
        output, _ = process.communicate()
    assert len(robots) == 2
    if ending == signal.SIGINT:
        assert process.returncode == 130
        assert json.loads(output)["runs"][0]["duration_s"] < 10800
        assert not any(map(is_running, robots))
    while any(map(is_running, robots)):  # the test's time limit ends this, if nothing else does
        time.sleep(0.05)


def test_a_process_that_dies_is_reported_and_fails_the_run(tmp_path):
    with bench(tmp_path, "--speed", "10", "--no-page") as process:
        wait_for_line(process, "ada: ")
        os.kill(int(children(process)[0]), signal.SIGKILL)
        wait_for_line(process, "the process of ada ended with status -9")
        process.send_signal(signal.SIGINT)
        process.communicate()
    assert process.returncode == 1
