import pytest
from pydantic import ValidationError

from config import InputError, load_fleet
from config.loading import EXAMPLES, PAPER_FLEET, PAPER_TASKS, dump_fleet
from config.robot import Robot
from config.site import Site

SMALL = """\
site:
  nodes:
    Café: [0, 0]
    NO: [4, 0]
    010: [8, 0]
  edges:
    - [Café, NO]
    - [NO, 010]
  rooms:
    NO: {size: [2, 3]}
    010:
      polygon: [[7, -1], [9, -1], [8, 1]]
robots:
  ada:
    skills: [clean1]
    start: Café
    speed_m_s: 0.25
    charge: 0.2
battery:
  capacity_j: 300000
"""


@pytest.fixture
def load(tmp_path):
    def save_and_load(content, *overrides):
        path = tmp_path / "fleet.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_fleet(path, overrides)

    return save_and_load


def test_the_paper_fleet_is_the_default():
    fleet = load_fleet()
    assert list(fleet.robots) == ["MR1", "MR2", "MR3", "MR4", "MR5", "MR6"]
    assert fleet.robots["MR5"].devices == ("laser", "camera", "gripper")
    assert fleet.site.nodes["R5"] == (9, -3.5)
    assert fleet.site.area_m2("R2") == 20
    assert fleet.market.clearing == "hungarian"


def test_bundled_scenarios_are_the_reference_ones(shared):
    for bundled in (PAPER_FLEET, PAPER_TASKS):
        assert bundled.read_bytes() == (shared / "scenarios" / bundled.name).read_bytes()


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.name)
def test_a_dumped_fleet_loads_the_same(load, path):
    fleet = load_fleet(path)
    assert load(dump_fleet(fleet)) == fleet


def test_names_that_yaml_would_convert_are_kept(load):
    fleet = load(SMALL)
    assert list(fleet.site.rooms) == ["NO", "010"]
    assert fleet.site.area_m2("010") == 2
    assert load(dump_fleet(fleet)) == fleet


def test_new_fleets_use_lookahead(load):
    assert load(SMALL).market.clearing == "lookahead"


@pytest.mark.parametrize(
    "saved",
    [
        SMALL.encode("utf-8-sig"),
        SMALL.encode("utf-16"),
        SMALL.encode("utf-16-be"),
        SMALL.encode("utf-32"),
        SMALL.encode("cp1252"),
        SMALL.replace("\n", "\r\n"),
        SMALL.replace("\n", "  \r\r\n\n"),
        SMALL.replace("start: Café", "start: cafe\u0301"),
        SMALL.replace("speed_m_s: 0.25", "Speed M S: 0,25"),
        SMALL.replace("robots:", "ROBOTS:").replace("clean1", "Clean1"),
        SMALL.replace("300000", "3e5").replace("0.2\n", "20%\n"),
        SMALL.replace("[NO, 010]", "[' no ', '010']"),
        SMALL + "market:\n",
        SMALL.replace(": ", ":\u00a0"),
        SMALL.replace("    skills: [clean1]", "    <<: {skills: [clean1], charge: 1}"),
    ],
    ids=range(15),
)
def test_files_as_people_save_them(load, saved):
    assert load(saved) == load(SMALL)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("speed_m_s", "sped_m_s", "line 17: .*unknown key 'sped_m_s'; did you mean 'speed_m_s'"),
        ("start: Café", "start: Cafe", "line 16: .*unknown node 'Cafe'; did you mean 'Café'"),
        ("[NO, 010]", "[NO, 10]", "line 8: .*unknown node '10'; did you mean '010'"),
        ("clean1", "clean", "line 15: .*unknown skill 'clean'; did you mean 'clean"),
        ("charge: 0.2", "charge: 20", "line 18: .*less than or equal to 1, not '20'"),
        ("charge: 0.2", "Start: NO", "line 18: duplicate key 'Start', first given on line 16"),
        ("charge: 0.2", "devices: [laser]", "line 18: .*unknown device 'laser'"),
        ("charge: 0.2", "calibration: {idle_w: 5, devices_w: {arm: 1}}", "line 18: .*device 'arm'"),
        ("charge: 0.2", "address: ada", "line 18: .*not HOST:PORT"),
        ("    charge", "\tcharge", "line 18: .*indent with spaces"),
        ("    start: Café\n", "", "line 14: robots.ada.start: this key is required"),
        ("300000", ".nan", "line 20: .*not a number"),
        ("300000", "300,000", "line 20: .*ambiguous"),
        ("300000", "1e300", "line 20: .*beyond the limit"),
        ("[4, 0]", "[4,5, 0]", "line 4: .*expected 2 values, not 3"),
        ("[4, 0]", "[4, 0", "line 5: not valid YAML"),
        ("{size: [2, 3]}", "{}", "line 10: .*either a size or a polygon"),
        ("  ada:", "  ../ada:", "line 14: .*no slash"),
        ("  ada:", '  "a\\e[2Jda":', "line 14: .*control character"),
        ("site:", "version: 2\nnovelty: 1\nsite:", "line 1: .*needs a newer pioneer-market"),
    ],
)
def test_a_mistake_gets_the_file_the_line_and_the_cause(load, old, new, message):
    with pytest.raises(InputError, match=rf"fleet\.yaml, {message}") as caught:
        load(SMALL.replace(old, new))
    assert str(caught.value).isprintable()


def alias_bomb():
    lines = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 30)]
    return "\n".join(["a0: &a0 x", *lines])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not a fleet file"),
        ("- a\n- b\n", "not a fleet file"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        ("a: " + "[" * 40 + "]" * 40, "nested deeper than the limit of 32"),
        ("a: " + "[" * 100_000, "nested deeper|nesting depth"),  # libyaml may object first
        ("a: &a [*a]", "no finished &anchor"),
        (alias_bomb(), "counting aliases in full"),
        (f"a: [&s {'x' * 100_000}{', *s' * 1000}]", "characters, counting aliases in full"),
        ("#" * 10_000_001, "larger than the limit"),
    ],
    ids=["empty", "list", "binary", "deep", "bottomless", "cycle", "aliases", "long", "large"],
)
def test_absurd_files_are_refused(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"nowhere\.yaml: no such file"):
        load_fleet(tmp_path / "nowhere.yaml")


def test_overrides(load):
    fleet = load(
        SMALL,
        "market.max_wait_s=720",
        "market.max_announcements=unlimited",
        "robots.ADA.skills=[carry1, carry2]",
        "robots.ada.address=[::1]:5600",
    )
    assert fleet.market.max_wait_s == 720
    assert fleet.market.max_announcements is None
    assert fleet.robots["ada"].skills == ("carry1", "carry2")
    assert fleet.robots["ada"].address == "[::1]:5600"


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("market.max_wait=720", "did you mean 'max_wait_s'"),
        ("markets.max_wait_s=720", "did you mean 'market'"),
        ("battery.capacity_j=-1", "greater than 0"),
        ("battery.capacity_j.low=1", "holds a value"),
        ("robots.adda.charge=1", "robots.adda.skills: this key is required"),
        ("capacity", "KEY=VALUE"),
    ],
)
def test_a_bad_override_is_blamed_and_not_the_file(load, override, message):
    with pytest.raises(InputError, match=f"^--set {override}: .*{message}"):
        load(SMALL, override)


@pytest.mark.parametrize(
    ("section", "given"),
    [
        (Site, {"walls": ["x"] * 9}),
        (Site, {"forbidden": [["x"] * 9] * 9}),
        (Site, {"edges": ["x"] * 9}),
        (Site, {"nodes": dict.fromkeys("abcdefghi", "x"), "rooms": {"a": {"size": [1, 1]}}}),
        (Site, {"rooms": {name: {"polygon": ["x"] * 9} for name in "abcdefghi"}}),
        (Site, {"chargers": {name: {"poses": ["x"] * 9} for name in "abcdefghi"}}),
        (Robot, {"skills": ["x"] * 9, "start": "a"}),
    ],
)
def test_checking_stops_at_the_first_bad_item_since_each_complaint_costs_memory(section, given):
    with pytest.raises(ValidationError) as raised:
        section.model_validate(given)
    key = next(iter(given))
    assert 1 <= sum(error["loc"][0] == key for error in raised.value.errors()) <= 2
