import pytest
import shapely

from config.errors import InputError
from tests.tools.maps.plans import (
    aria_text,
    cairn,
    check_site,
    import_aria,
    reasons,
    scanned,
    two_rooms,
)
from tools.maps.importing import import_survey, read_map

PLACES = [cairn("RobotHome", 1, 1, heading_deg=90), cairn("Goal", 6, 3, "East room")]


def read(folder, text):
    (folder / "site.map").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_map(folder / "site.map")


@pytest.mark.parametrize(
    "contents",
    [
        {"lines": two_rooms()},
        {"points": scanned(two_rooms())},
        {"points": scanned(two_rooms(), spacing_m=0.2)},
        {"lines": two_rooms(), "points": scanned(two_rooms())},
        {"lines": two_rooms()[:1], "points": scanned(two_rooms()[1:])},
        {"points": scanned(two_rooms()), "signature": "2D-Map-Ex4", "prefix": "SICK_"},
    ],
    ids=["lines", "points", "sparse points", "both", "some of each", "extended"],
)
def test_walls_come_from_points_and_lines_alike(tmp_path, contents):
    imported = import_aria(tmp_path, PLACES, **contents)

    site = check_site(imported)
    walls, plan = shapely.MultiLineString(site.walls), shapely.MultiLineString(two_rooms())
    assert plan.buffer(0.11).contains(walls)  # corners fill in by half the spacing of the points
    assert walls.buffer(0.06).contains(plan - shapely.extract_unique_points(plan).buffer(0.25))
    assert sum(len(wall) - 1 for wall in site.walls) <= 20
    assert site.nodes["East room"] == (6, 3)
    robot = imported.fleet.robots["pioneer"]
    assert (site.nodes[robot.start], robot.start_heading_deg) == ((1, 1), 90)


def test_a_forbidden_area_turns_about_the_origin_of_the_map(tmp_path):
    area = cairn("ForbiddenArea", 0, 0, heading_deg=90, corners=(2.5, -7, 3.5, -5))
    goals = [*PLACES, cairn("Goal", 2, 3, "West room")]

    imported = import_aria(tmp_path, [*goals, area], lines=two_rooms())

    assert shapely.Polygon(imported.fleet.site.forbidden[0]).bounds == (5, 2.5, 7, 3.5)
    assert reasons(imported) == {"East room": "it is inside a forbidden area"}


def test_every_kind_of_place_is_read(tmp_path):
    objects = [
        'MapInfo: GoalType Name=Desk "Label=Desk"',
        "MapInfo: LocationType Name=Label",
        cairn("DeskWithHeading", 1, 3, "Ann: desk", heading_deg=12.5),
        cairn("GoalWithHeading", 2, 3, "door"),
        cairn("Label", 3, 3, "only a caption"),
        cairn("Dock", 7, 1, "Dock 1", heading_deg=-90),
        cairn("RobotHome", 0, 0, corners=(1, 1, 3, 2)),
    ]

    survey = read(tmp_path, aria_text(objects, lines=two_rooms()))

    assert survey.goals == [("Ann: desk", 1 + 3j, 12.5), ("door", 2 + 3j, 0)]
    assert survey.docks == [("Dock 1", 7 + 1j, -90)]
    assert survey.homes == [("", 2 + 1.5j, 0)]
    assert import_survey(survey).fleet.site.chargers["Dock 1"].poses == ((7, 1, -90),)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_map_saved_on_windows_keeps_its_names(tmp_path, encoding):
    text = aria_text([cairn("Goal", 1, 1, "Büro")], lines=two_rooms()).replace("\n", "\r\n")

    assert read(tmp_path, text.encode(encoding)).goals[0].name == "Büro"


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("2D-Map\nDATA\n1 2\n3\n", "line 4: a point needs x y"),
        ("\n2D-Map\nLINES\n1 2 3 x\n", "line 4: 'x' is not a number"),
        ("2D-Map\nDATA\nnan 2\n", "line 3: 'nan' is not a number"),
        ("2D-Map\nDATA\n1e30 2\n", "line 3: a coordinate is beyond the limit"),
        ('2D-Map\nCairn: ForbiddenLine 0 0 0 "" ICON ""\n', "line 2: a ForbiddenLine needs x1"),
        ("2D-Map\nCairn: Goal 5\n", "line 2: a Cairn needs"),
        ("2D-Map\nLINES\nDATA\n", "no points and no lines"),
        ("2D-Map\nDATA\n0 0\n5000 0\n9000 0\n", "too far apart"),
        ("2D-Map\nLINES\n0 0 900000 900000\n", "spans 900 m by 900 m"),
        ("2D-Map\nLINES\n0 0 9000000000 0\nDATA\n0 0\n", "line 3: its ends are further apart"),
        ("2D-Map\nLINES\n0 0 900 0\n0 0 9", "line 4: .* cut short"),
        ("2D-Map\nNumPoints: 5\nDA", "no points and no lines; was it cut short"),
        ("2D-Map\nLINES\n" + "0 0 200000 0\n" * 251, "add up to 50200 m"),
        ("shopping list\n", "neither an ARIA map"),
    ],
    ids=lambda value: value[:40],
)
def test_a_bad_map_is_refused_with_its_cause(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(tmp_path, text)


def test_a_map_that_was_cut_short_is_pointed_out(tmp_path):
    text = aria_text(["NumPoints: 5000"], points=scanned(two_rooms())[:300])

    assert "promises 5000 points but holds 300" in read(tmp_path, text).notes[0]


@pytest.mark.parametrize(
    ("header", "prefix", "note"),
    [
        (["NumLines: 6"], "", None),
        (["NumLines: 9"], "", "promises 9 lines but holds 6"),
        (["A_NumLines: 6", "B_NumLines: 2"], "A_", "promises 8 lines but holds 6"),
        (["NumLines: 6", "A_NumLines: 6"], "A_", None),
        (["A_NumPoints: 7", "A_NumLines: 6"], "A_", "promises 7 points but holds 0"),
    ],
)
def test_every_count_in_the_header_is_checked(tmp_path, header, prefix, note):
    notes = read(tmp_path, aria_text(header, lines=two_rooms(), prefix=prefix)).notes

    assert [note in each for each in notes] == ([True] if note else [])


def test_points_read_the_same_however_they_are_spelled(tmp_path):
    text = aria_text([], points=scanned(two_rooms()))
    mixed = text.replace("00\n", "00.0 \n \n").rstrip()

    assert (read(tmp_path, mixed).occupied == read(tmp_path, text).occupied).all()


def test_a_dense_scan_is_thinned_and_keeps_its_walls(tmp_path, monkeypatch):
    monkeypatch.setattr("tools.maps.aria._MOST_POINTS", 2000)

    site = check_site(import_aria(tmp_path, PLACES, points=scanned(two_rooms(), 0.002)))

    plan = shapely.MultiLineString(two_rooms())
    assert shapely.MultiLineString(site.walls).hausdorff_distance(plan) < 0.11


def test_strays_far_away_do_not_blow_up_the_map(tmp_path):
    stray_line = cairn("ForbiddenLine", 0, 0, corners=(9000, 0, 9001, 0))
    near_line = cairn("ForbiddenLine", 0, 0, corners=(0, 0, 1, 0))
    survey = read(
        tmp_path,
        aria_text(
            [*PLACES, cairn("Goal", 900, 900, "typo"), stray_line, near_line],
            points=[*scanned(two_rooms()), (5000, 5000)],
        ),
    )

    assert max(survey.grid.shape) < 200
    assert reasons(import_survey(survey)) == {"typo": "it is outside the surveyed floor"}
