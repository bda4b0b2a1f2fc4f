"""One contract for the journal on disk and its stand-in; then what only a disk can suffer."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

from market import sqlite_journal
from market.errors import JournalError
from market.journal import Commitment, Memo, MemoryJournal
from market.messages import Mark
from market.records import Lease, Record, Session, State, Ticket
from market.sqlite_journal import SqliteJournal
from market.trader import Trader
from market.worker import Decline
from tests.market.workers import FakeWorker, carry, small_fleet

TICKET = Ticket(Session(2**61, 3), 7)


def record(task_id, revision, state=State.WAITING, producer="A", **more):
    return Record(carry(task_id).task, producer, state, 1.5, revision=revision, **more)


class Disk:
    def __init__(self, kind, path):
        self.kind, self.path, self.wall_s = kind, path, 1e9
        self.journal = self._open()

    def _open(self):
        if self.kind == "memory":
            return MemoryJournal(5, lambda: self.wall_s)
        return SqliteJournal(self.path, lambda: self.wall_s)

    def reopened(self):
        if self.kind == "sqlite":
            self.journal.close()
            self.journal = self._open()
        return self.journal


@pytest.fixture(params=["memory", "sqlite"])
def disk(request, tmp_path):
    disk = Disk(request.param, tmp_path / "state" / "journal.sqlite")
    yield disk
    if request.param == "sqlite":
        disk.journal.close()


def test_what_is_committed_comes_back(disk):
    origin = disk.journal.origin
    memo = Memo("A", 4, 12.5, job=Commitment("B", carry().task, TICKET), stops=(2**62,))
    full = record(
        "Zoë's '; DROP TABLE tasks",
        1,
        price_j=np.float64(3),
        answers={"A": 1.0, "B": Decline.BUSY},
        lease=Lease("A", TICKET, 9),
    )
    disk.journal.commit(memo, [full], ())
    journal = disk.reopened()
    assert (journal.origin, journal.recall()[0]) == (origin, memo)
    assert journal.find(full.task.id) == journal.listed("A", 0) == [full]


def test_the_list_holds_open_tasks_however_old_and_finished_ones_above_the_floor(disk):
    disk.journal.commit(Memo(), [record("changed", 1), record("open", 2)], ())
    later = [record("old", 3, State.DONE), record("changed", 5, State.FAILED), record("new", 4)]
    disk.journal.commit(Memo(), [*later, record("open", 9, producer="B")], ())
    journal = disk.reopened()
    assert [each.task.id for each in journal.listed("A", 3)] == ["open", "new", "changed"]
    assert (len(journal.find("old")), len(journal.find("open")), journal.find("no")) == (1, 2, [])


def test_a_producer_is_forgotten_before_its_new_records_are_written(disk):
    disk.journal.commit(Memo(), [record("a", 1), record("b", 1, producer="B")], ())
    disk.journal.commit(Memo(), [record("c", 1, producer="B")], {"B"})
    assert [[each.task.id for each in disk.journal.listed(name, 0)] for name in "AB"] == [
        ["a"],
        ["c"],
    ]


@pytest.mark.parametrize(("passed_s", "downtime_s"), [(90, 90), (-3600, 0)])
def test_downtime_is_never_negative(disk, passed_s, downtime_s):
    disk.journal.commit(Memo(), [], ())
    disk.wall_s += passed_s
    assert disk.reopened().recall()[1] == downtime_s


def test_one_robot_cannot_use_another_s_journal(disk):
    fleet = small_fleet(2)
    Trader("A", fleet, FakeWorker("A", fleet), disk.journal, 0).tick(0)
    with pytest.raises(JournalError, match="this journal is A's"):
        Trader("B", fleet, FakeWorker("B", fleet), disk.reopened(), 0)


def test_a_tick_commits_at_most_once_and_an_idle_one_not_at_all(disk, monkeypatch):
    fleet, commits = small_fleet(1), []
    commit = disk.journal.commit
    monkeypatch.setattr(disk.journal, "commit", lambda *args: commits.append(commit(*args)))
    worker = FakeWorker("A", fleet)
    trader = Trader("A", fleet, worker, disk.journal, 0)
    for number in range(20):
        trader.submit(carry(f"t{number}"), 0)
    for now_s in range(10):
        trader.tick(now_s)
    assert (len(commits), len(worker.started)) == (1, 1)


def test_a_journal_is_held_by_one_process(tmp_path):
    SqliteJournal(tmp_path / "j").close()
    with (
        closing(SqliteJournal(tmp_path / "j")),
        pytest.raises(JournalError, match="another process"),
    ):
        SqliteJournal(tmp_path / "j")


@pytest.mark.parametrize(
    ("statement", "complaint"),
    [
        ("PRAGMA user_version = 3", "has format version 3"),
        ("PRAGMA application_id = 0", "not a pioneer-market journal"),
        ("DELETE FROM memo", "damaged"),
    ],
)
def test_a_file_that_is_not_ours_to_read_is_refused_and_left_alone(tmp_path, statement, complaint):
    path = tmp_path / "j"
    SqliteJournal(path).close()
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute(statement)
    before = path.read_bytes()
    with pytest.raises(JournalError, match=complaint):
        SqliteJournal(path)
    assert path.read_bytes() == before


def test_a_file_that_is_no_database_is_refused(tmp_path):
    (tmp_path / "j").write_text("shopping list\n" * 100)
    with pytest.raises(JournalError, match=r"is damaged: file is not a database\. Move .*`retire`"):
        SqliteJournal(tmp_path / "j")


def test_a_full_disk_loses_the_whole_commit_and_nothing_else(tmp_path):
    with closing(SqliteJournal(tmp_path / "j")) as journal:
        journal.commit(Memo(boot=1), [record("kept", 1)], ())
        journal._database.execute("PRAGMA max_page_count = 8")
        with pytest.raises(JournalError, match="disk is full"):
            journal.commit(Memo(boot=2), [record(f"t{n}", n + 2) for n in range(500)], ())
    with closing(SqliteJournal(tmp_path / "j")) as journal:
        assert (journal.recall()[0].boot, len(journal.listed("A", 0))) == (1, 1)


def test_the_file_stops_growing_and_forgets_only_the_oldest_finished_ids(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite_journal, "FINISHED_TASKS_KEPT", 600)
    monkeypatch.setattr(sqlite_journal, "FINISHED_COPIES_KEPT", 300)
    path, sizes = tmp_path / "journal.sqlite", []
    for first in range(2, 5000, 1000):
        with closing(SqliteJournal(path)) as journal:
            journal.commit(Memo("A"), [record("open", 1)], ())
            for start in range(first, first + 1000, 250):
                numbers = range(start, start + 250)
                done = [record(f"t{n}", n, State.DONE, name) for n in numbers for name in "AB"]
                journal.commit(Memo("A"), done, ())
            held = [len(journal.find(f"t{first + 999 - age}")) for age in (299, 300, 599, 600)]
            assert (held, len(journal.find("open"))) == ([2, 1, 1, 0], 1)
        sizes.append(path.stat().st_size)
    assert sizes[-1] < 1.2 * sizes[1]


def test_open_copies_whose_mark_the_first_release_dropped_are_found_again(tmp_path):
    with closing(SqliteJournal(tmp_path / "journal.sqlite")) as journal:
        copies = [record("t", 4, producer="gone"), record("u", 2, State.DONE, "idle")]
        journal.commit(Memo("A"), [record("own", 1), *copies], ())
        assert journal.recall()[0].marks == {"gone": Mark(0, 4, 0)}
