import json
from pathlib import Path

import pytest

from config.loading import PAPER_FLEET
from tools.cli import main

ON_A_NETWORK = [
    "--set=robots.ada.address=192.0.2.1:5600",
    "--set=robots.bert.address=192.0.2.2:5600",
]


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    main(["init"])
    capsys.readouterr()


@pytest.fixture
def check(capsys):
    def run(*words):
        status = main(["check", "--no-picture", "--json", *words])
        return status, json.loads(capsys.readouterr().out)["findings"]

    return run


def edit(old, new):
    """Returns the number of the line that was changed."""
    text = Path("fleet.yaml").read_text()
    Path("fleet.yaml").write_text(text.replace(old, new))
    return text[: text.index(old)].count("\n") + 1


def test_the_starter_passes_and_is_drawn(capsys):
    assert main(["check", "--strict"]) == 0
    assert "2 robots, 2 rooms, 1 charger; nothing wrong" in capsys.readouterr().out
    assert Path("fleet-site.png").read_bytes().startswith(b"\x89PNG")


def test_it_says_where_to_put_robots_docks_and_objects(capsys):
    assert main(["check", "--no-picture", "--json", "--set=robots.ada.start_heading_deg=90"]) == 0
    places = json.loads(capsys.readouterr().out)["places"]
    assert places["starts"]["ada"] == [4, 3.5, 90]
    assert len(places["slots"]["dock"]) == 2
    for x_m, y_m in (places["pick_up"]["lab"], places["drop_off"]["lab"]):
        assert 2 < x_m < 6
        assert 1.5 < y_m < 5.5


def test_an_error_names_its_line_and_its_remedy(capsys):
    line = edit("devices: [gripper, camera]", "devices: [camera]")
    assert main(["check", "--no-picture"]) == 1
    assert capsys.readouterr().out.splitlines() == [
        f"fleet.yaml, line {line}: error: ada has a carry skill and no gripper [no-gripper]",
        "    list gripper in its devices and in power.devices, or remove the skill",
        "fleet.yaml: 2 robots, 2 rooms, 1 charger; 1 error and 0 warnings.",
    ]


def test_a_warning_fails_only_when_strict(check):
    status, (finding,) = check("--fleet", str(PAPER_FLEET))
    assert (status, finding["severity"], finding["path"]) == (0, "warning", ["robots", "MR1"])
    assert check("--fleet", str(PAPER_FLEET), "--strict")[0] == 1


def test_a_flood_of_one_finding_is_cut_short(capsys):
    edit("    - [dock, west]\n", "    - [dock, west]\n" + "    - [lab, office]\n" * 25)
    assert main(["check", "--no-picture"]) == 1
    printed = capsys.readouterr().out
    assert printed.count("[blocked-edge]") == 10
    assert "15 more" in printed
    assert "25 errors" in printed


@pytest.mark.parametrize(
    "words", [["--fleet=absent.yaml"], ["--picture=a.jpg"], ["--picture=no/a.svg"], ["--keys=no"]]
)
def test_bad_usage_is_not_a_finding(words, capsys):
    assert main(["check", "--json", *words]) == 2
    assert capsys.readouterr().out == ""


def test_keys_are_needed_only_beyond_loopback(check):
    assert check(*ON_A_NETWORK) == (0, [])
    Path("keys").rename("elsewhere")
    assert check() == (0, [])
    status, (finding,) = check(*ON_A_NETWORK)
    assert (status, finding["code"]) == (1, "no-keys")


def test_a_laptop_needs_no_secret_but_its_own(check):
    Path("keys/robots/bert.key_secret").unlink()
    Path("keys/operators/operator.key_secret").unlink()
    assert check(*ON_A_NETWORK) == (0, [])


@pytest.mark.parametrize(
    ("path", "spoil", "words"),
    [
        ("robots/bert.key_secret", lambda path: path.chmod(0o644), "chmod 600"),
        ("operators/operator.key_secret", lambda path: path.chmod(0o640), "chmod 600"),
        ("robots", lambda path: path.chmod(0o777), "chmod go-w"),
        ("robots/bert.key", Path.unlink, "bert.key: missing"),
        ("robots/ada.key_secret", lambda path: path.write_text("?"), "ada.key_secret"),
        ("operators/operator.key", Path.unlink, "no operator"),
    ],
)
def test_a_missing_or_loose_key_is_an_error(check, path, spoil, words):
    spoil(Path("keys", path))
    status, (finding,) = check(*ON_A_NETWORK)
    assert (status, finding["code"]) == (1, "bad-keys")
    assert words in finding["problem"]


@pytest.mark.parametrize(
    "name", ["robots/ada.key_secret", "robots/ada.key", "operators/operator.key"]
)
def test_half_a_key_from_a_second_set_is_an_error(check, name, capsys):
    main(["init", "other"])
    capsys.readouterr()
    Path("other/keys", name).replace(Path("keys", name))
    status, (finding,) = check()
    assert (status, finding["code"]) == (1, "bad-keys")
    assert "not the secret half" in finding["problem"]


def test_the_secret_of_an_operator_who_is_not_listed_is_pointed_out(check, capsys):
    main(["keys", "--operator", "grace"])
    capsys.readouterr()
    Path("keys/operators/grace.key").unlink()
    status, (finding,) = check()
    assert (status, finding["code"]) == (0, "unlisted-key")


def test_an_imported_building_passes(shared, check, capsys):
    Path("site").mkdir()
    assert (
        main(["import-map", str(shared / "data/maps/columbia.map"), "--out=site/fleet.yaml"]) == 0
    )
    capsys.readouterr()
    assert check("--fleet=site/fleet.yaml") == (0, [])
