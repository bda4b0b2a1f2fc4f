import csv
import json
import re

import pytest

from config.loading import PAPER_FLEET
from tools.cli import main

BRIEF = ("--duration", "600")


@pytest.fixture
def simulate(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*words, status=0):
        jobs = () if "--jobs" in words else ("--jobs", "1")
        assert main(["simulate", *jobs, *words]) == status
        out, err = capsys.readouterr()
        return err if status else out

    return call


def runs_in(output):
    return [(run["clearing"], run["seed"]) for run in json.loads(output)["runs"]]


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_the_default_is_the_papers_study_on_the_same_tasks(simulate):
    runs = json.loads(simulate("--duration", "300", "--json"))["runs"]
    assert [(run["clearing"], run["seed"]) for run in runs] == [
        (clearing, seed) for clearing in ("iterative", "hbtr", "hungarian") for seed in range(1, 11)
    ]
    releases = [[task["release_s"] for task in run["tasks"]] for run in runs]
    assert releases[:10] == releases[10:20] == releases[20:]
    assert releases[0] != releases[1]


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("--clearing HBTR --clearing hbtr --seed 0", [("hbtr", 0)]),
        ("--clearing lookahead --seed 7 --runs 2", [("lookahead", 7), ("lookahead", 8)]),
        ("--set market.clearing=lookahead --runs 1", [("lookahead", 1)]),
    ],
)
def test_which_runs_are_made(simulate, words, expected):
    assert runs_in(simulate(*words.split(), *BRIEF, "--json")) == expected


def test_a_fleets_own_clearing_is_run_beside_the_papers(simulate, tmp_path):
    text = PAPER_FLEET.read_text().replace("clearing: hungarian", "clearing: lookahead")
    (tmp_path / "fleet.yaml").write_text(text)
    runs = runs_in(simulate("--runs", "1", *BRIEF, "--json"))
    assert [clearing for clearing, _ in runs] == ["iterative", "hbtr", "hungarian", "lookahead"]


def test_a_task_list_is_run_once_and_every_task_appears(simulate, tmp_path):
    (tmp_path / "t.csv").write_text("kind,room,release_s\nclean,R4,0\nclean,R1,9000\n")
    output = simulate("--tasks", "t.csv", "--clearing", "hungarian", *BRIEF, "--json")
    (run,) = json.loads(output)["runs"]
    assert [task["state"] for task in run["tasks"]] == ["done", "scheduled"]
    assert {"id", "state", "robot", "finished_s", "energy_j", "reason"} <= set(run["tasks"][0])
    assert "collisions" not in run


def test_the_same_seed_gives_the_same_bytes_on_any_number_of_cores(simulate, tmp_path):
    def outputs(jobs):
        files = ["--html", "p.html", "--csv", "t.csv", "--runs-csv", "r.csv"]
        study = ["--clearing", "lookahead", "--clearing", "hbtr", "--runs", "2", *BRIEF, "--json"]
        printed = simulate(*study, *files, "--jobs", jobs)
        return [printed, *((tmp_path / name).read_text() for name in files[1::2])]

    printed, page, *_ = first = outputs("1")
    assert outputs("2") == first
    assert page.count("<svg") == 7
    assert not re.search(r"<script|(src|href)=\"[^#]", page)
    summary = json.loads(printed)["summary"]["lookahead"]
    shares = [float(row["completed_percent"]) for row in rows_of(tmp_path / "r.csv")[:2]]
    assert summary["completed_percent"]["mean"] == pytest.approx(sum(shares) / 2, abs=0.002)


def test_users_text_stays_text(simulate, tmp_path):
    name = "<b>[red]$x$"
    (tmp_path / "fleet.yaml").write_text(PAPER_FLEET.read_text().replace("MR4:", f'"{name}":'))
    (tmp_path / "t.csv").write_text("id,kind,room\n=1+1,clean,R2\n")
    files = ["--html", "p.html", "--csv", "out.csv"]
    assert name in simulate("--tasks", "t.csv", "--clearing", "hbtr", *BRIEF, *files)
    assert "<b>" not in (tmp_path / "p.html").read_text()
    assert rows_of(tmp_path / "out.csv")[0]["id"] == "'=1+1"


def test_a_run_with_no_tasks_is_summed_up(simulate):
    words = ["--set", "workload.tasks_per_producer=0", "--clearing", "hbtr", "--seed", "1"]
    assert "0 of 0 tasks done" in simulate(*words)


def test_a_full_run_reports_the_mocks_truth(simulate):
    (run,) = json.loads(simulate("--full", "--duration", "1", "--json"))["runs"]
    assert (run["clearing"], run["collisions"]) == ("hungarian", 0)
    assert run["max_pose_error_m"] < 0.5


def test_the_summary_of_a_full_run_is_in_words(simulate):
    summary = simulate("--full", "--duration", "1")
    assert "Jobs reported as done that were not: 0" in summary
    assert "pose_error" not in summary


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("--clearing hungrian", "did you mean 'hungarian'"),
        ("--runs 0", "at least 1"),
        ("--seed 1.5", "whole number"),
        ("--duration 1e12", "fewer or shorter runs"),
        ("--tasks absent.csv", "absent.csv"),
        ("--html nowhere/p.html", "no folder nowhere"),
        ("--html .", "is a folder"),
        ("--tasks t.csv --csv t.csv", "t.csv is already used"),
        ("--fault MR1:unplug@1+1", "needs --full"),
        ("--full --fault MR9:unplug@1+1", "unknown robot"),
    ],
)
def test_a_mistake_gets_one_line(simulate, words, complaint):
    (line,) = simulate(*words.split(), status=2).splitlines()
    assert complaint in line
