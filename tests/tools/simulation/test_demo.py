import json
import shlex
import subprocess
from pathlib import Path

import pytest

from tools.cli import main


@pytest.mark.slow
def test_the_whole_stack_finishes_the_demos_tasks_in_time_and_hits_nothing(monkeypatch, capsys):
    monkeypatch.chdir(Path(__file__).parents[3])
    recipe = subprocess.check_output(["make", "--dry-run", "demo"], text=True)
    words = shlex.split(recipe.replace("\\\n", " ").partition("pioneer-market bench")[2])
    speed = words.index("--speed")
    del words[speed : speed + 2]
    assert main(["simulate", "--full", "--duration", "1500", "--json", *words]) == 0
    (run,) = json.loads(capsys.readouterr().out)["runs"]
    assert run["clearing"] == "lookahead"
    assert {task["state"] for task in run["tasks"]} == {"done"}
    assert run["incidents"] == []
