import json
import re
from xml.etree import ElementTree

import pytest
from PIL import Image

from config.loading import load_fleet
from config.robot import SKILLS
from tests.tools.maps.plans import aria_text, cairn, pixels, two_rooms, write_ros
from tools.cli import main


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    goals = [
        cairn("Goal", 6, 2, "$x^{ <b>&会"),
        cairn("Goal", 2, 3, "lab"),
        cairn("Goal", 9, 9, "yard"),
    ]
    text = aria_text([cairn("RobotHome", 1, 1), *goals], lines=two_rooms())
    (tmp_path / "site.map").write_text(text, encoding="utf-8")
    return tmp_path


def test_it_writes_a_fleet_and_a_picture_and_names_what_is_out_of_reach(folder, capsys):
    assert main(["import-map", "site.map", "--out", "fleet.yaml"]) == 0

    assert "Cannot reach 'yard': it is walled off" in capsys.readouterr().out
    fleet = load_fleet("fleet.yaml")
    assert list(fleet.site.rooms) == ["$x^{ <b>&会", "lab"]
    assert [robot.skills for robot in fleet.robots.values()] == [SKILLS]
    with Image.open("fleet.png") as picture:
        assert len(picture.getcolors(1 << 20)) > 100


def test_a_ros_map_takes_its_places_from_the_command_line(folder, capsys):
    write_ros(folder, pixels(two_rooms()), origin=[-11, -1, 0])
    (folder / "goals.csv").write_text("name,x,y\n<lab>,-4,2\n")
    places = "--goals goals.csv --home -9 1 -90 --dock -9 3 180"

    assert main(f"import-map site.yaml {places} --out f.yaml --picture f.svg --json".split()) == 0

    summary, fleet = json.loads(capsys.readouterr().out), load_fleet("f.yaml")
    assert (summary["rooms"], summary["unreachable"]) == (["<lab>"], [])
    assert fleet.site.chargers["dock"].poses == ((-9, 3, 180),)
    assert fleet.robots["pioneer"].start_heading_deg == -90
    assert ElementTree.parse("f.svg").getroot().tag.endswith("svg")


def test_faint_walls_get_a_warning_from_both_commands_and_a_cure_that_works(folder, capsys):
    picture = pixels([[(0, 0), (20, 0), (20, 3), (0, 3), (0, 0)]])
    picture[:, 40:] = picture[:, 40:].clip(120)
    importing = ["import-map", "site.yaml", "--out", "fleet.yaml", "--force"]
    checking = ["check", "--no-picture", "--strict"]
    write_ros(folder, picture)

    assert main(importing) == 0
    said = capsys.readouterr().out
    assert "[route-out-of-range]" in said
    assert main(checking) == 1
    assert "[route-out-of-range]" in capsys.readouterr().out

    write_ros(folder, picture, occupied_thresh=re.search(r"occupied_thresh to (0.\d+)", said)[1])
    assert (main(importing), main(checking)) == (0, 0)


@pytest.mark.parametrize("precious", ["fleet.yaml", "fleet.png"])
def test_nothing_is_overwritten_without_force(folder, capsys, precious):
    (folder / precious).write_text("precious")

    assert main(["import-map", "site.map", "--out", "fleet.yaml"]) == 2

    assert "--force" in capsys.readouterr().err
    assert (folder / precious).read_text() == "precious"
    assert main(["import-map", "site.map", "--out", "fleet.yaml", "--force"]) == 0


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("site.yaml --out site.yaml --force", "site.yaml is already used"),
        ("site.yaml --out site.yml --force", "site.png is already used"),
        ("site.png --out f.yaml", "name the YAML file"),
        ("site.map --out f.yaml --picture f.pdf", "ends in .png or .svg"),
        ("site.map --out missing/f.yaml", "there is no folder missing"),
        ("site.map --out .", "is a folder"),
        ("site.map --out f.yaml --clearance 0.2", "needs to turn"),
        ("nowhere.map --out f.yaml", "no such file"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_nothing(folder, capsys, words, complaint):
    write_ros(folder, pixels(two_rooms()), image="site.png")
    before = {path: path.read_bytes() for path in folder.iterdir()}

    assert main(["import-map", *words.split()]) == 2

    [line] = capsys.readouterr().err.splitlines()
    assert complaint in line
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
