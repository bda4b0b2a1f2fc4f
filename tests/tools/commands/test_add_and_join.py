import io
import json
import subprocess
from pathlib import Path

import pytest
import yaml

from config.errors import InputError
from config.loading import EXAMPLES, dump_fleet, load_fleet, parse_fleet
from market.errors import NetworkError
from market.transport.keys import load_keys
from market.updates.authority import public_keys
from market.updates.changes import fleet_changes, key_changes
from market.updates.edition import handmade
from market.updates.rollout import Outcome, State
from tests.tools.setup.adapters import adapter
from tools.cli import main
from tools.commands import add, join
from tools.updating.applying import Proposal
from tools.updating.fleet_text import with_robot

STARTER = (EXAMPLES / "starter.yaml").read_text()
CLEO = ["cleo", "--address", "192.0.2.3:5600"]


@pytest.fixture(autouse=True)
def _operators_folder(tmp_path, monkeypatch):
    def nobody_answers(*_):
        raise NetworkError("no robot answered")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(add, "apply", nobody_answers)  # the addresses are not this test's
    monkeypatch.setattr(join, "comports", lambda: [adapter()])
    main(["init"])
    text = STARTER.replace("127.0.0.1:5600", "192.0.2.1:5600")
    Path("fleet.yaml").write_text(text.replace("127.0.0.1:5610", "192.0.2.2:5600"))


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def secrets_in(folder):
    return sorted(path.stem for path in Path(folder).glob("keys/*/*.key_secret"))


def keys_in(folder):
    return load_keys(Path(folder, "keys"), load_fleet(Path(folder, "fleet.yaml")))


def test_a_robot_gets_its_own_secret_alone_and_the_operator_keeps_none_of_it():
    before = Path("fleet.yaml").read_text().splitlines()
    assert main(["add", "ADA", "bert"]) == main(["add", *CLEO, "--like", "ada"]) == 0
    assert Path("cleo.join").stat().st_mode & 0o777 == 0o600
    assert main(["join", "cleo.join", "--into", "laptop", "--no-service"]) == 0
    assert (secrets_in("."), secrets_in("laptop")) == (["operator"], ["cleo"])
    assert not Path("cleo.join").exists()
    assert keys_in("laptop").robot_pair("cleo").public == keys_in(".").robots["cleo"]
    assert keys_in("laptop").operators == keys_in(".").operators
    after = Path("laptop/fleet.yaml").read_text().splitlines()
    assert [line for line in before if line not in after] == []
    robots = load_fleet("fleet.yaml").robots
    assert (robots["cleo"].skills, robots["cleo"].start) == (robots["ada"].skills, "dock")


def test_a_robot_like_one_with_a_laser_gets_that_too():
    path = Path("fleet.yaml")
    path.write_text(path.read_text().replace("# laser: {", "laser: {upside_down: true, "))
    assert main(["add", *CLEO, "--like", "ada"]) == 0
    robots = load_fleet(path).robots
    assert robots["cleo"].laser.upside_down
    assert robots["cleo"].devices == robots["ada"].devices


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_fleet_file_keeps_its_line_ends_and_its_encoding(encoding):
    path = Path("fleet.yaml")
    before = f"# Büro\n{path.read_text()}".replace("\n", "\r\n")
    path.write_bytes(before.encode(encoding))
    assert main(["add", *CLEO]) == 0
    after = path.read_bytes().decode(encoding)
    assert path.read_bytes().startswith(before[:100].encode(encoding))
    assert after.count("\n") == after.count("\r\n") > before.count("\n")
    assert "cleo" in load_fleet(path).robots


@pytest.mark.parametrize("name", ["Жук", "éèêë"])
def test_a_name_that_the_file_s_encoding_would_garble_is_saved_as_utf_8(name):
    path = Path("fleet.yaml")
    path.write_bytes(f"# Büro\n{path.read_text()}".encode("cp1252"))
    assert main(["add", name, *CLEO[1:]]) == 0
    assert name in load_fleet(path).robots


@pytest.mark.parametrize(
    ("is_edited", "words", "status"), [(False, [], 0), (True, [], 1), (True, ["--yes"], 0)]
)
def test_other_changes_are_not_sent_along_unasked(monkeypatch, capsys, is_edited, words, status):
    running, running_keys = load_fleet("fleet.yaml"), public_keys(keys_in("."))

    def apply(draft, keys, author, timeout_s, go_ahead):
        changes = fleet_changes(running, draft.fleet) + key_changes(running_keys, public_keys(keys))
        plan = Proposal(handmade(draft.text, public_keys(keys)), changes, [], is_new=True)
        if go_ahead(plan):
            plan.outcomes, plan.words = {"ada": Outcome(State.APPLIED)}, {"ada": "applied"}
        return plan

    terminal = io.StringIO("n\n")
    terminal.isatty = lambda: True
    monkeypatch.setattr("sys.stdin", terminal)
    monkeypatch.setattr(add, "apply", apply)
    if is_edited:
        Path("fleet.yaml").write_text(Path("fleet.yaml").read_text().replace("25%", "30%"))
    capsys.readouterr()
    assert main(["add", *CLEO, *words, "--json"]) == status
    assert json.loads(capsys.readouterr().out)["ok"] == (status == 0)


def test_an_operator_joins_in_the_same_way():
    assert main(["add", "--operator", "grace"]) == main(["join", "grace.join", "--into", "g"]) == 0
    assert keys_in("g").operator_pair().public == keys_in(".").operators["grace"]
    assert "grace" not in secrets_in(".")


def test_a_lost_key_is_replaced_only_when_asked_and_the_old_one_is_set_aside(capsys):
    main(["add", "ada"])
    main(["join", "ada.join", "--into", "laptop", "--no-service"])
    old = keys_in("laptop").robot_pair("ada")
    assert main(["add", "ada"]) == 2
    assert "--new-key" in capsys.readouterr().err
    assert main(["add", "ada", "--new-key"]) == 0
    assert main(["join", "ada.join", "--into", "laptop", "--no-service"]) == 0
    assert old.public != keys_in("laptop").robot_pair("ada").public == keys_in(".").robots["ada"]
    assert old.secret in Path("laptop/keys/robots/ada.key_secret.old").read_bytes()


@pytest.mark.parametrize(
    ("words", "why"),
    [
        (["cleo"], "--address adds it"),
        (["../cleo", *CLEO[1:]], "no slash"),
        (["ada", *CLEO[1:]], "already in fleet.yaml"),
        ([*CLEO, "--start", "moon"], "unknown node 'moon'"),
        ([*CLEO, "--like", "zed"], "unknown robot 'zed'"),
        (["cleo", "--address", "192.0.2.1:5601"], "would share a port"),
        (["cleo", "--address", "nowhere"], "not HOST:PORT"),
        (["--operator", "operator"], "your own key"),
        (["--operator", "a/b"], "cannot name an operator"),
    ],
)
def test_a_mistake_changes_nothing(words, why, capsys):
    before = files()
    assert main(["add", *words]) == 2
    assert why in capsys.readouterr().err
    assert files() == before


@pytest.mark.parametrize(
    "damage",
    [
        lambda it: it.update(name="../ada"),
        lambda it: it.update(name="bert"),
        lambda it: it.update(version=2),
        lambda it: it.update(secret="~" * 40),
        lambda it: it["keys"]["robots"].update({"../../evil": it["keys"]["robots"]["ada"]}),
        lambda it: it["keys"]["operators"].update({"../evil": it["keys"]["robots"]["ada"]}),
        lambda it: it.pop("fleet_text"),
    ],
)
def test_a_damaged_file_unpacks_nothing(damage):
    main(["add", "ada"])
    damage(content := json.loads(Path("ada.join").read_text()))
    Path("ada.join").write_text(json.dumps(content))
    before = files()
    assert main(["join", "ada.join", "--into", "laptop", "--no-service"]) == 2
    assert files() == before


def test_joining_in_anothers_folder_is_refused():
    main(["add", "ada"])
    before = files()
    assert main(["join", "ada.join", "--no-service"]) == 2
    assert files() == before


@pytest.mark.parametrize("status", [0, 1])
def test_the_service_is_installed_with_sudo_and_a_failure_keeps_the_file(monkeypatch, status):
    ran = []

    def run(command, check):
        ran.append(" ".join(command))
        return subprocess.CompletedProcess(command, status)

    main(["add", "ada"])
    monkeypatch.setattr(join.subprocess, "run", run)
    monkeypatch.setattr(join.shutil, "which", str)
    monkeypatch.setattr(join.os, "geteuid", lambda: 1000)
    assert main(["join", "ada.join", "--into", "laptop"]) == status
    assert ("sudo systemctl enable --now pioneer-market.service" in ran) == (not status)
    assert Path("ada.join").exists() == bool(status)
    assert "--robot=ada --port=/dev/pioneer" in Path("laptop/pioneer-market.service").read_text()


SITE = "site: {nodes: {a: [0, 0]}, edges: [], rooms: {a: {size: [2, 2]}}}\n"
ADA = "{skills: [], start: a}"


@pytest.mark.parametrize("name", ["cleo", "NO", "R2: D2 #1", "Küken"])
@pytest.mark.parametrize(
    "text",
    [
        f"{SITE}robots: {{ada: {ADA}}}  # ours\n",
        f"{SITE}robots: {{\n  ada: {ADA},  # ours\n}}\n",
        f"Robots:\n    ada: {ADA}  # ours\n\n# the site\n{SITE}",
        f"{SITE}robots:\n  ada:\n    skills:\n    - monitor1\n# ours\n    start: a",
        f"{SITE}robots:\n  ada: &model {ADA}\n  bert: *model  # ours\n...\n",
        json.dumps(yaml.safe_load(f"{SITE}robots: {{ada: {ADA}}}"), indent=2),
        dump_fleet(parse_fleet(f"{SITE}robots: {{ada: {ADA}}}", "test")),
    ],
    ids=["flow", "flow on lines", "first", "no last line end", "alias", "JSON", "dumped"],
)
def test_a_robot_is_written_into_any_layout(text, name):
    edited = with_robot(text, "test", name, {"skills": ["clean1"], "start": "a"})
    assert list(parse_fleet(edited, "test").robots) == [*parse_fleet(text, "test").robots, name]
    assert edited.count("# ours") == text.count("# ours")


def test_a_layout_that_cannot_be_edited_is_left_to_the_user():
    with pytest.raises(InputError, match="add it by hand"):
        with_robot(f"{SITE}<<: {{robots: {{ada: {ADA}}}}}\n", "test", "cleo", {"start": "a"})
