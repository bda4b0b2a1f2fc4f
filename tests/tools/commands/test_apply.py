"""`apply` to a real process on a mock. tests/network has whole fleets."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from config.loading import EXAMPLES, load_fleet, parse_fleet
from firmware_bridge.mock import fixtures
from market.transport.keys import make_keys
from market.updates.changes import fleet_changes
from tests.market.live import PATIENCE_S, eventually
from tests.market.peer import free_addresses
from tools.cli import main
from tools.mock_fleet.fleet import MockFleet

serve_pioneer = fixtures.serve_pioneer

STARTER = (EXAMPLES / "starter.yaml").read_text()


@pytest.fixture(autouse=True)
def fleet_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ada, bert = free_addresses(["ada", "bert"]).values()
    path = Path("fleet.yaml")
    path.write_text(STARTER.replace("127.0.0.1:5600", ada).replace("127.0.0.1:5610", bert))
    return path


def test_a_robot_takes_a_file_up_without_its_secret_s_file_or_leaving_its_serial_port(
    fleet_file, serve_pioneer, capsys
):
    def apply(*words):
        status = main(["apply", "--json", "--timeout", str(PATIENCE_S), *words])
        return status, json.loads(capsys.readouterr().out)

    make_keys(Path("keys"), load_fleet(fleet_file))
    mock = serve_pioneer(MockFleet(load_fleet(fleet_file), 1, obstacles=False).robots["ada"])
    command = [sys.executable, "-P", "-m", "tools", "run", "--robot", "ada", "--port", mock.url]
    log, change = Path("state/ada/robot.log"), ("--set", "market.max_wait_s=77")
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            eventually(lambda: log.exists() and "INFO idle" in log.read_text())
            status, told = apply(*change, "--dry-run")
            assert (status, told["robots"], Path("state/ada/fleet").exists()) == (0, [], False)
            Path("keys/robots/ada.key_secret").unlink()
            status, told = apply(*change)
            assert process.poll() is None
        finally:
            process.terminate()
    assert (status, told["edition"]) == (0, 1)
    assert told["changes"] == ["market.max_wait_s: null -> 77.0"]
    assert [(it["name"], it["state"]) for it in told["robots"]] == [
        ("ada", "applied"),
        ("bert", "offline"),
    ]
    assert load_fleet("state/ada/fleet/current.yaml").market.max_wait_s == 77
    assert log.read_text().count("connecting to the robot") == 1


def test_a_file_with_an_error_is_not_sent(fleet_file, capsys):
    fleet_file.write_text(fleet_file.read_text().replace("    - [east, office]\n", ""))
    assert main(["apply"]) == 2
    assert "Nothing was changed" in capsys.readouterr().err


def test_nobody_there_is_a_failure(capsys):
    assert main(["apply", "--timeout", "0.1"]) == 1
    assert "no robot answered" in capsys.readouterr().err


def test_changes_are_told_by_value():
    edited = (
        STARTER.replace("# A fleet", "# My fleet")
        .replace("speed_m_s: 0.3\n    start: office", "self_docking: yes\n    start: west")
        .replace("    office: {size: [4, 4]}\n", "")
        .replace("[[4.6, 1.5], [8.4", "[[4.7, 1.5], [8.4")
    )
    assert fleet_changes(parse_fleet(STARTER, "old"), parse_fleet(edited, "new")) == [
        "site.rooms.office: removed",
        "site.walls: 1 added, 1 removed",
        "robots.bert.start: office -> west",
    ]
