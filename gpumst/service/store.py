"""The jobs, in SQLite. A change is on the disk when its call returns."""

import fcntl
import json
import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import ResourceError
from ..runtime.mounts import mount_of
from .settings import Refusal

# Entry i takes the schema from version i to i + 1. Add to the end; never change one that was released.
MIGRATIONS = (
    """
    CREATE TABLE jobs (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL UNIQUE,
        key TEXT UNIQUE,
        name TEXT NOT NULL,
        upload TEXT,
        options TEXT NOT NULL,
        state TEXT NOT NULL DEFAULT 'queued',
        runner TEXT,
        stopping TEXT,
        attempts INTEGER NOT NULL DEFAULT 0,
        summary TEXT,
        error TEXT,
        created_at REAL NOT NULL,
        started_at REAL,
        finished_at REAL
    );
    CREATE INDEX jobs_by_state ON jobs (state, number);
    """,
)
# The options of NFS and Lustre under which a lock is seen on its own host only.
_HOST_LOCKS = {"nolock", "local_lock=all", "local_lock=flock", "localflock"}
_RESERVE = 2**19  # A file of this many bytes is deleted when the disk is full, so that jobs can still be ended.


@dataclass(frozen=True)
class Record:
    """A row of the table."""

    number: int  # in the order of arrival
    id: str
    key: str | None  # the Idempotency-Key
    name: str  # as the client gave it; without an upload, the path in the data root
    upload: str | None  # the file's name on the disk
    options: dict[str, Any]
    state: str
    runner: str | None  # the runner that may have processes for the job; this is set before it starts any
    stopping: str | None  # the state that the job is to end in, once its processes are gone
    attempts: int
    summary: str | None  # JSON
    error: str | None
    created_at: float
    started_at: float | None
    finished_at: float | None


def _record(row: sqlite3.Row) -> Record:
    return Record(**dict(row, options=json.loads(row["options"])))


@contextmanager
def _claimed_for_this_host(state: Path) -> Iterator[None]:
    """Keeps out the servers of other hosts, where a lock would not: SQLite's write-ahead log works on one host only."""
    mount = mount_of(state)
    if mount is None or _HOST_LOCKS.isdisjoint(mount.options):
        yield
        return
    claim = state / "host"
    host = os.uname().nodename
    try:
        with suppress(FileExistsError):
            claim.symlink_to(host)  # Unlike a file, a link gets its name and its text in one atomic step.
        holder = os.readlink(claim)
    except OSError as error:
        raise ResourceError(f"{state}: the state folder cannot be locked: {error.strerror}") from None
    if holder != host:
        raise ResourceError(
            f"{state}: a server on {holder} is using this state folder; if it has ended, remove {claim}"
        )
    try:
        yield
    finally:
        claim.unlink(missing_ok=True)


@contextmanager
def sole_use(state: Path) -> Iterator[None]:
    """Makes the state folder, and keeps other servers out of it for as long as this process lives."""
    try:
        state.mkdir(0o700, parents=True, exist_ok=True)
        lock = open(state / "lock", "a")  # noqa: SIM115
    except OSError as error:
        raise ResourceError(f"{state}: cannot be used as the state folder: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ResourceError(f"{state}: another server is already using this state folder") from None
        except OSError as error:
            raise ResourceError(f"{state}: the state folder cannot be locked: {error.strerror}") from None
        with _claimed_for_this_host(state):
            yield


class Store:
    """The table of jobs. Any thread may use it. Reading has a connection of its own, so it never waits for a write."""

    def __init__(self, state: Path) -> None:
        path = state / "jobs.sqlite"
        self._reserve = state / "reserve"
        self._writing = threading.RLock()
        self._reading = threading.Lock()
        try:
            self._reserve.unlink(missing_ok=True)  # Opening the database takes room too.
            self._writer = self._connect(path)
            self._reader = self._connect(path)
            self._prepare_database(path)
        except (OSError, sqlite3.Error) as error:
            raise ResourceError(f"{path}: the database cannot be opened: {error}") from None
        with suppress(OSError):
            self._keep_reserve()

    def _prepare_database(self, path: Path) -> None:
        """Turns on the write-ahead log, and brings the schema up to date. Refuses that of a newer gpumst."""
        (version,) = self._writer.execute("PRAGMA user_version").fetchone()
        if version > len(MIGRATIONS):
            self.close()
            cause = f"the schema is version {version}, and this gpumst knows up to {len(MIGRATIONS)}"
            raise ResourceError(f"{path}: {cause}; upgrade gpumst")
        self._writer.executescript("PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA wal_autocheckpoint=32")
        for number, script in enumerate(MIGRATIONS[version:], version + 1):
            self._writer.executescript(f"BEGIN; {script}; PRAGMA user_version={number}; COMMIT")

    @staticmethod
    def _connect(path: Path) -> sqlite3.Connection:
        connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        connection.row_factory = sqlite3.Row
        return connection

    def close(self) -> None:
        with self._writing, self._reading:
            self._reader.close()
            self._writer.close()

    def _keep_reserve(self) -> None:
        if not self._reserve.exists() or self._reserve.stat().st_size < _RESERVE:
            self._reserve.write_bytes(os.urandom(_RESERVE))  # Zeros would take no room on some file systems.

    def _read(self, query: str, *values: Any) -> list[sqlite3.Row]:
        with self._reading:
            return self._reader.execute(query, values).fetchall()

    def _write(self, statement: str, *values: Any) -> None:
        """Runs a statement. If that fails, as on a full disk, it deletes the reserve and tries once more."""
        with self._writing:
            try:
                self._writer.execute(statement, values)
            except sqlite3.OperationalError:
                self._reserve.unlink(missing_ok=True)
                self._writer.execute(statement, values)

    def _select(self, condition: str, *values: Any) -> list[Record]:
        return list(map(_record, self._read(f"SELECT * FROM jobs WHERE {condition}", *values)))

    def _select_one(self, condition: str, *values: Any) -> Record | None:
        records = self._select(condition, *values)
        return records[0] if records else None

    def get(self, job_id: str) -> Record | None:
        return self._select_one("id = ?", job_id)

    def with_key(self, key: str | None) -> Record | None:
        """The job that has this Idempotency-Key. No job has the key None."""
        return self._select_one("key = ?", key)

    def page(self, state: str | None, limit: int, offset: int) -> list[Record]:
        """A page of the jobs in this state, or in any state if that is None. The newest comes first."""
        return self._select("state = coalesce(?, state) ORDER BY number DESC LIMIT ? OFFSET ?", state, limit, offset)

    def unfinished(self) -> list[Record]:
        """The jobs that are queued or running, the oldest first."""
        return self._select("state IN ('queued', 'running') ORDER BY number")

    def ids(self) -> set[str]:
        return {row["id"] for row in self._read("SELECT id FROM jobs")}

    def counts(self) -> dict[str, int]:
        """The number of jobs in each state that has any."""
        rows = self._read("SELECT state, count(*) AS jobs FROM jobs GROUP BY state")
        return {row["state"]: row["jobs"] for row in rows}

    def check_room(self, limit: int) -> None:
        """Refuses one more job if the queue is full."""
        (row,) = self._read("SELECT count(*) AS jobs FROM jobs WHERE state = 'queued'")
        if row["jobs"] >= limit:
            raise Refusal(429, f"the queue is full: its limit is {limit} waiting jobs (--max-queue); try again later")

    def add(self, limit: int, **columns: Any) -> Record:
        """Stores a job and returns it. If another job already has its key, that one is returned instead."""
        with self._writing:
            earlier = self.with_key(columns["key"])
            if earlier:
                return earlier
            self.check_room(limit)
            self._keep_reserve()
            columns["options"] = json.dumps(columns["options"])
            statement = f"INSERT INTO jobs ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})"
            self._writer.execute(statement, list(columns.values()))
            return self._select("id = ?", columns["id"])[0]

    def update(self, job_id: str, **columns: Any) -> None:
        """Changes a job, unless it has ended: an end is final."""
        changes = ", ".join(f"{name} = ?" for name in columns)
        statement = f"UPDATE jobs SET {changes} WHERE id = ? AND state IN ('queued', 'running')"
        self._write(statement, *columns.values(), job_id)

    def remove(self, job_id: str) -> None:
        self._write("DELETE FROM jobs WHERE id = ?", job_id)
