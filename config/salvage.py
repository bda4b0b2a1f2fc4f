"""The robots' names and addresses, out of a fleet file that may be broken anywhere.

`stop` needs no more than these, and must not be refused over a typo.
"""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from config.document import MAX_BYTES, Value, parse_document
from config.errors import InputError
from config.fleet import Fleet
from config.loading import apply_override
from config.robot import Robot, split_address
from config.schema import checked_name
from config.text import folded, folded_key, read_text

_KEYED_LINE = re.compile(r"""([ \t]*+)["']?([^\s:#{}\[\]"'-][^:#{}\[\]"']{0,80}+)["']?\s*+(:|$)""")
_ADDRESS = re.compile(r"""\bad+res+["']?\s*+[:= ]\s*+["']?([^\s,}"'#]+)""", re.IGNORECASE)
_HOST = re.compile(r"[\w.-]+|\[[0-9a-f:]+\]", re.ASCII | re.IGNORECASE)
_LONGEST_LINE = 2000


@dataclass(frozen=True)
class Salvage:
    addresses: dict[str, str]  # as they were written, and empty where none was found
    is_whole: bool  # otherwise there may be more robots


def salvage_text(path: Path) -> str:
    """Empty if there is none."""
    with suppress(InputError):
        return read_text(path, MAX_BYTES)
    with suppress(OSError), path.open("rb") as file:
        return file.read(MAX_BYTES).decode(errors="replace").replace("\0", "")
    return ""


def salvage(text: str, known: Collection[str] = (), overrides: Iterable[str] = ()) -> Salvage:
    """`known` are names to look out for, as they are rightly spelled."""
    section = _robots_section(text.splitlines())
    spellings = {folded(name): name for name in known}
    scanned = _scanned(section[1:], spellings)
    # The section alone is tried first, because the site may be megabytes of walls.
    parsed = _parsed("\n".join(section)) or _parsed(text)
    robots: dict[str, Value] = parsed or {}
    for name, address in scanned.items():
        # Valid YAML can hide a robot too, if it is indented into another.
        if (not parsed or folded(name) in spellings) and not _address(robots.get(name, "")):
            robots[name] = {"address": address}
    for override in overrides:
        with suppress(InputError):
            apply_override(override, {"robots": robots})
    addresses: dict[str, str] = {}
    for name, values in robots.items():
        with suppress(ValueError):
            if folded_key(name) not in Robot.model_fields or isinstance(values, dict):
                addresses[spellings.get(folded(name)) or checked_name(name)] = _address(values)
    return Salvage(addresses, bool(parsed))


def usable_address(written: str, usual_port: int) -> str | None:
    """With the usual port in place of one that is missing or makes no sense."""
    host = _HOST.match(written)
    for address in (written, f"{host[0]}:{usual_port}" if host else ""):
        with suppress(ValueError):
            return "{}:{}".format(*split_address(address))
    return None


def _keyed(lines: Iterable[str]) -> Iterator[tuple[int, int, str]]:
    """The index, the indent and the key of each line that starts with one."""
    for index, line in enumerate(lines):
        if match := _KEYED_LINE.match(line[:_LONGEST_LINE].partition(" #")[0]):
            yield index, len(match[1].expandtabs(4)), match[2].strip()


def _robots_section(lines: list[str]) -> list[str]:
    keys = [(indent, index, folded_key(key)) for index, indent, key in _keyed(lines)]
    outermost = min(keys, default=(0,))[0]
    alike = get_close_matches("robots", {key for indent, _, key in keys if indent == outermost}, 1)
    starts = [each for each in keys if each[2] == "robots" or (each[2] in alike and each[0] == 0)]
    if not starts:
        return []
    depth, start, heading = min(starts)
    sections = Fleet.model_fields.keys() - {heading}
    ends = (at for indent, at, key in keys if at > start and indent <= depth and key in sections)
    return lines[start : next(ends, None)]


def _parsed(text: str) -> dict[str, Value] | None:
    with suppress(InputError):
        if isinstance(values := parse_document(text, "").value, dict):
            robots = _entry(values, "robots")
            return robots if isinstance(robots, dict) else None
    return None


def _scanned(lines: list[str], spellings: Collection[str]) -> dict[str, str]:
    """Line by line: an address belongs to the last robot that was named above it."""
    named = [each for each in _keyed(lines) if folded_key(each[2]) not in Robot.model_fields]
    names = {
        index: key
        for index, indent, key in named
        if indent == named[0][1] or folded(key) in spellings
    }
    addresses: dict[str, str] = {}
    name = None
    for index, line in enumerate(lines):
        name = names.get(index, name)
        if name is not None and not addresses.setdefault(name, ""):
            found = _ADDRESS.search(line[:_LONGEST_LINE].partition("#")[0])
            addresses[name] = found[1] if found else ""
    return addresses


def _address(robot: Value) -> str:
    if not isinstance(robot, dict):
        return ""
    spelled = get_close_matches("address", map(folded_key, robot), 1, cutoff=0.75)
    address = _entry(robot, spelled[0]) if spelled else ""
    # A stray line below it runs on as part of the value.
    return next(iter(address.split()), "") if isinstance(address, str) else ""


def _entry(values: dict[str, Value], wanted: str) -> Value:
    return next((value for key, value in values.items() if folded_key(key) == wanted), "")
