import pytest

from config.loading import EXAMPLES, load_fleet
from market.transport.keys import make_keys
from tools.setup.review import review

STARTER = EXAMPLES / "starter.yaml"
EDGES = "[dock, west], [west, east], [west, lab], [east, office]"
ATTIC = ["site.nodes.attic=[30, 30]", "site.rooms.attic={size: [3, 3]}"]
FAR_HALL = [
    "site.nodes.hall=[900, 0]",
    "site.rooms.hall={size: [3, 3]}",
    f"site.edges=[{EDGES}, [east, hall]]",
    "site.walls=[[[0, -1], [900, -1]], [[0, 6], [12, 6]]]",
]


@pytest.fixture(scope="module")
def findings(tmp_path_factory):
    keys = tmp_path_factory.mktemp("lab") / "keys"
    make_keys(keys, load_fleet(STARTER))
    return lambda *overrides: review(load_fleet(STARTER, overrides), keys)


def test_the_starter_has_nothing_wrong_with_it(findings):
    assert findings() == []


@pytest.mark.parametrize(
    ("laser", "more", "codes"),
    [
        ("{driver: LMS200, heading_deg: 350}", [], []),
        ("{driver: hokuyo}", [], ["laser-driver"]),
        ("{port: 'socket://127.0.0.1:4001'}", [], ["laser-power"]),
        ("{port: 'socket://127.0.0.1:4001', power: arcos}", [], []),
        ("{heading_deg: -180}", [], ["laser-not-ahead"]),
        ("{}", ["power.devices.laser={mass_kg: 4, power_w: 20, output: 2}"], ["laser-output"]),
        ("{port: /dev/ttyS1}", ["robots.ada.meter.port=/dev/ttyS1"], ["meter-port-taken"]),
        ("{keep_on: always}", [], ["weak-charger"]),
    ],
)
def test_a_laser(findings, laser, more, codes):
    assert [found.code for found in findings(f"robots.ada.laser={laser}", *more)] == codes


def test_the_papers_fleet_lacks_only_addresses(tmp_path):
    assert [(found.severity, found.code) for found in review(load_fleet(), tmp_path / "keys")] == [
        ("warning", "no-address")
    ]


# A change to the starter, every finding that it must cause, and words from the first of them.
@pytest.mark.parametrize(
    ("overrides", "expected", "words"),
    [
        (ATTIC, ["error no-route"], "room attic"),
        (
            [*ATTIC, "robots.bert.start=attic"],
            [
                "error charger-out-of-range",
                *["warning split-site"] * 2,
                "warning room-out-of-range",
            ],
            "bert has no route from attic to any charger",
        ),
        (
            ["site.nodes.yard=[30, 30]", "robots.bert.start=yard"],
            ["error stranded", "error charger-out-of-range"],
            "bert starts at yard",
        ),
        (
            ["site.nodes.yard=[30, 30]", "site.chargers.yard={slots: 1}"],
            ["error no-route"],
            "charger yard",
        ),
        (
            [f"site.edges=[{EDGES}, [lab, office]]"],
            ["error blocked-edge"],
            "lab to office runs through a wall",
        ),
        (
            ["site.nodes.west=[4.4, 0]", "site.nodes.lab=[4.4, 3.5]"],
            ["error blocked-edge"],
            "0.20 m from a wall at (4.60, 1.50)",
        ),
        (
            ["site.nodes.west=[4.3, 0]", "site.nodes.lab=[4.3, 3.5]"],
            ["warning tight-edge"],
            "0.30 m",
        ),
        (
            ["site.forbidden=[[[6, -1], [6, 1]]]"],
            ["error blocked-edge"],
            "a forbidden line or area at (6.00, 0.00)",
        ),
        (
            ["site.forbidden=[[[7.5, 2], [10.5, 2], [10.5, 5], [7.5, 5], [7.5, 2]]]"],
            ["error blocked-edge", "error no-room-to-turn"],
            "east to office",
        ),
        ([f"site.edges=[{EDGES}, [lab, lab]]"], ["warning empty-edge"], "lab to lab"),
        (["site.nodes.lab=[4, 5.22]"], ["error no-room-to-turn", "warning tight-edge"], "0.28 m"),
        (
            ["site.rooms.lab={polygon: [[2, 2], [6, 5], [6, 2], [2, 5]]}"],
            ["error room-outline"],
            "crosses itself",
        ),
        (
            ["site.rooms.lab={polygon: [[0, 0], [1, 0], [1, 1]]}"],
            ["error room-outline"],
            "outside the room",
        ),
        (["site.rooms.lab={size: [4, 0.4]}"], ["warning small-room"], "narrower than a robot"),
        (["site.walls=[]"], ["warning no-walls"], "only odometry"),
        (["site.walls=[]", "driving.localise=false"], [], ""),
        (["site.nodes.far=[4000, 0]"], ["warning huge-site"], "3,999 m"),
        (["site.chargers.dock.slots=40"], ["warning missing-slots"], "40 slots"),
        (["site.chargers.dock={poses: [[0.1, 0, 180]]}"], ["error blocked-slot"], "(0.10, 0.00)"),
        (
            [
                "site.nodes.box=[20, 0]",
                "site.rooms.box={size: [1, 1]}",
                "site.edges=[]",
                "site.chargers={}",
                "site.walls=[[[19.5, -0.5], [20.5, -0.5], [20.5, 0.5], [19.5, 0.5], [19.5, -0.5]]]",
                "robots.ada.start=box",
                "robots.bert.start=box",
            ],
            ["error no-route", "error no-route", "error crowded-start", "warning no-charger"],
            "room lab",
        ),
        (["robots.bert.skills=[clean1]"], ["warning missing-skill"], "skill clean2,"),
        (
            ["robots.bert.skills=[]"],
            ["warning missing-skill", "warning no-skills"],
            "clean1 or clean2",
        ),
        (["robots.ada.devices=[camera]"], ["error no-gripper"], "ada has a carry skill"),
        (["robots.bert.devices=[]"], ["error no-camera"], "bert has a monitor skill"),
        (
            ["power.devices.camera.output=6", "power.devices.gripper.output=6"],
            ["error shared-output"],
            "on ada, digital output 6 switches the gripper and the camera",
        ),
        (
            ["power.devices.camera.output=7", "cleaning.output=7"],
            ["error shared-output"],
            "on bert",
        ),
        (["power.devices.gripper.output=6", "cleaning.output=6"], [], ""),  # on different robots
        (["cleaning.output=0"], ["warning owned-output"], "output 0 belongs to the gripper of ada"),
        (["cleaning.output=5"], ["error owned-output"], "output 5 belongs to the dock of bert"),
        (["power.devices.camera.output=3"], ["error owned-output"], "the gripper of ada, so"),
        (
            ["cleaning.output=4", "robots.ada.self_docking=no", "robots.bert.self_docking=no"],
            [],
            "",
        ),
        (["site.chargers={}"], ["warning no-charger"], "no charger"),
        (["site.chargers.dock.power_w=4"], ["error weak-charger"], "gives 4 W"),
        (["power.idle_w=0"], ["warning free-idling"], "power.idle_w is 0"),
        (["battery.charge_below=90%"], ["warning high-reserve"], "90%"),
        (["battery.reserve=50%", "workload.monitor_s=[1, 15000]"], ["warning high-reserve"], "50%"),
        (["robots.ada.charge=0"], ["warning flat-at-start"], "ada starts"),
        ([*FAR_HALL, "battery.charge_below=1%"], ["warning thin-reserve"] * 2, "from hall"),
        (
            [*FAR_HALL, "robots.ada.capacity_j=100000"],
            ["error charger-out-of-range", "error unaffordable-job"],
            "out of range of hall for ada",
        ),
        (
            ["battery.capacity_j=20000", "cleaning.swath_m=0.1", "workload.monitor_s=[1, 2]"],
            ["error unaffordable-job"],
            "clean lab or office",
        ),
        (["workload.monitor_s=[1, 1e6]"], ["error unaffordable-job"], "monitor lab or office"),
        (
            ["robots.bert.address=127.0.0.1:5600"],
            ["error shared-address"],
            "ada at 127.0.0.1:5600 and bert",
        ),
        (["robots.bert.address=localhost:5609"], ["error shared-address"], "share a port"),
        (["robots.bert.address=127.0.0.1:5591"], ["error shared-address"], "share a port"),
        (["robots.bert.address=127.0.0.1:5590"], [], ""),
        (["robots.ada.address=ada.example:5600", "robots.bert.address=bert.example:5600"], [], ""),
        (
            ["robots.ada.address=192.0.2.1:5600"],
            ["error mixed-addresses"],
            "loopback address of bert",
        ),
        (
            ["robots.ada.address=0.0.0.0:5600", "robots.bert.address=192.0.2.1:5600"],
            ["error bad-host"],
            "ada",
        ),
        (
            ["robots.ada.address=192.0.2.1:80", "robots.bert.address=192.0.2.1:40000"],
            ["warning bad-port"] * 2,
            "port 80",
        ),
        (["robots.ada.address=none"], ["error no-address"], "for ada"),
    ],
)
def test_a_mistake_is_found_and_nothing_else_is(findings, overrides, expected, words):
    found = findings(*overrides)
    assert [f"{finding.severity} {finding.code}" for finding in found] == expected
    assert words in (found[0].problem if found else "")
