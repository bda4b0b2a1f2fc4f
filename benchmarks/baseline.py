"""`simulate` as a user runs it, with this code or with the last release's, and its CPU time."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

LAST_RELEASE = "1a3d3b2"
PROJECT = Path(__file__).parents[1]


class Simulated(NamedTuple):
    run: dict[str, Any]  # as `--json` gives it
    cpu_s: float


@contextmanager
def last_release() -> Iterator[Path]:
    """A folder with its source, out of this clone's history."""
    archive = subprocess.check_output(["git", "archive", LAST_RELEASE], cwd=PROJECT)
    with TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
        yield Path(folder)


def simulate(source: Path, arguments: Sequence[str]) -> Simulated:
    """One run, in a process of its own."""
    command = [sys.executable, "-P", "-m", "tools", "simulate", "--json", *arguments]
    environment = os.environ | {"PYTHONPATH": str(source)}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) as process:
        assert process.stdout
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command)
    (run,) = json.loads(printed)["runs"]
    return Simulated(run, usage.ru_utime + usage.ru_stime)
