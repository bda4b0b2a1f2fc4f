"""Messages are plain sentences, and call things what the reader calls them."""

import ast
import re
import shlex
from pathlib import Path

import pytest

from config.loading import EXAMPLES
from config.wording import counted
from market.records import State
from tests.release.surface import PACKAGES
from tools.cli import COMMANDS, command_parser, main
from tools.verdicts import verdict

PROJECT = Path(__file__).parents[2]
FLEET = f"--fleet {EXAMPLES / 'starter.yaml'}"


def texts(path):
    source = path.read_text()
    if not re.search(r"\w\(e?s\)", source):
        return []
    if path.suffix != ".py":
        return [source]
    constants = (it.value for it in ast.walk(ast.parse(source)) if isinstance(it, ast.Constant))
    return [it for it in constants if isinstance(it, str)]


def test_no_plural_is_left_to_the_reader():
    paths = [path for name in PACKAGES for path in (PROJECT / name).rglob("*")]
    sources = [path for path in paths if path.suffix in (".py", ".js", ".html")]
    assert len(sources) > 100
    assert not [it for it in sources if any(re.search(r"\w\(e?s\)", text) for text in texts(it))]
    assert [counted(number, "task") for number in range(3)] == ["0 tasks", "1 task", "2 tasks"]


@pytest.mark.parametrize("command", COMMANDS)
def test_help_explains_every_argument(command, capsys):
    assert [it.dest for it in command_parser(command)._actions if not it.help] == []
    assert main(["help", command]) == 0
    assert capsys.readouterr().out.startswith(f"usage: pioneer-market {command} ")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (f"submit monitor lab {FLEET}", "a monitor task needs a --duration above 0"),
        (f"submit monitor lab --duration 5m {FLEET}", "--duration: '5m' is not a number"),
        (f"submit clean lab --duration 3 {FLEET}", "--duration is only for monitoring"),
        (f"submit carry lab {FLEET}", "a carry needs a second room"),
        (f"submit clean lab office {FLEET}", "a second room is only for a carry"),
        (f"submit clean lab --deadline 0 {FLEET}", "--deadline must be above 0"),
        (
            f"submit clean lab --deadline 5 --release 9 {FLEET}",
            "--deadline (5) must come after",
        ),
        (f"submit clean lab --param x {FLEET}", "--param: 'x' is not NAME=VALUE"),
        (f"submit --tasks file {FLEET}", "file, line 2: duration_s: 'x' is not a number"),
        ("mock --link tty --seed 1.5", "--seed: '1.5' is not a whole number"),
        ("init file/lab", "file/lab: Not a directory"),
        (f"run --robot ada --port tty --state-dir file {FLEET}", "file is a file; name a folder"),
    ],
)
def test_a_mistake_is_told_in_the_words_that_were_typed(
    words, message, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    Path("file").write_text("kind,room,duration_s\nmonitor,lab,x\n")
    assert main(shlex.split(words)) != 0
    assert capsys.readouterr().err.startswith(f"pioneer-market: {message}")


@pytest.mark.parametrize(
    ("state", "why", "phrase"),
    [
        (State.CANCELLED, "cancelled by an operator", "cancelled by an operator"),
        (State.CANCELLED, "B has a task with this id", "cancelled: B has a task with this id"),
        (State.WAITING, "waits for its producer A", "it waits for its producer A"),
        (State.SCHEDULED, "is released in 5 s", "scheduled: it is released in 5 s"),
        (State.NEEDS_PERSON, "a person must fetch the object", "a person must fetch the object"),
        (State.UNCONFIRMED, "A fell silent", "unconfirmed: A fell silent"),
        (State.NEEDS_PERSON, "", "needs a person"),
    ],
)
def test_a_task_s_state_is_said_once(state, why, phrase):
    assert verdict(state, why) == phrase


def test_no_state_is_shown_as_its_code():
    assert not [it for it in State if "_" in it.wording + it.ending]
