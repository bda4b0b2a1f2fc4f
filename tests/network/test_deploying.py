"""The manual's first section, typed as it stands, on four machines with empty home folders.

These have stand-ins: the install, the editor, rsync, the USB adapter, and all that `join` runs as
root. The test starts each robot with the command in the unit that `join` installed.
"""

import os
import re
import shlex
import sys
from pathlib import Path

from tests.market.live import eventually

MANUAL = Path(__file__).parents[2] / "docs/deploying.md"
HOSTS = {"ada": "10.77.0.21", "bert": "10.77.0.22", "cleo": "10.77.0.23"}
CLEO = "  cleo: {skills: [monitor1], devices: [camera], start: west, address: 10.77.0.23:5600}"
STAND_INS = {
    "pipx": 'mkdir -p .local/bin; cp "$(dirname "$0")/installed" .local/bin/pioneer-market',
    "installed": f'exec {shlex.quote(sys.executable)} -P -m tools "$@"',
    "nano": "sed -i 's/127.0.0.1:5600/10.77.0.21:5600/; "
    f's/127.0.0.1:5610/10.77.0.22:5600\\n{CLEO}/\' "$1"',
    "rsync": 'mv "$2" "../${3%:}/"',
    "sudo": 'exec "$@"',
    "install": 'mkdir -p "root$(dirname "$5")"; cp "$4" "root$5"',
    "udevadm": "",
    "systemctl": 'echo "$*" >> systemctl.log',
}
AN_ADAPTER = """
import sys
if "join" in sys.orig_argv:
    from serial.tools import list_ports, list_ports_common
    port = list_ports_common.ListPortInfo("/dev/ttyUSB0", skip_link_detection=True)
    port.vid, port.pid, port.serial_number = 0x403, 0x6001, "A1"
    list_ports.comports = lambda: [port]
"""


class Walk:
    def __init__(self, lab):
        self.typed, self.bin = [], lab.folder / "bin"
        self.bin.mkdir()
        for name, script in STAND_INS.items():
            (self.bin / name).write_text(f"#!/bin/sh\n{script}\n")
            (self.bin / name).chmod(0o755)
        (self.bin / "sitecustomize.py").write_text(AN_ADAPTER)
        self.desk = lab.laptop("desk", "10.77.0.100")
        self.laptops = {name: lab.laptop(name, host) for name, host in HOSTS.items()}
        for name, host in HOSTS.items():
            (lab.folder / host).symlink_to(name)
        for machine in (self.desk, *self.laptops.values()):
            machine.environment = {
                "HOME": str(machine.folder),
                "PATH": f"{self.bin}:{machine.folder}/.local/bin:{os.defpath}:/usr/sbin:/sbin",
                "PYTHONPATH": os.pathsep.join([str(self.bin), os.environ.get("PYTHONPATH", "")]),
            }

    def follow(self):
        """Returns what the last command said."""
        section = MANUAL.read_text().split("\n## ")[1].replace("192.168.1.", "10.77.0.")
        first, each, last = re.findall(r"```sh\n(.*?)```", section, re.DOTALL)
        self.type(self.desk, first)
        for name, laptop in self.laptops.items():
            self.type(laptop, each.replace("ada", name))
            self.be_systemd(name, laptop)
        for laptop in self.laptops.values():
            eventually(lambda laptop=laptop: "INFO idle" in laptop.log())
        return self.type(self.desk, last)

    def type(self, machine, block):
        for line in block.splitlines():
            self.typed.append(line)
            ended = machine.execute("sh", "-c", line)
            assert ended.returncode == 0, f"{line}\n{ended.stdout}{ended.stderr}"
        return ended.stdout

    def be_systemd(self, name, laptop):
        assert "enable --now pioneer-market.service" in laptop.log("systemctl")
        laptop.start("mock", "--robot", name, "--link", "pioneer")
        eventually((laptop.folder / "pioneer").exists)
        unit = (laptop.folder / "root/etc/systemd/system/pioneer-market.service").read_text()
        command = re.search(r"ExecStart=(.*)", unit)[1].replace("=/dev/", "=")
        laptop.spawn("run", *shlex.split(command.replace("=/var/lib/", "=")))


def test_three_robots_go_from_bare_laptops_to_working_in_15_commands(lab):
    walk = Walk(lab)
    status = walk.follow()
    assert len(walk.typed) == 15
    assert "offline" not in status
    eventually(lambda: walk.desk.run("status", "--json", "--timeout", "20")["tasks"][0]["robot"])
    for name, machine in {"operator": walk.desk, **walk.laptops}.items():
        held = [*machine.folder.glob("keys/*/*.key_secret"), *machine.folder.glob("*.join")]
        assert [path.name for path in held] == [f"{name}.key_secret"]
