import shlex
from pathlib import Path

import pytest

from config.loading import load_fleet
from market.transport.keys import load_keys
from tests.tools.setup.adapters import adapter
from tools.cli import command_parser, main
from tools.commands import init


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(init, "comports", lambda: [adapter()])


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_a_new_folder_gets_a_fleet_with_its_keys(capsys):
    assert main(["init", "my lab/second floor"]) == 0
    folder = Path("my lab/second floor")
    keys = load_keys(folder / "keys", load_fleet(folder / "fleet.yaml"))
    assert keys.robot_pair("ada").secret != keys.operator_pair().secret
    assert "pioneer-market check" in capsys.readouterr().out


def test_a_second_run_adds_only_what_is_missing():
    main(["init"])
    Path("fleet.yaml").write_text(Path("fleet.yaml").read_text().replace("bert:", "cleo:"))
    before = files()
    assert main(["init"]) == 0
    assert before.items() <= files().items()
    assert sorted(path.name for path in files().keys() - before) == ["cleo.key", "cleo.key_secret"]


@pytest.mark.parametrize("words", [["fleet.yaml"], ["--port=/dev/ttyS0"], ["--service=ada"], []])
def test_what_is_there_already_is_never_harmed(words):
    Path("fleet.yaml").write_text("my notes")
    assert main(["init", *words]) == 2
    assert files() == {Path("fleet.yaml"): b"my notes"}


def test_the_service_runs_a_command_that_exists(capsys):
    main(["init"])
    assert main(["init", "--service=ADA"]) == 0
    assert "sudo systemctl enable --now pioneer-market.service" in capsys.readouterr().out
    assert 'SYMLINK+="pioneer"' in Path("99-pioneer.rules").read_text()
    command = Path("pioneer-market.service").read_text().split("ExecStart=")[1].splitlines()[0]
    _, *python_options, subcommand = shlex.split(command)[:5]
    args = command_parser(subcommand).parse_args(shlex.split(command)[5:])
    assert python_options == ["-P", "-m", "tools"]
    assert (args.fleet, args.robot, args.port) == (Path.cwd() / "fleet.yaml", "ada", "/dev/pioneer")


def test_a_port_that_is_not_usb_needs_no_rule():
    main(["init"])
    assert main(["init", "--service=ada", "--port=socket://127.0.0.1:8101"]) == 0
    assert " --port=socket://127.0.0.1:8101 " in Path("pioneer-market.service").read_text()
    assert not Path("99-pioneer.rules").exists()


def test_another_robots_unit_is_not_passed_off_as_this_ones(capsys):
    main(["init"])
    assert main(["init", "--service=ada"]) == main(["init", "--service=ada"]) == 0
    before = files()
    assert main(["init", "--service=bert"]) == 2
    assert "exists and differs" in capsys.readouterr().err
    assert files() == before
