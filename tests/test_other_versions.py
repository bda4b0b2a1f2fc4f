"""What CI needs in order to try the lowest and the newest versions."""

import re
import sys
from configparser import ConfigParser
from importlib.metadata import packages_distributions
from pathlib import Path

from tests.release.surface import PACKAGES
from tools.cli import COMMANDS

PROJECT = Path(__file__).parents[1]
WIDE = re.findall(r"^(tests\S*)(?:  # (.*))?$", (PROJECT / ".ci/wide-tests").read_text(), re.M)


def dependencies():
    (setup := ConfigParser()).read(PROJECT / "setup.cfg")
    floors = [it.partition(">=") for it in setup["options"]["install_requires"].split()]
    assert all(version for _, _, version in floors), "each dependency needs a lowest version"
    return {name for name, _, _ in floors}


def test_all_that_the_product_imports_is_declared():
    sources = (path.read_text() for name in PACKAGES for path in (PROJECT / name).rglob("*.py"))
    lines = re.findall(
        r"^ *(?:from (\w+)[\w.]* import |import (\w+)[\w.]*(?: as \w+)?$)", "\n".join(sources), re.M
    )
    imported = set(map("".join, lines)) - {*PACKAGES, *sys.stdlib_module_names}
    imported.remove("pytest")  # only pytest itself loads the mock's fixtures
    providers = packages_distributions()
    assert {"numpy", "zmq"} <= imported
    assert {providers[name][0].lower() for name in imported} <= dependencies()


def test_the_wide_tests_name_every_command_and_dependency():
    assert {*COMMANDS, *dependencies()} <= {word for _, words in WIDE for word in words.split()}


def test_the_wide_tests_exist():
    for argument, _ in WIDE:
        path, _, name = argument.partition("::")
        assert (PROJECT / path).exists()
        assert not name or f"def {name}(" in (PROJECT / path).read_text(), argument
