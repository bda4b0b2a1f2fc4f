import errno
import os
from pathlib import Path

import pytest

from config.errors import InputError
from config.loading import EXAMPLES, load_fleet
from market.transport.keys import load_keys, make_keys
from market.updates import store as store_module
from market.updates.authority import issue, public_keys
from market.updates.store import OwnFiles, Store

STARTER = (EXAMPLES / "starter.yaml").read_text()


def with_reserve(percent):
    return STARTER.replace("charge_below: 25%", f"charge_below: {percent}%")


class Laptop:
    def __init__(self, folder):
        self.file, self.keys = folder / "fleet.yaml", folder / "keys"
        self.file.write_text(STARTER)
        make_keys(self.keys, load_fleet(self.file), ["alice", "bob"])
        self.author = load_keys(self.keys, load_fleet(self.file)).operator_pair("alice")
        self.store = Store(folder / "state", OwnFiles(self.file, self.keys))

    def start(self):
        return self.store.in_force("ADA")

    def reserve(self):
        return round(100 * self.start().fleet.battery.charge_below)

    def take(self, percent, revoke=None):
        start = self.start()
        keys = public_keys(start.keys)
        keys.operators.pop(revoke, None)
        self.store.keep(
            issue(with_reserve(percent), keys, self.author, start.held, 1), start.running
        )


@pytest.fixture
def laptop(tmp_path):
    return Laptop(tmp_path)


def test_a_restart_runs_on_the_edition_and_the_one_before_is_kept_as_a_fleet_file(laptop):
    assert (laptop.reserve(), laptop.store.folder.exists()) == (25, False)
    for before, after in ((25, 30), (30, 35)):
        laptop.take(after)
        assert laptop.reserve() == after
        assert (
            load_fleet(laptop.store.folder / "previous.yaml").battery.charge_below == before / 100
        )
    assert laptop.file.read_text() == STARTER
    assert laptop.start().held.terms.number == 2


def test_whichever_reached_the_laptop_last_wins(laptop):
    laptop.file.write_text(with_reserve(26))
    laptop.take(30)
    assert laptop.reserve() == 30
    laptop.file.write_text(with_reserve(27))
    start = laptop.start()
    assert (laptop.reserve(), start.held.terms.number, start.running.terms.number) == (27, 1, 0)
    laptop.take(35)
    assert laptop.reserve() == 35


def test_a_copy_of_the_edition_is_no_edit(laptop):
    laptop.take(30)
    laptop.file.write_bytes((laptop.store.folder / "current.yaml").read_bytes())
    start = laptop.start()
    assert start.running is start.held


@pytest.mark.parametrize("text", ["robots: [", STARTER.replace("ada:", "eve:"), None])
def test_an_edit_that_it_cannot_run_on_leaves_the_edition_in_force(laptop, text, caplog):
    laptop.take(30)
    laptop.file.write_text(text) if text else laptop.file.unlink()
    assert laptop.reserve() == 30
    assert "edition 1 stays in force" in caplog.text


def test_set_holds_over_an_edition(laptop):
    laptop.take(30)
    own = OwnFiles(laptop.file, laptop.keys, ["market.max_wait_s=77"])
    start = Store(laptop.store.folder.parent, own).in_force("ada")
    assert (start.fleet.battery.charge_below, start.fleet.market.max_wait_s) == (0.3, 77)
    assert start.running is start.held


def test_an_edit_brings_no_revoked_key_back_but_a_key_can_be_added_or_deleted_by_hand(laptop):
    laptop.take(30, revoke="bob")
    laptop.file.write_text(with_reserve(27))
    assert list(laptop.start().keys.operators) == ["alice"]
    make_keys(laptop.keys, load_fleet(laptop.file), ["carol"])
    (laptop.keys / "operators/alice.key").unlink()
    assert list(laptop.start().keys.operators) == ["carol"]


def test_a_damaged_edition_gives_way_to_the_one_before(laptop, caplog):
    laptop.take(30)
    laptop.take(35)
    for name, reserve in (("current.yaml", 30), ("previous.yaml", 25)):
        path = laptop.store.folder / name
        path.write_bytes(path.read_bytes()[:-40])
        assert laptop.reserve() == reserve
        assert name in caplog.text


class PowerCut(BaseException):
    pass


@pytest.mark.parametrize("fault", [PowerCut(), OSError(errno.ENOSPC, "full")], ids=repr)
@pytest.mark.parametrize("step", range(4))
def test_a_save_that_ends_at_any_step_leaves_the_old_edition(laptop, monkeypatch, step, fault):
    laptop.take(30)
    steps = iter(range(9))

    def failing(act):
        def step_or_fail(*arguments):
            if next(steps) == step:
                if isinstance(fault, PowerCut):
                    patch.setattr(Path, "unlink", lambda *_, **__: None)  # nothing tidies up
                raise fault
            return act(*arguments)

        return step_or_fail

    with monkeypatch.context() as patch:
        patch.setattr(store_module.os, "fsync", failing(os.fsync))
        patch.setattr(Path, "replace", failing(Path.replace))
        with pytest.raises(type(fault)):
            laptop.take(35)
    assert laptop.reserve() == 30
    laptop.take(40)
    assert laptop.reserve() == 40
    assert {it.name for it in laptop.store.folder.iterdir()} == {"current.yaml", "previous.yaml"}


def test_a_laptop_without_keys_is_not_told_to_make_a_second_set(laptop):
    (laptop.keys / "robots/bert.key").unlink()
    with pytest.raises(InputError, match="pioneer-market join") as caught:
        laptop.start()
    assert "pioneer-market keys" not in str(caught.value)
