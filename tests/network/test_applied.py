"""A laptop's own files go out of date as editions are applied, and `stop` there must not care."""

import shutil

from market.transport.keys import make_keys
from tests.market.live import eventually
from tests.network.fleets import Deployed


def test_stop_ping_and_check_on_a_laptop_know_what_was_applied(lab):
    fleet = Deployed(lab, ["10.77.0.1"])
    ada, file = fleet["ada"], fleet.operator.folder / "fleet.yaml"
    ada.start_robot("ada")
    fleet.until_all_hear("ada")
    shutil.copy(file, file.with_name("earlier.yaml"))
    file.write_text(file.read_text().replace(":5600", ":5700"))
    fleet.operator.run("apply", "--from", "earlier.yaml")
    eventually(lambda: fleet.ping()["ada"]["online"])

    assert ":5600" in (ada.folder / "fleet.yaml").read_text()
    assert ada.run("ping", "--json")["robots"][0]["reached_at"].endswith(":5700")
    ada.move(None)
    (ada.folder / "fleet.yaml").rename(ada.folder / "kept.yaml")
    assert "ada: halted" in ada.run("stop")

    (ada.folder / "kept.yaml").rename(ada.folder / "fleet.yaml")
    assert "wrong keys" not in ada.run("check", "--no-picture", status=None)
    shutil.rmtree(ada.folder / "keys")
    make_keys(ada.folder / "keys", fleet.fleet)
    assert "wrong keys" in ada.run("check", "--no-picture", status=1)
