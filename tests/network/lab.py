"""Laptops in network namespaces of their own, on one switch. Nothing leads out of it.

The switch routes between 10.77.0.0/24 and 10.77.1.0/24, and passes no broadcast between them.
"""

import json
import os
import secrets
import shutil
import subprocess
import sys
from contextlib import ExitStack

from tests.market.live import PATIENCE_S, eventually

THIS_RELEASE = (sys.executable, "-P", "-m", "tools")

_SUBNETS = ("10.77.0", "10.77.1")
# `ip netns exec` gives the command its own mounts, so the machine's own file stays as it is.
_WITH_HOSTS = ("sh", "-c", 'mount --bind "$0" /etc/hosts && exec "$@"')


class NoNamespacesError(Exception):
    pass


def ip(words):
    subprocess.run(["ip", *words.split()], check=True, capture_output=True)


class Lab:
    def __init__(self, folder):
        self.folder, self.stack = folder, ExitStack()
        self.hosts_file = folder / "hosts"
        self._prefix, self._laptops = f"pm{secrets.token_hex(3)}", 0

    def __enter__(self):
        if shutil.which("ip") is None:
            raise NoNamespacesError("iproute2 is not installed")
        try:
            self.switch = self._namespace("switch")
        except subprocess.CalledProcessError as error:
            raise NoNamespacesError(f"no network namespace: {error.stderr.decode()}") from None
        with ExitStack() as undo:
            undo.push(self)
            for number, subnet in enumerate(_SUBNETS):
                ip(f"-n {self.switch} link add lan{number} up type bridge")
                ip(f"-n {self.switch} addr add {subnet}.254/24 dev lan{number}")
            forward = "echo 1 > /proc/sys/net/ipv4/ip_forward"
            subprocess.run(["ip", "netns", "exec", self.switch, "sh", "-c", forward], check=True)
            self.name()
            undo.pop_all()
        return self

    def __exit__(self, *_):
        self.stack.close()

    def laptop(self, name, host):
        """It has an empty folder of its own, in which its commands run."""
        self._laptops += 1
        laptop = Laptop(self, self._namespace(name), f"port{self._laptops}", self.folder / name)
        laptop.move(host)
        return laptop

    def name(self, **hosts):
        """Set all the host names that laptops can look up."""
        lines = (f"{host} {name}\n" for name, host in {"localhost": "127.0.0.1", **hosts}.items())
        self.hosts_file.write_text("".join(lines))

    def _namespace(self, name):
        namespace = f"{self._prefix}-{name}"
        ip(f"netns add {namespace}")
        self.stack.callback(ip, f"netns delete {namespace}")
        ip(f"-n {namespace} link set lo up")
        return namespace


class Laptop:
    def __init__(self, lab, namespace, port, folder):
        self.folder, self.program, self.environment = folder, THIS_RELEASE, {}
        self._lab, self._namespace, self._port = lab, namespace, port
        folder.mkdir(exist_ok=True)
        ip(f"-n {lab.switch} link add {port} type veth peer name wifi netns {namespace}")
        # As a DHCP client does, tell the neighbours when an address has changed hands.
        self.execute("sh", "-c", "echo 1 > /proc/sys/net/ipv4/conf/wifi/arp_notify")
        ip(f"-n {lab.switch} link set {port} up")

    def move(self, host):
        """Take this address in place of the last, or with None leave the network."""
        ip(f"-n {self._namespace} addr flush dev wifi")
        ip(f"-n {self._namespace} link set wifi down")
        if host is not None:
            subnet = host.rpartition(".")[0]
            ip(f"-n {self._lab.switch} link set {self._port} master lan{_SUBNETS.index(subnet)}")
            ip(f"-n {self._namespace} addr add {host}/24 dev wifi")
            ip(f"-n {self._namespace} link set wifi up")
            ip(f"-n {self._namespace} route add default via {subnet}.254")

    def cut_off_from(self, host):
        ip(f"-n {self._namespace} route add unreachable {host}")

    def execute(self, *command):
        return subprocess.run(
            **self._inside(command), capture_output=True, text=True, timeout=PATIENCE_S
        )

    def run(self, *words, status=0):
        """A pioneer-market command. Returns its JSON, or else all that it said."""
        ended = self.execute(*self.program, *words)
        assert status is None or ended.returncode == status, ended.stdout + ended.stderr
        return json.loads(ended.stdout) if "--json" in words else ended.stdout + ended.stderr

    def spawn(self, log_name, *command):
        """A process that ends with the lab, if not before."""
        with (self.folder / f"{log_name}.log").open("a") as log:
            process = subprocess.Popen(**self._inside(command), stdout=log, stderr=log)
        self._lab.stack.callback(process.wait)
        self._lab.stack.callback(process.kill)
        return process

    def start(self, *words):
        """A pioneer-market command in the background. `log(COMMAND)` is what it has said."""
        return self.spawn(words[0], *self.program, *words)

    def start_robot(self, name, *words):
        """A mock Pioneer, unless it has one, and the onboard process, which is returned."""
        if not (self.folder / "pioneer").exists():
            self.start("mock", "--robot", name, "--link", "pioneer")
            eventually((self.folder / "pioneer").exists)
        return self.start("run", "--robot", name, "--port", "pioneer", *words)

    def log(self, name="run"):
        return (self.folder / f"{name}.log").read_text()

    def _inside(self, command):
        entry = ["ip", "netns", "exec", self._namespace, *_WITH_HOSTS, self._lab.hosts_file]
        environment = os.environ | self.environment
        return {"args": [*entry, *command], "cwd": self.folder, "env": environment}
