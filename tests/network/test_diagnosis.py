"""Each kind of trouble is made, and `ping` must name it."""

import shutil
import subprocess
import sys

from market.transport.keys import make_keys
from tests.market.live import eventually
from tests.network.fleets import Deployed

HOSTS = ["10.77.0.1", "10.77.0.2", "10.77.0.3"]

# Every name under .local takes ten minutes to fail, also for code that is not Python.
SLOW_LOOK_UP = """
#define _GNU_SOURCE
#include <dlfcn.h>
#include <netdb.h>
#include <string.h>
#include <unistd.h>
typedef int look_up(const char *, const char *, const struct addrinfo *, struct addrinfo **);
int getaddrinfo(const char *name, const char *port, const struct addrinfo *hints,
                struct addrinfo **found) {
    if (!name || !strstr(name, ".local"))
        return ((look_up *)dlsym(RTLD_NEXT, "getaddrinfo"))(name, port, hints, found);
    for (int second = 0; second < 600; second++) sleep(1);
    return EAI_NONAME;
}
"""


def test_a_slow_name_holds_up_no_start_no_stop_and_no_exit(lab):
    library = lab.folder / "slow.so"
    build = ["gcc", "-shared", "-fPIC", "-xc", "-", "-o", library]
    subprocess.run(build, input=SLOW_LOOK_UP, text=True, check=True)
    fleet = Deployed(lab, HOSTS, listed={"ada": "ada.local", "carl": "carl.local"})
    for laptop in fleet.laptops.values():
        laptop.environment["LD_PRELOAD"] = str(library)
    ada = fleet["ada"].start_robot("ada")
    fleet.trade("bert")
    fleet.until_all_hear("ada", "bert")
    assert fleet.operator.run("stop", "--json", status=1)["confirmed"] == ["ada", "bert"]
    assert fleet.ping()["carl"]["findings"][0]["problem"].endswith("is slow to look up")
    ada.terminate()
    assert ada.wait(60) == 0


def test_the_name_the_route_and_the_port(lab):
    fleet = Deployed(lab, HOSTS, listed={"ada": "nowhere", "bert": "10.77.0.99"})
    troubles = {name: robot["trouble"] for name, robot in fleet.ping().items()}
    assert troubles == {"ada": "name", "bert": "route", "carl": "port"}
    squatter = "import socket, time; s = socket.create_server(('', 5601)); time.sleep(600)"
    fleet["carl"].spawn("squatter", sys.executable, "-c", squatter)
    eventually(lambda: "is no robot" in fleet.operator.run("ping", "--timeout", "1", status=1))


def test_a_second_set_of_keys_is_named_on_both_sides(lab):
    fleet = Deployed(lab, HOSTS[:2])
    shutil.rmtree(fleet["bert"].folder / "keys")
    make_keys(fleet["bert"].folder / "keys", fleet.fleet)
    fleet.trade("ada")
    fleet.trade("bert")
    eventually(lambda: all("wrong key" in fleet[name].log() for name in ("ada", "bert")))
    assert fleet.ping()["bert"]["trouble"] == "key"
    assert "wrong key" in fleet.operator.run("status")
    assert "wrong key" in fleet.operator.run("stop", status=1)


def test_two_processes_under_one_name_are_reported_and_both_are_stopped(lab):
    fleet = Deployed(lab, HOSTS[:2])
    fleet.trade("ada")
    fleet.trade("bert")
    fleet.until_all_hear("ada", "bert")
    twin = fleet.laptop("twin", HOSTS[2], "bert")
    fleet.trade("bert", twin)
    eventually(lambda: fleet.ping()["bert"]["trouble"] == "twin")
    assert "two processes run under the name bert" in fleet["ada"].log()
    assert "two processes" in fleet.operator.run("status")
    assert "two processes" in fleet.operator.run("stop", status=1)
    at_the_twin = ["--set", f"robots.bert.address={HOSTS[2]}:5600"]
    fleet.operator.cut_off_from(HOSTS[1])
    bert = fleet.operator.run("status", "--json", *at_the_twin)["robots"][1]
    assert (bert["online"], bert["halted"]) == (True, True)
