"""Fleets with keys that change while they run, each machine with only its own files."""

import shutil

import pytest

from config.loading import load_fleet
from tests.market.live import eventually
from tests.network import test_last_release
from tests.network.fleets import Deployed
from tests.network.lab import THIS_RELEASE

last_release = test_last_release.last_release

HOSTS = {"ada": "10.77.0.1", "bert": "10.77.0.2", "cleo": "10.77.0.3"}
WAIT = ("--timeout", "20")
FOR_ADA = ("--duration", "600", "--delicacy", "high")  # only she has that skill


class Site:
    def __init__(self, lab):
        self.lab, self.desk = lab, lab.laptop("desk", "10.77.0.100")
        self.laptops, self.processes = {}, {}
        self.desk.run("init")
        self.edit("127.0.0.1:5600", f"{HOSTS['ada']}:5600")
        self.edit("127.0.0.1:5610", f"{HOSTS['bert']}:5600")
        self.desk.run("add", "ada", "bert", "--timeout", "0.1")
        self.join("ada", "bert")

    def join(self, *names):
        for name in names:
            self.laptops[name] = self.carry(name, HOSTS[name])
        self.start(*names)

    def carry(self, name, host):
        laptop = self.lab.laptop(name, host)
        shutil.move(self.desk.folder / f"{name}.join", laptop.folder)
        laptop.run("join", f"{name}.join", "--no-service")
        return laptop

    def start(self, *names):
        for name in names:
            (self.laptops[name].folder / "run.log").write_text("")
            self.processes[name] = self.laptops[name].start_robot(name)
        for name in names:
            self.until_logged(name, "INFO idle")

    def switch_off(self, name):
        self.processes[name].terminate()
        assert self.processes[name].wait() == 0

    def until_logged(self, name, words):
        eventually(lambda: words in self.laptops[name].log())

    def edit(self, old, new):
        path = self.desk.folder / "fleet.yaml"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def apply(self, *words, status=0, at=None):
        told = (at or self.desk).run("apply", "--json", *WAIT, *words, status=status)
        self.details = {robot["name"]: robot["detail"] for robot in told["robots"]}
        return {robot["name"]: robot["state"] for robot in told["robots"]}

    def edition_of(self, name):
        return load_fleet(self.laptops[name].folder / f"state/{name}/fleet/current.yaml")

    def task(self):
        return self.desk.run("status", "--json", *WAIT)["tasks"][0]


@pytest.fixture
def site(lab):
    return Site(lab)


def test_a_robot_that_was_off_gets_the_file_from_a_peer_and_keeps_it_over_a_power_cut(site):
    site.switch_off("bert")
    site.edit("charge_below: 25%", "charge_below: 30%")
    assert site.apply() == {"ada": "applied", "bert": "offline"}
    site.start("bert")
    site.until_logged("bert", "took up edition 1")
    site.switch_off("ada")
    site.processes["bert"].kill()
    site.processes["bert"].wait()
    site.start("bert")
    assert "running on edition 1" in site.laptops["bert"].log()
    assert site.edition_of("bert").battery.charge_below == 0.3


def test_a_job_is_finished_first_and_its_room_cannot_be_taken_away(site):
    site.desk.run("submit", "monitor", "lab", *FOR_ADA, *WAIT)
    task = eventually(lambda: (it := site.task())["state"] == "running" and it)
    without_lab = "site.rooms={office: {size: [4, 4]}}"
    site.edit("charge_below: 25%", "charge_below: 30%")
    assert site.apply() == {"ada": "waiting", "bert": "applied"}
    assert site.apply("--set", without_lab, status=1)["ada"] == "refused"
    assert f"task {task['id']} needs the room 'lab'" in site.details["ada"]
    assert site.apply() == {"ada": "waiting", "bert": "applied"}
    assert (site.task()["state"], site.task()["attempts"]) == ("running", 1)
    site.desk.run("cancel", task["id"], *WAIT)
    site.until_logged("ada", "took up edition")


def test_a_robot_is_added_moved_to_another_port_and_removed(site):
    site.desk.run("add", "cleo", "--address", f"{HOSTS['cleo']}:5600", *WAIT)
    site.join("cleo")
    site.until_logged("ada", "found cleo")
    site.edit(f"{HOSTS['cleo']}:5600", f"{HOSTS['cleo']}:5700")
    assert set(site.apply().values()) == {"applied"}
    path = site.desk.folder / "fleet.yaml"
    text = path.read_text()
    path.write_text(text[: text.index("  cleo:")] + text[text.index("\nbattery:") :])
    assert site.apply(status=1) == {"ada": "applied", "bert": "applied", "cleo": "left_out"}
    site.until_logged("ada", "lost touch with cleo")


def test_a_revoked_operator_is_cut_off_at_once_even_from_a_robot_in_mid_job(site):
    site.desk.run("add", "--operator", "grace", *WAIT)
    grace = site.carry("grace", "10.77.0.101")
    grace.run("submit", "monitor", "lab", *FOR_ADA, *WAIT)
    eventually(lambda: site.task()["state"] == "running")
    watching = grace.spawn("watch", *grace.program[:2], "-uc", WATCH)
    eventually(lambda: "online" in grace.log("watch"))
    (site.desk.folder / "keys/operators/grace.key").unlink()
    assert site.apply() == {"ada": "waiting", "bert": "applied"}
    eventually(lambda: watching.poll() == 0)
    assert "no robot answered" in grace.run("apply", status=1)
    site.switch_off("ada")
    site.start("ada")
    grace.run("stop", status=1)


WATCH = """
from pathlib import Path
from config import load_fleet
from market.operating.client import Client
from market.transport.keys import load_keys

fleet = load_fleet("fleet.yaml")
with Client(fleet, load_keys(Path("keys"), fleet), timeout_s=10) as client:
    while any(robot.online for robot in client.status().robots.values()):
        print("online")
        client.poll(0.5)
"""


def test_a_taken_port_or_a_full_disk_changes_nothing_there(site):
    ada, bert = site.laptops["ada"], site.laptops["bert"]
    hold = (
        "import socket, time; s = socket.create_server(('', 5701)); print('held'); time.sleep(999)"
    )
    ada.spawn("holder", ada.program[0], "-uc", hold)
    eventually(lambda: "held" in ada.log("holder"))
    (bert.folder / "state/bert/fleet").mkdir()
    (bert.folder / "state/bert/fleet/current.draft").symlink_to("/dev/full")
    site.edit(f"{HOSTS['ada']}:5600", f"{HOSTS['ada']}:5700")
    assert site.apply(status=1) == {"ada": "refused", "bert": "refused"}
    assert "cannot listen on tcp://*:5701" in site.details["ada"]
    assert "No space left on device" in site.details["bert"]
    assert not [*ada.folder.glob("state/*/fleet/*"), *bert.folder.glob("state/*/fleet/*")]


def test_a_robot_of_the_last_release_is_named_and_catches_up_once_it_is_upgraded(lab, last_release):
    fleet = Deployed(lab, ["10.77.0.1", "10.77.0.2"])
    bert = fleet["bert"]
    bert.program = last_release
    fleet["ada"].start_robot("ada")
    old = bert.start_robot("bert")
    fleet.until_all_hear("ada", "bert")
    told = fleet.operator.run("apply", "--json", "--set", "market.max_wait_s=77", *WAIT, status=1)
    assert [robot["state"] for robot in told["robots"]] == ["applied", "too_old"]
    assert "by hand" in told["robots"][1]["detail"]
    assert not {"malformed", "forbidden"} & set(fleet.status()["robots"][1]["dropped"])
    old.terminate()
    old.wait()
    bert.program = THIS_RELEASE
    bert.start_robot("bert")
    eventually(lambda: "took up edition 1" in bert.log())
