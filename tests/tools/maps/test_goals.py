import pytest

from config.errors import InputError
from tools.maps.goals import read_goals

SAME_GOALS = {
    "points.yaml": "- name: NO\n  point: [1.5, -2, 3.1]\n- name: 010\n  point: [0, 4e0]\n",
    "axes.yaml": "goals:\n- {Name: NO, X: 1.5, Y: -2}\n- {name: 010, x: 0, y: 4, yaw: 1}\n",
    "mapping.yaml": "NO: [1.5, -2]\n010: {pose: {position: {x: 0, y: 4, z: 0}}}\n",
    "list.json": '[{"name": "NO", "point": [1.5, -2]}, {"name": "010", "point": [0, 4]}]',
    "commas.csv": "name,x,y,heading\nNO,1.5,-2,90\n010,0,4,\n",
    "german.csv": "\ufeffZiele\r\n\r\nY (m);X (m);Name\r\n-2;1,5;NO\r\n4;0; 010 \r\n",
}


@pytest.mark.parametrize(("name", "text"), SAME_GOALS.items(), ids=SAME_GOALS)
def test_every_layout_gives_the_same_goals(tmp_path, name, text):
    (tmp_path / name).write_text(text, encoding="utf-8")

    assert [goal[:2] for goal in read_goals(tmp_path / name)] == [("NO", 1.5 - 2j), ("010", 4j)]


@pytest.mark.parametrize(
    ("name", "text", "complaint"),
    [
        ("g.yaml", "- name: a\n  point: [1, 2]\n- name: b\n", "line 3: goal 'b': needs point"),
        ("g.yaml", "- name: a\n  point: [1,5, 2,5]\n", "with decimal points"),
        ("g.yaml", "a: [1, north]\n", "line 1: goal 'a': 'north' is not a number"),
        ("g.yaml", "a: [1e99, 0]\n", "beyond the limit"),
        ("g.yaml", "# nothing yet\n", "no goals"),
        ("g.yaml", "name,x,y\na,1,2\n", "name a table .csv"),
        ("g.csv", "name,x,y\na,1,2\nb,1,\n", "line 3: a goal needs both x and y"),
        ("g.csv", "a,1,2\n", "no header row with the columns name, x and y"),
    ],
)
def test_a_bad_goal_is_refused_with_its_line(tmp_path, name, text, complaint):
    (tmp_path / name).write_text(text)

    with pytest.raises(InputError, match=complaint):
        read_goals(tmp_path / name)
