"""Robots whose addresses change, and a stop that has to find them."""

import time

from market.transport.keys import make_keys
from tests.market.live import eventually
from tests.network.fleets import Deployed

HOSTS = ["10.77.0.1", "10.77.0.2", "10.77.0.3"]
OUT_OF_EARSHOT = "10.77.1.7"  # behind the router, where no call for a key arrives
STOP_WITHIN_S = 5


def started(lab, count, **options):
    fleet = Deployed(lab, HOSTS[:count], **options)
    processes = {name: fleet.trade(name) for name in fleet.fleet.robots}
    fleet.until_all_hear(*processes)
    return fleet, processes


def stop(laptop, status=0):
    return laptop.run("stop", "--json", status=status)


def test_a_job_is_done_once_and_stopped_though_its_robot_moves(lab):
    fleet = Deployed(lab, HOSTS[:2])
    for name in ("ada", "bert"):
        fleet[name].start_robot(name)
    fleet.until_all_hear("ada", "bert")
    eventually(lambda: all("INFO idle" in fleet[name].log() for name in ("ada", "bert")))
    watch = ["monitor", "lab", "--duration", "20", "--id", "watch", "--producer", "bert"]
    fleet.operator.run("submit", *watch)
    assert fleet.until_task("watch", "running")["robot"] == "ada"

    fleet["ada"].move(OUT_OF_EARSHOT)
    moved_s = time.monotonic()
    assert stop(fleet.operator)["confirmed"] == ["ada", "bert"]
    print(f"the stop was confirmed {(took_s := time.monotonic() - moved_s):.1f} s after the move")
    assert took_s < STOP_WITHIN_S
    assert fleet.until_task("watch", "running")

    fleet.operator.run("resume")
    done = fleet.until_task("watch", "done")
    assert (done["robot"], done["attempts"]) == ("ada", 1)
    assert "monitoring" in fleet["ada"].log()
    assert "monitoring" not in fleet["bert"].log()
    assert f"ada is at {OUT_OF_EARSHOT}" in fleet["bert"].log()


def test_a_robot_that_moved_while_off_is_found_and_a_stranger_at_its_address_is_not_believed(lab):
    fleet, processes = started(lab, 2)
    processes["ada"].kill()
    fleet["ada"].move(OUT_OF_EARSHOT)
    stranger = fleet.laptop("stranger", HOSTS[0], None)
    make_keys(stranger.folder / "keys", fleet.fleet)
    fleet.trade("ada", stranger)
    eventually(lambda: fleet.ping()["ada"]["trouble"] == "key")
    assert list(stop(fleet.operator, status=1)["unconfirmed"]) == ["ada"]

    fleet.trade("ada")
    fleet.until_all_hear("ada", "bert")
    assert stop(fleet.operator)["confirmed"] == ["ada", "bert"]
    ada = fleet.ping()["ada"]
    assert (ada["reached_at"], ada["trouble"]) == (f"{OUT_OF_EARSHOT}:5600", "fleet_file")


def test_two_robots_swap_addresses(lab):
    fleet, _ = started(lab, 2)
    fleet["ada"].move(None)
    fleet["bert"].move(HOSTS[0])
    fleet["ada"].move(HOSTS[1])
    assert stop(fleet.operator)["confirmed"] == ["ada", "bert"]
    eventually(lambda: fleet.operator.run("resume", "--json", status=None)["confirmed"])
    fleet.operator.run("submit", "clean", "lab", "--id", "t", "--producer", "ada")
    assert fleet.until_task("t", "done")["robot"] == "bert"


def test_two_that_move_out_of_earshot_find_each_other_through_a_third(lab):
    fleet, _ = started(lab, 3)
    fleet["ada"].move(OUT_OF_EARSHOT)
    fleet["bert"].move("10.77.0.22")
    assert stop(fleet.operator)["confirmed"] == ["ada", "bert", "carl"]
    fleet.operator.run("resume")
    fleet.operator.run("submit", "clean", "lab", "--id", "t", "--producer", "ada")
    assert fleet.until_task("t", "done")["robot"] == "bert"


def test_a_lone_robot_is_found_by_a_call_but_not_behind_a_router(lab):
    fleet, _ = started(lab, 1)
    fleet["ada"].move("10.77.0.11")
    assert stop(fleet.operator)["confirmed"] == ["ada"]
    (fleet.operator.folder / "fleet.yaml").rename(fleet.operator.folder / "kept.yaml")
    assert stop(fleet.operator)["confirmed"] == ["ada"]  # the keys alone will do
    fleet["ada"].move(OUT_OF_EARSHOT)
    assert stop(fleet.operator, status=1)["confirmed"] == []


def test_a_robot_that_only_a_peer_can_reach_is_stopped_on_that_peer_s_word(lab):
    fleet, _ = started(lab, 2)
    fleet.operator.cut_off_from(HOSTS[1])
    assert stop(fleet.operator)["through"] == {"bert": "ada"}
    bert = fleet.ping()["bert"]
    assert (bert["trouble"], bert["heard_by"]) == ("route", ["ada"])


def test_a_robot_is_stopped_from_its_own_laptop_with_the_network_down(lab):
    fleet, _ = started(lab, 2)
    fleet["ada"].move(None)
    assert stop(fleet["ada"], status=1)["confirmed"] == ["ada"]
    assert "holds no operator's secret" in fleet["ada"].run("resume", status=2)
    fleet["ada"].move(HOSTS[0])
    eventually(lambda: all(robot["halted"] for robot in fleet.status()["robots"]))


def test_without_keys_a_name_is_followed_as_it_changes_and_nothing_else_is(lab):
    lab.name(one=HOSTS[0])
    fleet = Deployed(lab, HOSTS[:2], listed={"ada": "one"}, has_keys=False)
    for name in ("ada", "bert"):
        fleet[name].start_robot(name, "--insecure-listen-without-keys")
    fleet.until_all_hear("ada", "bert")
    fleet["ada"].move("10.77.0.11")
    assert list(stop(fleet.operator, status=1)["unconfirmed"]) == ["ada"]
    lab.name(one="10.77.0.11")
    eventually(lambda: "ada is at 10.77.0.11" in fleet["bert"].log())
    eventually(lambda: all(robot["halted"] for robot in fleet.status()["robots"]))
