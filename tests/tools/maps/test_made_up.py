"""Whatever the map, `import-map` refuses it in a line, or says all that `check` will find.

MAP_SEEDS=500 tries more of them.
"""

import json
import os

import pytest

from tests.tools.maps.made_up import write_map
from tools.cli import main

CRAMPED_CUPBOARD = 1091
SEEDS = sorted({*range(int(os.environ.get("MAP_SEEDS", "60"))), CRAMPED_CUPBOARD})
# Faults of the map or of the options. Any other finding is a fault of the import.
FORGIVEN = {"route-out-of-range", "room-out-of-range", "no-walls"}
REFUSALS = ("no goal can be reached", "room for the robot", "no free floor", "make out any wall")


@pytest.mark.parametrize("seed", SEEDS)
def test_a_made_up_map_brings_no_surprise(tmp_path, capsys, monkeypatch, seed):
    if seed % 20:  # the picture takes longer than the import
        monkeypatch.setattr("tools.commands.import_map.draw_site", lambda *_: None)
    words, fleet = write_map(tmp_path, seed), tmp_path / "fleet.yaml"

    status = main(["import-map", *words, "--out", str(fleet), "--json"])

    out, err = capsys.readouterr()
    if status:
        [line] = err.splitlines()
        assert any(cause in line for cause in REFUSALS)
        assert not fleet.exists()
        return
    notes = " ".join(json.loads(out)["notes"])
    assert main(["check", "--fleet", str(fleet), "--no-picture", "--json"]) == 0
    for finding in json.loads(capsys.readouterr().out)["findings"]:
        assert finding["problem"] in notes
        assert finding["code"] in FORGIVEN | ({"tight-edge"} if "0.32" in words else set())
