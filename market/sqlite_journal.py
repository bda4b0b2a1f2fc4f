"""The journal on disk: one SQLite file, synced at every commit and held by one process."""

import secrets
import sqlite3
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from market.errors import JournalError
from market.journal import Memo
from market.limits import FINISHED_COPIES_KEPT, FINISHED_TASKS_KEPT
from market.messages import Mark
from market.quantities import plain_number
from market.records import Record, is_later

FORMAT_VERSION = 1
# The same tables, once they hold a task that the first release would misread: it then refuses them.
LATER_FORMAT_VERSION = 2

_APPLICATION_ID = int.from_bytes(b"PMJL")
_ORIGIN_BITS = 62
_CHECKPOINT_PAGES = 256  # small, so that no commit has a long backlog to copy
_PRUNE_EVERY = 250  # finished tasks of one producer
_SCHEMA = (
    "CREATE TABLE memo (origin INTEGER NOT NULL, written_unix_s REAL NOT NULL, body TEXT NOT NULL)",
    """CREATE TABLE tasks (
        id TEXT NOT NULL, producer TEXT NOT NULL, is_final INTEGER NOT NULL,
        revision INTEGER NOT NULL, body TEXT NOT NULL, PRIMARY KEY (id, producer))""",
    "CREATE INDEX tasks_by_change ON tasks (producer, is_final, revision)",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)
_LISTED = """
    SELECT body, revision FROM tasks WHERE producer = :producer AND is_final = 0
    UNION ALL
    SELECT body, revision FROM tasks WHERE producer = :producer AND is_final = 1
        AND revision > :floor
    ORDER BY revision"""
_WITH_OPEN_TASKS = (
    "SELECT producer, max(revision) FROM tasks GROUP BY producer HAVING NOT min(is_final)"
)
_FINISHED = "FROM tasks WHERE producer = :producer AND is_final = 1"
_PRUNE = f"""
    DELETE FROM tasks WHERE rowid IN (
        SELECT rowid {_FINISHED} ORDER BY revision
        LIMIT max(0, min(:most, (SELECT count(*) {_FINISHED}) - :kept)))"""

_ENCODER = msgspec.json.Encoder(enc_hook=plain_number)
_RECORDS = msgspec.json.Decoder(Record)


class SqliteJournal:
    """Every method raises JournalError."""

    def __init__(self, path: Path, wall_clock: Callable[[], float] = time.time) -> None:
        self.path = path
        self._wall_clock = wall_clock
        self._version = FORMAT_VERSION
        self._allowances: Counter[str] = Counter()  # finished tasks to go until the next pruning
        with self._explained():
            path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(path, timeout=0, isolation_level=None)
            try:
                self.origin = self._open()
            except BaseException:
                self._database.close()
                raise

    def close(self) -> None:
        self._database.close()

    def wall_clock(self) -> float:
        return self._wall_clock()

    def recall(self) -> tuple[Memo, float]:
        with self._explained():
            written_s, body = self._one("SELECT written_unix_s, body FROM memo")
            memo = msgspec.json.decode(body, type=Memo)
            # The first release forgot the mark of a robot that left the fleet file, and its origin.
            unmarked = {
                producer: Mark(0, revision, 0)
                for producer, revision in self._database.execute(_WITH_OPEN_TASKS)
                if producer != memo.robot and producer not in memo.marks
            }
        downtime_s = max(self._wall_clock() - written_s, 0.0)
        return replace(memo, marks=memo.marks | unmarked), downtime_s

    def listed(self, producer: str, floor: int) -> list[Record]:
        with self._explained():
            rows = self._database.execute(_LISTED, {"producer": producer, "floor": floor})
            return [_RECORDS.decode(body) for body, _ in rows]

    def find(self, task_id: str) -> list[Record]:
        with self._explained():
            rows = self._database.execute("SELECT body FROM tasks WHERE id = ?", (task_id,))
            return [_RECORDS.decode(body) for (body,) in rows]

    def commit(self, memo: Memo, records: Sequence[Record], forgotten: Collection[str]) -> None:
        rows = [
            (each.task.id, each.producer, each.state.is_final, each.revision, _text(each))
            for each in records
        ]
        has_later = any(each.is_later for each in records) or (memo.job and is_later(memo.job.task))
        version = LATER_FORMAT_VERSION if has_later else self._version
        with self._explained(), self._database as database:
            database.execute("BEGIN")
            if version != self._version:
                database.execute(f"PRAGMA user_version = {version}")
            database.executemany("DELETE FROM tasks WHERE producer = ?", zip(forgotten))
            database.executemany("REPLACE INTO tasks VALUES (?, ?, ?, ?, ?)", rows)
            database.execute(
                "UPDATE memo SET written_unix_s = ?, body = ?", (self._wall_clock(), _text(memo))
            )
            finished = Counter(each.producer for each in records if each.state.is_final)
            for producer, count in finished.items():
                self._prune(producer, count, is_own=producer == memo.robot)
        self._version = version

    def _prune(self, producer: str, newly_finished: int, *, is_own: bool) -> None:
        """A journal far over its bound comes down in steps, so as not to hold up the loop."""
        self._allowances[producer] -= newly_finished
        if self._allowances[producer] <= 0:
            self._allowances[producer] = _PRUNE_EVERY
            kept = FINISHED_TASKS_KEPT if is_own else FINISHED_COPIES_KEPT
            most = newly_finished + 2 * _PRUNE_EVERY
            self._database.execute(_PRUNE, {"producer": producer, "kept": kept, "most": most})

    def _open(self) -> int:
        database = self._database
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        is_new = self._one("SELECT count(*) FROM sqlite_master") == (0,)
        if not is_new:
            self._check_format()
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("PRAGMA synchronous = FULL")
        database.execute(f"PRAGMA wal_autocheckpoint = {_CHECKPOINT_PAGES}")
        with database:
            database.execute("BEGIN EXCLUSIVE")
            if is_new:
                for statement in _SCHEMA:
                    database.execute(statement)
                first = (secrets.randbits(_ORIGIN_BITS), self._wall_clock(), _text(Memo()))
                database.execute("INSERT INTO memo VALUES (?, ?, ?)", first)
        return int(self._one("SELECT origin FROM memo")[0])

    def _check_format(self) -> None:
        if self._one("PRAGMA application_id") != (_APPLICATION_ID,):
            raise JournalError(f"{self.path} is not a pioneer-market journal")
        (self._version,) = self._one("PRAGMA user_version")
        if self._version not in (FORMAT_VERSION, LATER_FORMAT_VERSION):
            raise JournalError(
                f"{self.path} has format version {self._version}, and this pioneer-market reads "
                f"versions {FORMAT_VERSION} and {LATER_FORMAT_VERSION}"
            )

    def _one(self, query: str) -> tuple[Any, ...]:
        row: tuple[Any, ...] | None = self._database.execute(query).fetchone()
        if row is None:
            raise self._damaged("its memo is missing")
        return row

    def _damaged(self, how: str) -> JournalError:
        return JournalError(
            f"the journal {self.path} is damaged: {how}. Move {self.path.name}* out of that folder,"
            " start the robot and `retire` it, which recovers its tasks from its peers"
        )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, msgspec.DecodeError) as error:
            code = getattr(error, "sqlite_errorcode", None)
            if code == sqlite3.SQLITE_BUSY:
                raise JournalError(f"another process is using the journal {self.path}") from None
            if code in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT):
                raise self._damaged(str(error)) from error
            raise JournalError(f"the journal {self.path} cannot be used: {error}") from error


def _text(value: Record | Memo) -> str:
    return _ENCODER.encode(value).decode()
