import json
import re
from pathlib import Path

import numpy as np
import pytest

from config.laser import Laser
from firmware_bridge.frames import FrameReader
from firmware_bridge.laser import Phase
from firmware_bridge.laser.fitting import PLUG_IN_GROUP, open_scanner
from firmware_bridge.session import Session
from tests.firmware_bridge.rig import Rig

MANUAL = Path(__file__).parents[3] / "docs/reference/devices.md"
GIVING = """
from firmware_bridge.laser import Scan
class Hokuyo(str):
    def switch(self, on): pass
    def pump(self, now_s): return {}
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(source):
        module = tmp_path.name
        (tmp_path / f"{module}.py").write_text(source)
        (about := tmp_path / "lab-1.dist-info").mkdir()
        (about / "METADATA").write_text("Name: lab\nVersion: 1\n")
        (about / "entry_points.txt").write_text(f"[{PLUG_IN_GROUP}]\nhokuyo = {module}:Hokuyo\n")
        monkeypatch.syspath_prepend(tmp_path)

    return install


def switched_on(session, **section):
    scanner = open_scanner(Laser(**section), session)
    scanner.switch(True)
    return scanner


def test_the_manuals_driver_works_from_a_package_of_its_own(install):
    (example,) = re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL)
    install(f"""{example}
class Urg:
    def __init__(self, port): pass
    def poll(self): return [1.0, 2.0, 3.0]
    def close(self): pass
""")
    scanner = switched_on(Session(), driver="Hokuyo", upside_down=True, x_m=0.1)
    (scan,) = scanner.pump(5.0)
    assert scanner.state == (Phase.STREAMING, None)
    assert (scan.ranges_m.tolist(), scan.mount.x_m) == ([3, 2, 1], 0.1)
    scanner.close()


@pytest.mark.parametrize(
    ("driver", "source", "words"),
    [
        ("hokuo", "", "choose from lms200, amrisim, hokuyo"),
        ("hokuyo", "import absent", "No module named 'absent'"),
        ("hokuyo", "class Hokuyo(str):\n def switch(self, on): 1 / 0", "ZeroDivisionError"),
        ("hokuyo", GIVING.format("[1.0, 2.0]"), "has no attribute"),
        ("hokuyo", GIVING.format("[Scan(1.8e9, 0, 0.1, [1], 8)]"), "not on the clock"),
        ("hokuyo", GIVING.format("[Scan(0, 0, -0.1, [1], 8)]"), "step_rad"),
        ("hokuyo", GIVING.format("[Scan(0, 0, 0.1, [], 8)]"), "one row"),
    ],
)
def test_a_driver_that_is_missing_or_raises_is_a_failed_laser(install, driver, source, words):
    install(source)
    scanner = switched_on(Session(), driver=driver)
    assert (scanner.pump(0.0), scanner.fileno(), scanner.state.phase) == ([], None, Phase.FAILED)
    assert words in scanner.state.problem
    scanner.close()


def test_a_robot_that_is_not_amrisim_never_gets_its_commands():
    rig = Rig().ready()
    scanner = switched_on(rig.session, driver="amrisim")
    rig.run(4, always=lambda: not scanner.pump(rig.now_s))
    assert "not AMRISim" in scanner.state.problem
    assert not any(230 <= number <= 233 for number, _ in rig.sent)


def test_amrisims_recorded_scan(shared, monkeypatch):
    lines = (shared / "vectors" / "amrisim-laser-frames.jsonl").read_text().splitlines()
    vectors = [(each["name"], bytes.fromhex(each["hex"])) for each in map(json.loads, lines)]
    commands = b"".join(frame for name, frame in vectors if name.startswith("new_commands_command"))
    packets = [frame for name, frame in vectors if name == "aria_old_commands_61"]
    monkeypatch.setattr("firmware_bridge.mock.packets._SERIAL_NUMBER", b"SIM")
    rig = Rig().ready()
    scanner = switched_on(rig.session, driver="amrisim")

    def scans_from(frames):
        rig.session.frames = FrameReader()
        rig.session.receive(b"".join(frames), rig.now_s)
        return scanner.pump(rig.now_s)

    assert scans_from([]) == []
    assert commands in rig.session.take_output()
    assert scans_from(packets[:2] + packets[3:]) == []
    (scan,) = scans_from(packets)
    assert scan.ranges_m[[0, 90, 180]] == pytest.approx([7.378, 0.643, 3.146])
    assert np.degrees(scan.angles_rad[[0, 180]]) == pytest.approx([-90, 90])
    scanner.pump(rig.now_s + 4)
    scanner.pump(rig.now_s + 8)
    assert "no scans" in scanner.state.problem
