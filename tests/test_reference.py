"""The manual's lists of keys, flags, codes and messages, held against the code both ways."""

import argparse
import ast
import re
from collections.abc import Mapping
from typing import get_args, get_origin

import yaml
from pydantic import BaseModel

from config import Fleet
from config.power import JobCalibrations
from firmware_bridge.mock.faults import ALL_FAULTS
from market.post import Drop
from market.records import State
from tests.manual import PACKAGES, PAGES, ROOT, blocks, quoted, read, rows, section, source_files
from tools.cli import COMMANDS, command_parser
from tools.setup.robot_checks import _NEEDED_DEVICES

FLAG = r"--[a-z][\w-]*"


def first_cells(text):
    return {span for cells in rows(text) for span in quoted(cells[0])}


def inner_section(annotation, step=""):
    """The section that a key holds, if any, and `.NAME` if it holds one for each name."""
    if isinstance(annotation, type) and not get_origin(annotation):
        return (annotation, step) if issubclass(annotation, BaseModel) else None
    origin = get_origin(annotation)
    if isinstance(origin, type) and issubclass(origin, Mapping):
        step = ".NAME"
    return next(filter(None, (inner_section(it, step) for it in get_args(annotation))), None)


def defaults(model, prefix=""):
    for name, field in model.model_fields.items():
        if inner := inner_section(field.annotation):
            yield from defaults(inner[0], f"{prefix}{name}{inner[1]}.")
        elif field.is_required():
            yield prefix + name, "required"
        else:
            value = field.get_default(call_default_factory=True)
            value = list(value) if isinstance(value, tuple) else value
            yield prefix + name, "none" if value in (None, [], {}) else value


def documented_defaults():
    keys = read("reference/fleet-file.md").split("\n## Keys")[1].split("\n## ")[0]
    for part in keys.split("\n### "):
        prefixes = [f"{it}." for it in quoted(part.split("\n")[0])] or [""]
        for names, values, _ in rows(part):
            values = yaml.safe_load(f"[{values.replace('`', '')}]")
            for name, value in zip(quoted(names), values, strict=True):
                for kind in JobCalibrations.model_fields:
                    yield from ((it + name.replace("KIND", kind), value) for it in prefixes)


def test_the_fleet_files_keys_and_defaults():
    assert dict(documented_defaults()) == dict(defaults(Fleet))


def test_keys_that_other_pages_name_exist():
    keys = [f"{key}." for key, _ in defaults(Fleet)]
    sections = "|".join(Fleet.model_fields)
    named = {
        found[0]
        for page in PAGES
        for span in quoted(page.read_text())
        if (found := re.match(rf"({sections})\.[a-z_]+(?=$|[:=])", span))
    }
    assert "logging.keep_mb" in named
    assert [it for it in named if not any(key.startswith(f"{it}.") for key in keys)] == []


def test_every_command_and_flag():
    text = "".join(blocks(read("reference/commands.md"), "text"))
    usages = dict(re.findall(r"^(\S+) +(.*(?:\n .*)*)", text, re.MULTILINE))

    def flags(name):
        shared = [flags(group) for group in re.findall(r"<\w+>", usages[name])]
        return set(re.findall(FLAG, usages[name])).union(*shared)

    def real_flags(name):
        shown = [it for it in command_parser(name)._actions if it.help != argparse.SUPPRESS]
        return {flag for it in shown for flag in it.option_strings} - {"-h", "--help", "-y"}

    documented = {name: flags(name) for name in usages if not name.startswith("<")}
    assert documented == {name: real_flags(name) for name in COMMANDS}


def test_the_codes_of_check_and_their_levels():
    source = "".join(path.read_text() for path in ROOT.glob("tools/setup/*_checks.py"))
    found = re.findall(r'(error|warning)\)?\((?:  #.*)?\s*"([a-z-]+)"', source)
    found += [("error", f"no-{device}") for device in _NEEDED_DEVICES.values()]
    found += [("error", code) for code in re.findall(r'error if .*\(\s*"([a-z-]+)"', source)]
    documented = {
        code: level
        for level, heading in (("error", "Errors"), ("warning", "Warnings"))
        for code in first_cells(section(read("reference/checks.md"), heading))
    }
    assert set(documented) == {code for _, code in found}
    assert set(documented.items()) <= {(code, level) for level, code in found}


def test_the_mocks_faults_and_their_values():
    table = rows(section(read("reference/mock.md"), "Faults"))
    real = [f"{name}={it.value.default:g}" if it.value else name for name, it in ALL_FAULTS.items()]
    assert sorted(fault for _, faults in table for fault in quoted(faults)) == sorted(real)


def test_the_states_of_a_task():
    assert first_cells(section(read("reference/market.md"), "Task states")) == set(State)


def test_the_reasons_for_dropping_a_frame():
    assert first_cells(read("reference/wire.md").split("A bad frame")[1].split("##")[0]) == set(
        Drop
    )


def test_every_symptom_is_one_that_the_product_gives():
    said = "\n".join(
        node.value
        for path in source_files(*PACKAGES)
        if path.suffix == ".py" and "chaos" not in path.parts
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    )
    symptoms = first_cells(read("troubleshooting.md"))
    assert len(symptoms) > 50
    assert [it for it in symptoms if not all(part in said for part in it.split("…"))] == []
