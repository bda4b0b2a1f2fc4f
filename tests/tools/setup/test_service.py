import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.tools.setup.adapters import adapter
from tools.errors import UsageError
from tools.setup.service import UNIT_NAME, rule_text, unit_text, usb_adapter


def settings(unit):
    return dict(line.split("=", 1) for line in unit.splitlines() if line[:1].isalpha())


def test_the_unit_restarts_the_process_unless_its_files_are_wrong():
    unit = settings(unit_text(Path("/srv/lab/fleet.yaml"), "ada", "/dev/pioneer", "robot"))
    assert unit["ExecStart"].endswith(
        " -P -m tools run --fleet=/srv/lab/fleet.yaml --robot=ada --port=/dev/pioneer"
        " --state-dir=/var/lib/pioneer-market"
    )
    assert sys.executable in unit["ExecStart"]
    assert (unit["Restart"], unit["RestartPreventExitStatus"]) == ("always", "2")
    assert (unit["KillSignal"], unit["User"]) == ("SIGTERM", "robot")


def test_names_mean_nothing_to_systemd():
    unit = unit_text(Path("/my lab/fleet.yaml"), '100% "$HOME"; é', "/dev/pioneer", "robot")
    assert r'"--fleet=/my lab/fleet.yaml" "--robot=100%% \"$$HOME\"; é"' in unit


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_unit(tmp_path):
    path = tmp_path / UNIT_NAME
    path.write_text(unit_text(Path("/my lab/fleet.yaml"), '9% "a"', "/dev/pioneer", "robot"))
    verdict = subprocess.run(["systemd-analyze", "verify", path], capture_output=True, text=True)
    assert verdict.returncode == 0
    assert UNIT_NAME not in verdict.stderr


@pytest.mark.parametrize(
    ("differences", "match"),
    [
        ({}, 'ATTRS{serial}=="A6008isP"'),
        ({"serial_number": None}, 'KERNELS=="1-2"'),
        ({"serial_number": 'x", RUN+="y'}, 'KERNELS=="1-2"'),
        ({"location": "1-2:1.1"}, 'ATTRS{serial}=="A6008isP", ENV{ID_USB_INTERFACE_NUM}=="01"'),
    ],
)
def test_the_rule_matches_one_adapter_and_no_other(differences, match):
    rule = rule_text(adapter(**differences)).splitlines()[-1]
    assert f'ATTRS{{idVendor}}=="0403", ATTRS{{idProduct}}=="6001", {match}, SYMLINK' in rule


def test_the_adapter_is_guessed_only_if_there_is_just_one():
    built_in, first, second = adapter("/dev/ttyS0", vid=None), adapter(), adapter("/dev/ttyUSB1")
    assert usb_adapter(None, [built_in, first]) is first
    with pytest.raises(UsageError, match="/dev/ttyUSB0 and /dev/ttyUSB1"):
        usb_adapter(None, [first, second])
    with pytest.raises(UsageError, match="none is plugged in"):
        usb_adapter(None, [built_in])


def test_a_named_port_is_followed_through_links(tmp_path):
    device, link = tmp_path.resolve() / "ttyUSB1", tmp_path / "by-id"
    device.touch()
    link.symlink_to(device)
    named = adapter(device)
    assert usb_adapter(str(link), [adapter(), named]) is named
    assert usb_adapter("socket://127.0.0.1:8101", [named]) is None
    with pytest.raises(UsageError, match="plug the adapter in"):
        usb_adapter(str(tmp_path / "absent"), [named])
