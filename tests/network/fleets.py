"""A fleet deployed on the lab's laptops, each with its own files and no secret but its own."""

import shutil
import sys

from config.loading import EXAMPLES, dump_fleet, load_fleet
from market.transport.keys import make_keys
from tests.market.live import PROJECT, eventually

PORT = 5600
OPERATOR_HOST = "10.77.0.100"

_CARL = "robots.carl={skills: [monitor1], devices: [camera], start: west}"


class Deployed:
    def __init__(self, lab, hosts, *, listed=None, has_keys=True):
        """`hosts` are those of ada, bert and carl, or of fewer. `listed` go in the file instead."""
        self.lab = lab
        names = ["ada", "bert", "carl"][: len(hosts)]
        addresses = dict(zip(names, hosts, strict=True)) | (listed or {})
        given = [f"robots.{name}.address={host}:{PORT}" for name, host in addresses.items()]
        fleet = load_fleet(EXAMPLES / "starter.yaml", [_CARL, *given])
        fleet = fleet.model_copy(update={"robots": {name: fleet.robots[name] for name in names}})
        self.fleet = fleet
        make_keys(lab.folder / "keys", fleet)
        self.laptops = {}
        for name, host in [*zip(names, hosts, strict=True), ("operator", OPERATOR_HOST)]:
            self.laptops[name] = self.laptop(name, host, name if has_keys else None)
        self.operator = self.laptops["operator"]

    def __getitem__(self, name):
        return self.laptops[name]

    def laptop(self, name, host, owner):
        laptop = self.lab.laptop(name, host)
        (laptop.folder / "fleet.yaml").write_text(dump_fleet(self.fleet))
        if owner:
            shutil.copytree(self.lab.folder / "keys", laptop.folder / "keys")
            for path in laptop.folder.glob("keys/*/*.key_secret"):
                if path.stem != owner:
                    path.unlink()
        return laptop

    def trade(self, name, laptop=None):
        """A robot's market and transport with no Pioneer under them, which is far cheaper."""
        laptop = laptop or self[name]
        laptop.environment["PYTHONPATH"] = str(PROJECT)
        peer = (sys.executable, "-m", "tests.market.peer")
        return laptop.spawn("run", *peer, "fleet.yaml", name, ".", "keys")

    def status(self):
        return self.operator.run("status", "--json", status=None)

    def until_all_hear(self, *names):
        def do_they():
            robots = {robot["name"]: robot for robot in self.status()["robots"]}
            return all(set(robots[name]["hears"]) == set(names) for name in names)

        eventually(do_they)

    def until_task(self, task_id, state):
        def matching():
            tasks = self.status()["tasks"]
            return [task for task in tasks if (task["id"], task["state"]) == (task_id, state)]

        return eventually(matching)[0]

    def ping(self, *words):
        robots = self.operator.run("ping", "--json", *words, status=None)["robots"]
        return {robot["name"]: robot for robot in robots}
