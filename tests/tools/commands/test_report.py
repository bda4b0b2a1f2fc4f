import csv
import json
import re
import shutil

import numpy as np
import pytest

from benchmarks.lead_acid_runs import read_runs
from config.loading import load_fleet
from tests.energy.logs import ROBOT, SENSOR, logged_discharge
from tools.cli import main

MEASURED = {"time_s", "measured_j", "measured_low_j", "measured_high_j"}


@pytest.fixture(autouse=True)
def _away_from_any_fleet_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    """A directory with a log of each kind, and the joules that were truly drawn in it."""
    root = tmp_path_factory.mktemp("logs")
    return {
        name: (
            root / name,
            logged_discharge(root / name, *overrides, charge=0.6)[1].battery.drawn_j,
        )
        for name, overrides in (("sensor", [SENSOR]), ("voltage", []))
    }


@pytest.fixture
def command(capsys):
    def run(*words, status=0):
        assert main([str(word) for word in words]) == status
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in words else err if status else out

    return run


def test_a_real_discharge_with_its_current_removed(shared, command, tmp_path):
    run = read_runs(shared / "data/lead_acid")[-1]
    with (shared / f"data/lead_acid/{run.name}.csv").open() as file:
        rows = [
            (time, volts and f"{float(volts):.1f}")
            for time, volts, *_ in list(csv.reader(file))[1:]
        ]
    (tmp_path / "log.csv").write_text("time,voltage\n" + "\n".join(map(",".join, rows)))
    series = command(
        "report", "log.csv", "--json", "--set", f"battery.capacity_j={run.capacity_j}"
    )["series"]
    assert series[0] == dict.fromkeys(MEASURED, 0)
    time_s, measured_j = np.array([(row["time_s"], row["measured_j"]) for row in series]).T
    assert np.all(np.diff(time_s) > 0)
    assert time_s[-1] == pytest.approx(run.time_s[-1])
    assert (
        np.abs(measured_j - np.interp(time_s, run.time_s, run.drawn_j)).max()
        < 0.03 * run.capacity_j
    )


@pytest.mark.parametrize(("kind", "within"), [("sensor", 0.01), ("voltage", 0.25)])
def test_a_field_log_is_measured_and_modelled(logs, command, kind, within):
    directory, true_j = logs[kind]
    report = command("report", directory, "--json")
    last, (log,) = report["series"][-1], report["logs"]
    assert last.keys() > MEASURED | {"modelled_j"}
    assert last["measured_low_j"] < true_j < last["measured_high_j"]
    assert last["measured_j"] == pytest.approx(true_j, rel=within)
    with next(directory.glob("*samples*")).open() as file:
        assert last["modelled_j"] == pytest.approx(
            float(list(csv.DictReader(file))[-1]["modelled_j"]), rel=1e-4
        )
    assert {task["resolved"] for task in log["tasks"]} == {kind == "sensor"}
    assert any("swamps" in finding for finding in report["findings"]) == (kind == "voltage")
    assert sum(each["tasks"] for each in report["kinds"]) == len(log["tasks"])


def test_the_power_model_changes_what_is_modelled_and_never_what_is_measured(logs, command):
    directory, _ = logs["voltage"]
    usual, other, larger = (
        command("report", directory, "--json", "--set", setting)["series"][-1]
        for setting in ("version=1", "power.devices.laser.power_w=90", "battery.capacity_j=1814400")
    )
    assert other["measured_j"] == usual["measured_j"]
    assert other["modelled_j"] > 1.5 * usual["modelled_j"]
    assert larger["measured_j"] == pytest.approx(2 * usual["measured_j"])


def test_several_logs_add_up(logs, command, tmp_path):
    (tmp_path / "other.csv").write_text(
        "time,voltage\n" + "".join(f"{s},{12.5 - s / 1e4}\n" for s in range(0, 3600, 60))
    )
    report = command("report", logs["sensor"][0], "other.csv", "--json")
    assert [log["name"] for log in report["logs"]] == [ROBOT, "other.csv"]
    total_j = sum(log["measured_j"] for log in report["logs"])
    assert report["series"][-1]["measured_j"] == pytest.approx(total_j, rel=1e-3)


def test_the_page_stands_alone_and_names_stay_text(logs, command, tmp_path):
    shutil.copytree(logs["sensor"][0], "logs")
    for path in (tmp_path / "logs").iterdir():
        path.write_text(
            path.read_text().replace(ROBOT, "a<b>[red]$x$").replace("task-", "<script>")
        )
    assert "a<b>[red]$x$" in command("report", "logs", "--html", "page.html")
    page = (tmp_path / "page.html").read_text()
    assert page.count("<svg") == 2
    assert "a&lt;b&gt;[red]$x$</text>" in page
    assert not re.search(r"<script|<b>|<link|src=|href=\"[^#]", page)


def test_a_calibration_is_taken_by_the_fleet_file_and_then_by_the_report(logs, command, tmp_path):
    directory, true_j = logs["sensor"]
    (robot,) = command("calibrate", directory, "--json", "--out", "fleet.yaml")["robots"]
    assert (
        load_fleet("fleet.yaml").robots[ROBOT].calibration.idle_w == robot["calibration"]["idle_w"]
    )
    report = command("report", directory, "--json")
    assert report["series"][-1]["modelled_j"] == pytest.approx(true_j, rel=0.02)
    assert not any("proves nothing" in finding for finding in report["findings"])
    before = (tmp_path / "fleet.yaml").read_text()
    assert "exists" in command("calibrate", directory, "--out", "fleet.yaml", status=2)
    assert (tmp_path / "fleet.yaml").read_text() == before


def test_calibrating_from_voltage_says_what_it_cannot_know(logs, command):
    printed = command("calibrate", logs["voltage"][0])
    assert "cannot tell capacity from power" in printed
    assert "fitted without it" in printed
    assert f"robots:\n  {ROBOT}:\n    calibration:\n      idle_w:" in printed


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("report", "absent.csv"), "absent.csv: no such file"),
        (("report", "."), "no field log in here"),
        (("report", "volts.csv", "--html", "volts.csv"), "would overwrite a log"),
        (("report", "volts.csv", "--html", "no/page.html"), "cannot be written"),
        (("calibrate", "volts.csv"), "no motion"),
    ],
)
def test_a_mistake_gets_one_line(command, tmp_path, words, cause):
    (tmp_path / "volts.csv").write_text("time,voltage\n0,12.5\n60,12.5\n")
    complaint = command(*words, status=2)
    assert cause in complaint
    assert complaint.count("\n") == 1


@pytest.mark.parametrize("pattern", ["fleet.yaml", "run/*-samples-001.csv", "run/*-fleet.yaml"])
def test_the_page_replaces_nothing_that_the_report_reads(logs, command, tmp_path, pattern):
    shutil.copytree(logs["voltage"][0], "run")
    shutil.copy(next(tmp_path.glob("run/*-fleet.yaml")), "fleet.yaml")
    (precious,) = tmp_path.glob(pattern)
    before = precious.read_bytes()
    assert precious.name in command("report", "run", "--html", precious, status=2)
    assert precious.read_bytes() == before


@pytest.mark.parametrize(("start_s", "end_s"), [(1_700_000_000, 1990), (0, 990)])
def test_logs_follow_one_another_only_if_they_have_dates(command, tmp_path, start_s, end_s):
    for name, steps in (("first.csv", range(100)), ("second.csv", range(100, 200))):
        rows = [f"{start_s + 10 * step},{12.7 - step / 1000:.2f}" for step in steps]
        (tmp_path / name).write_text("\n".join(["time,voltage", *rows]))
    assert command("report", "second.csv", "first.csv", "--json")["series"][-1]["time_s"] == end_s


def test_a_clock_that_is_set_does_not_lengthen_a_short_log(command, tmp_path):
    (tmp_path / "log.csv").write_text("time,voltage\n0,12.7\n10,12.7\n1e9,12.6\n")
    assert command("report", "log.csv", "--json")["series"][-1]["time_s"] == 20
