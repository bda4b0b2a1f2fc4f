import shlex
import subprocess
import sys
from importlib.metadata import version

import pytest

from config.loading import EXAMPLES
from tools.cli import COMMANDS, command_parser, main

STARTER = str(EXAMPLES / "starter.yaml")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"pioneer-market {version('pioneer-market')}\n"


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_with_an_example_that_parses(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    lines = capsys.readouterr().out.replace("\\\n", " ").splitlines()
    examples = [line for line in lines if line.startswith(f"  pioneer-market {command}")]
    assert examples
    for example in examples:
        command_parser(command).parse_intermixed_args(shlex.split(example, comments=True)[2:])


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("simulat", 2, "did you mean simulate?"),
        ("bench --speed fast", 2, "'fast' is not a number"),
        ("bench --fault MR9:noise", 2, "unknown robot 'MR9'"),
        ("bench --tasks nowhere.csv", 2, "nowhere.csv: no such file"),
        ("run --robot ada --port /dev/null", 2, "there is no fleet.yaml here"),
        ("run --robot ada --port /dev/null --fleet bad.yaml", 2, "bad.yaml, line 1: "),
        (f"run --robot adda --port /dev/null --fleet {STARTER}", 2, "did you mean 'ada'?"),
        (f"run --robot ada --port nowhere --fleet {STARTER}", 1, "nowhere"),
    ],
)
def test_a_mistake_gets_one_line_and_its_status(tmp_path, words, status, message):
    (tmp_path / "bad.yaml").write_text("sight: {}")
    ended = subprocess.run(
        [sys.executable, "-P", "-m", "tools", *words.split()], capture_output=True, text=True
    )
    (line,) = ended.stderr.splitlines()
    assert (ended.returncode, ended.stdout) == (status, "")
    assert message in line


def test_the_onboard_process_imports_only_what_it_uses():
    script = "import sys, tools.cli, tools.commands.run; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-P", "-c", script], text=True).split()
    assert "zmq" in loaded
    assert not {"matplotlib", "skimage", "rich", "aiohttp", "firmware_bridge.mock"} & set(loaded)
