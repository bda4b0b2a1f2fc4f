"""Every page's links, commands and examples, and the steps that a newcomer follows literally."""

import ast
import csv
import os
import pkgutil
import re
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from config import load_fleet
from market.task_list import read_task_list
from tests.manual import (
    DOCS,
    GUIDES,
    PACKAGES,
    PAGES,
    REFERENCE,
    ROOT,
    arguments,
    blocks,
    commands,
    fenced,
    prose,
    quoted,
    read,
    section,
    source_files,
)
from tests.market.peer import free_addresses
from tools.cli import COMMANDS, command_parser, main

PROGRAM = [sys.executable, "-P", "-m", "tools"]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def leads_somewhere(target, page):
    file, _, anchor = target.partition("#")
    linked = page.parent / file if file else page
    if not (anchor and linked.exists()):
        return linked.exists()
    headings = re.findall(r"^#+ (.*)", prose(linked.read_text()), re.MULTILINE)
    return anchor in {re.sub(r"[^\w -]", "", it).lower().replace(" ", "-") for it in headings}


def test_the_pages_outside_the_reference_stay_under_15000_words():
    assert {*DOCS.rglob("*.md")} <= {*PAGES}
    assert sum(len(page.read_text().split()) for page in GUIDES) < 15_000


@each_page
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text())
    assert [target for target in targets if not leads_somewhere(target, page)] == []


@pytest.mark.parametrize("pages", [GUIDES, REFERENCE], ids=["guides", "reference"])
def test_the_readme_lists_every_page(pages):
    (readme,) = (page for page in pages if page.name == "README.md")
    links = {f"({page.relative_to(readme.parent)})" for page in pages if page != readme}
    assert [link for link in links if link not in readme.read_text()] == []


def test_pages_that_the_source_names_exist():
    files = [*source_files(*PACKAGES, "benchmarks", "examples", "scripts"), ROOT / "Makefile"]
    named = [
        (file, target)
        for file in files
        for target in re.findall(r"[\w/-]+\.md\b(?:#[\w-]+)?", file.read_text())
    ]
    assert named
    assert [it for it in named if not leads_somewhere(it[1], ROOT / "README.md")] == []


@each_page
def test_source_files_that_a_page_names_exist(page):
    folders = "|".join([*PACKAGES[:2], *PACKAGES[3:], "examples", "tests", r"energy(?=/\w)"])
    named = [span for span in quoted(page.read_text()) if re.match(rf"({folders})/", span)]
    assert [path for path in named if not (ROOT / path).exists()] == []


@each_page
def test_commands_in_blocks_are_valid(page):
    for block in blocks(page.read_text(), "sh"):
        for name, *words in commands(block):
            # The clearing that a reader adds is run by a test below.
            known = ["murdoch" if word == "greedy" else word for word in words]
            command_parser(name).parse_intermixed_args(known)


def test_commands_and_flags_in_sentences_exist():
    helps = {name: command_parser(name).format_help() for name in COMMANDS}
    for path in (ROOT / "benchmarks").glob("*.py"):
        helps[f"benchmarks.{path.stem}"] = path.read_text()
    anywhere = " ".join(helps.values()) + " --version"
    for page in PAGES:
        for span in quoted(page.read_text()):
            name = span.removeprefix("pioneer-market ").split()[0]
            if span.startswith(("pioneer-market ", "benchmarks.")) and name.islower():
                assert name in helps or name == "--version", (page.name, span)
            if name in helps or name.startswith("--"):
                known = re.findall(r"--[a-z][\w-]*", helps.get(name, anywhere))
                assert {*re.findall(r"--[a-z][\w-]*", span)} <= {*known}, (page.name, span)


def test_every_benchmark_has_its_figure():
    named = re.findall(r"benchmarks\.(\w+)", read("measurements.md"))
    runnable = [it.stem for it in ROOT.glob("benchmarks/*.py") if "__main__" in it.read_text()]
    assert set(named) == set(runnable)


def test_python_examples_import_only_what_is_promised():
    examples = [block for page in PAGES for block in blocks(page.read_text(), "python")]
    imports = [
        (node.module, name.name)
        for example in examples
        for node in ast.walk(ast.parse(example))
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] in PACKAGES
        for name in node.names
    ]
    assert imports
    for module, name in imports:
        assert name in getattr(pkgutil.resolve_name(module), "__all__", ()), (module, name)


def test_the_example_files_load(tmp_path):
    reference = read("reference/fleet-file.md")
    for example in (blocks(reference, "yaml")[0], blocks(read("first-robot.md"), "yaml")[-1]):
        (tmp_path / "fleet.yaml").write_text(example)
        assert list(load_fleet(tmp_path / "fleet.yaml").robots) == ["ada"]
    (tmp_path / "tasks.csv").write_text(blocks(reference, "csv")[0])
    assert len(read_task_list(tmp_path / "tasks.csv", load_fleet())) == 2


class Reader:
    """Types the tutorial's commands, and repeats the last until it says what the page shows."""

    def __init__(self, stack, monkeypatch, capsys):
        self.stack, self.monkeypatch, self.capsys = stack, monkeypatch, capsys
        self.jobs, self.last, self.said = [], None, ""

    def type(self, line):
        words = arguments(line)
        if line.startswith("cd "):
            self.monkeypatch.chdir(line.split()[1])
            self.take_free_ports(Path("fleet.yaml"))
        elif line.startswith("kill "):
            for job in [self.jobs[int(line[-1]) - 1]] if "%" in line else self.jobs:
                job.terminate()
        elif line.endswith("&"):
            self.start(words)
        else:
            self.run(words)

    def take_free_ports(self, fleet_file):
        free = iter(free_addresses(["ada", "bert"]).values())
        text = re.sub(r"127\.0\.0\.1:\d+", lambda _: next(free), fleet_file.read_text())
        fleet_file.write_text(text)

    def start(self, words):
        ready = {"mock": " is at ", "run": "INFO idle", "dashboard": "http://"}[words[0]]
        unseen = ["--no-browser", "--port", "0"] if words[0] == "dashboard" else []
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        job = self.stack.enter_context(subprocess.Popen([*PROGRAM, *words, *unseen], **pipes))
        self.stack.callback(job.terminate)
        self.jobs.append(job)
        assert any(ready in line for line in job.stdout), words

    def run(self, words):
        waits = "--timeout" in command_parser(words[0]).format_usage()
        assert main([*words, "--timeout", "60"] if waits else words) == 0, words
        self.last, self.said = words, self.capsys.readouterr().out

    def expect(self, shown):
        def plain(text):
            return " ".join(re.sub(r"\d+%", "", text).split())

        for _ in range(60):
            if all(plain(line) in plain(self.said) for line in shown.splitlines()):
                return
            time.sleep(1)
            self.run(self.last)
        pytest.fail(f"the page shows:\n{shown}\nand the command says:\n{self.said}")


@pytest.mark.slow
def test_the_first_hour_works_as_written(tmp_path, monkeypatch, capsys):
    """The demo before these steps, and the bench after them, have tests of their own."""
    steps = read("first-hour.md").split("## Make a fleet")[1].split("## Measure energy")[0]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "200")
    with ExitStack() as stack:
        reader = Reader(stack, monkeypatch, capsys)
        for language, block in fenced(steps):
            if language == "text":
                reader.expect(block)
            else:
                for line in block.splitlines():
                    reader.type(line)
        assert [job.wait(60) for job in reader.jobs] == [0] * 5


@pytest.mark.slow
def test_the_extensions_work_as_written(tmp_path):
    """The package's metadata is written here, in place of `pip install`."""
    page = read("extending.md")
    (tmp_path / "lab_listen.py").write_text("".join(blocks(page, "python")))
    (about := tmp_path / "lab_listen-1.0.dist-info").mkdir()
    (about / "METADATA").write_text("Name: lab-listen\nVersion: 1.0\n")
    _, *groups = "".join(blocks(page, "toml")).replace('"', "").split("[project.entry-points.")
    (about / "entry_points.txt").write_text("".join(f"[{group}" for group in groups))
    path = os.pathsep.join([str(ROOT), str(tmp_path)])
    there = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": path}, "check": True}
    for heading in ("A kind of job", "A clearing"):
        _, *lines = blocks(section(page, heading), "sh")[0].splitlines()
        for line in lines:
            words = arguments(line)
            subprocess.run([*PROGRAM, *words] if words else ["sh", "-c", line], **there)
    (task,) = csv.DictReader((tmp_path / "result.csv").read_text().splitlines())
    assert (task["state"], task["reason"]) == ("done", f"{task['robot']}: all quiet")
