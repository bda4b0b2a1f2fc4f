"""Reading the manual, for the tests that hold it against the product."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
GUIDES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(DOCS.glob("*.md"))]
REFERENCE = sorted((DOCS / "reference").glob("*.md"))
PAGES = [*GUIDES, *REFERENCE]
PACKAGES = ("config", "controller", "energy", "firmware_bridge", "market", "tools")

_FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)


def read(name):
    return (DOCS / name).read_text()


def section(text, heading):
    """What stands under a heading, up to the next of any level."""
    return re.split(r"\n#+ ", text.split(f"# {heading}\n")[1])[0]


def fenced(text):
    """The language and the text of each block of code."""
    return _FENCED.findall(text)


def blocks(text, language):
    return [block for its_language, block in fenced(text) if its_language == language]


def prose(text):
    return _FENCED.sub("", text)


def quoted(text):
    """Each span of code outside the blocks."""
    return [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose(text))]


def rows(text):
    """The cells of every table, without the headers."""
    bodies = re.findall(r"^\|[-:|]+\|\n((?:\|.*\n?)+)", text, re.MULTILINE)
    return [line[2:-2].split(" | ") for body in bodies for line in body.splitlines()]


def arguments(line):
    """The words that a line of shell gives to pioneer-market, or None if it runs something else."""
    if typed := re.match(r" *\S*pioneer-market (.*)", line):
        return shlex.split(re.split(r" [|>&]", typed[1])[0], comments=True)
    return None


def commands(block):
    return list(filter(None, map(arguments, block.replace("\\\n", " ").splitlines())))


def source_files(*folders):
    suffixes = (".py", ".yaml", ".js", ".html", ".service", ".rules", ".ini", ".sh", ".toml")
    found = (path for folder in folders for path in (ROOT / folder).rglob("*"))
    return [path for path in found if path.suffix in suffixes]
