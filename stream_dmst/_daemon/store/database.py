"""One state directory: its lock, its database, and what can go wrong with them."""

import errno
import fcntl
import os
import sqlite3
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, Self
from zlib import crc32

import msgspec

from stream_dmst._common.allocator import return_free_memory
from stream_dmst._common.collector import BULK
from stream_dmst._common.errors import Failure
from stream_dmst._common.logs import log
from stream_dmst._daemon.store.schema import APPLICATION_ID, FORMAT, TABLES, upgrade
from stream_dmst._network.saved import Dirty, Row, Saved

DATABASE = "state.sqlite3"
LOCK = "lock"
_CACHE_KIB = 2 * 1024
_BULK_CACHE_KIB = 64 * 1024  # holds 800,000 links, so that a large commit writes each page once
_WAL_BYTES = 4 * 2**20
# Statements cover many rows: each gives up the interpreter's lock, and in a thread beside a busy
# event loop it then waits milliseconds to get it back. A few fixed sizes keep them all cached.
_STATEMENT_ROWS = (256, 64, 32, 16, 8, 4, 2, 1)
_READ_ROWS = 256


class Store:
    """Any thread may use it, one at a time. Every failure is a `Failure` that names the cause."""

    def __init__(self, path: Path, database: sqlite3.Connection, resources: ExitStack) -> None:
        self.path = path
        self._database = database
        self._resources = resources
        self._pack = msgspec.msgpack.Encoder().encode

    @classmethod
    def open(cls, directory: Path) -> Self:
        """Lock the directory and open its database, making either if it is not there."""
        path = directory / DATABASE
        with explained(path), ExitStack() as resources:
            directory.mkdir(mode=0o700, parents=True, exist_ok=True)
            resources.enter_context(
                locked(directory, "stop it, or give this one its own --state-dir")
            )
            if not path.exists():
                _create(path)
            _check_header(path)
            database = sqlite3.connect(
                path, isolation_level=None, check_same_thread=False, cached_statements=256
            )
            resources.enter_context(closing(database))
            remedy = "use another --state-dir"
            check_contents(database, f"the state file {path}", partial(_damaged, path), remedy)
            database.execute("PRAGMA journal_mode = WAL")
            database.execute("PRAGMA synchronous = FULL")
            database.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")
            database.execute(f"PRAGMA journal_size_limit = {_WAL_BYTES}")
            # SQLite opens a log it cannot write without a word. Find out now, not at an event.
            database.executescript("BEGIN IMMEDIATE; ROLLBACK")
            store = cls(path, database, resources)
            store._upgrade()
            store._resources = resources.pop_all()
            return store

    def load(self) -> Saved:
        """The stored rows, read and checked as `Network` goes through them."""
        return Saved(**{name: self._rows(name) for name in TABLES})

    def commit(self, dirty: Dirty) -> None:
        """Write all of it to the disk or none of it. After a failure it may be tried again."""
        if not dirty:
            return
        with explained(self.path), self._cache_for(dirty), self._database as database:
            database.execute("BEGIN IMMEDIATE")
            for name, (written, deleted) in dirty.items():
                self._write(name, written)
                self._delete(name, deleted)

    def close(self) -> None:
        with explained(self.path):
            self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _cache_for(self, dirty: Dirty) -> Iterator[None]:
        is_bulky = sum(len(written) + len(deleted) for written, deleted in dirty.values()) >= BULK
        if is_bulky:
            self._database.execute(f"PRAGMA cache_size = -{_BULK_CACHE_KIB}")
        yield
        if is_bulky:
            self._database.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")
            return_free_memory()

    def _upgrade(self) -> None:
        """Every row is checked first, so that a damaged file is left as it is."""
        (version,) = self._database.execute("PRAGMA user_version").fetchone()
        if version < FORMAT:
            for name in (name for name, table in TABLES.items() if table.since <= version):
                deque(self._rows(name), maxlen=0)
            upgrade(self._database)
            log.info("state upgraded", path=str(self.path), old_format=version, format=FORMAT)

    def _rows(self, name: str) -> Iterator[Row]:
        return chain.from_iterable(self._batches(name))

    def _batches(self, name: str) -> Iterator[list[Row]]:
        columns = ", ".join((*TABLES[name].key, *TABLES[name].values))
        with explained(self.path):
            cursor = self._database.execute(f"SELECT {columns}, checksum FROM {name}")
            while stored := cursor.fetchmany(_READ_ROWS):
                rows, checksums = [row[:-1] for row in stored], [row[-1] for row in stored]
                # SQLite checks its own structure, but would not notice a changed name or cost.
                if list(map(crc32, map(self._pack, rows))) != checksums:
                    raise _damaged(self.path, f"a row of {name} fails its checksum")
                yield rows

    def _write(self, name: str, rows: list[Row]) -> None:
        table, pack = TABLES[name], self._pack
        width = len(table.key) + len(table.values) + 1
        for group, placeholders in self._grouped(rows, width):
            values: list[Any] = []
            for row in group:
                values += row
                values.append(crc32(pack(row)))
            self._database.execute(f"REPLACE INTO {name} VALUES {placeholders}", values)

    def _delete(self, name: str, keys: list[Row]) -> None:
        columns = TABLES[name].key
        for group, placeholders in self._grouped(keys, len(columns)):
            self._database.execute(
                # Without the SELECT, SQLite scans the table instead of using its key.
                f"DELETE FROM {name} WHERE ({', '.join(columns)}) "
                f"IN (SELECT * FROM (VALUES {placeholders}))",
                [value for key in group for value in key],
            )

    def _grouped(self, rows: list[Row], width: int) -> Iterator[tuple[list[Row], str]]:
        most = self._database.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER) // width
        one = f"({','.join('?' * width)})"
        start = 0
        for size in _STATEMENT_ROWS:
            while size <= min(most, len(rows) - start):
                yield rows[start : start + size], ",".join([one] * size)
                start += size


@contextmanager
def locked(directory: Path, remedy: str) -> Iterator[None]:
    """The kernel drops the lock with the process, however that ends."""
    with (directory / LOCK).open("a+", errors="replace") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.seek(0)
            holder = lock.read(20).strip()
            process = f" (process {holder})" if holder.isdigit() else ""
            raise Failure(
                f"the state directory {directory} is in use by another daemon{process}: {remedy}"
            ) from None
        lock.truncate(0)
        print(os.getpid(), file=lock, flush=True)
        yield


def _create(path: Path) -> None:
    """The file appears whole or not at all, so an empty one is known to be damaged."""
    wal = path.with_name(f"{path.name}-wal")
    if wal.exists() and wal.stat().st_size:
        raise _damaged(path, f"it is missing, but its log {wal.name} is there")
    draft = path.with_suffix(".new")
    draft.unlink(missing_ok=True)
    with closing(sqlite3.connect(draft, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = MEMORY")
        upgrade(database)
    draft.rename(path)
    sync(path.parent)


def sync(path: Path) -> None:
    """Write a file, or a directory's list of names, to the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _check_header(path: Path) -> None:
    """Done before SQLite sees the file: it takes an empty one for new, and deletes its log."""
    # For writing too: beside a read-only file SQLite would leave a read-only log.
    with path.open("r+b") as file:
        header = file.read(100)
    if len(header) < 100 or not header.startswith(b"SQLite format 3\0"):
        raise _damaged(path, "it is not an SQLite database")
    if int.from_bytes(header[68:72]) != APPLICATION_ID:
        raise _damaged(path, "it is some other program's database")


def check_contents(
    database: sqlite3.Connection, name: str, damaged: Callable[[str], Failure], remedy: str
) -> None:
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > FORMAT:
        raise Failure(
            f"{name} has format {version}, from a newer stream-dmst; "
            f"this one reads up to format {FORMAT}: upgrade it, or {remedy}"
        )
    if version < 1:
        raise damaged("it has no format number")
    (verdict,) = database.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise damaged(verdict.splitlines()[-1])


def _damaged(path: Path, problem: object) -> Failure:
    return Failure(
        f"the state file {path} is damaged ({problem}) and was left as it is: "
        "restore a backup, or move its directory aside to start with an empty network"
    )


@contextmanager
def explained(path: Path) -> Iterator[None]:
    def unusable(problem: object) -> Failure:
        return Failure(f"cannot keep state in {path.parent}: {problem}")

    full, read_only = "the disk is full", "it is read-only"
    try:
        yield
    except OSError as error:
        problems = {
            errno.ENOSPC: full,
            errno.EROFS: read_only,
            errno.EACCES: "permission denied; it is read-only or another user's",
            errno.EEXIST: "it is not a directory",
        }
        raise unusable(problems.get(error.errno or 0, error.strerror)) from None
    except UnicodeDecodeError:
        raise _damaged(path, "its schema is not text") from None
    except sqlite3.ProgrammingError:
        raise
    except sqlite3.DatabaseError as error:
        problems = {
            sqlite3.SQLITE_FULL: full,
            sqlite3.SQLITE_READONLY: read_only,
            sqlite3.SQLITE_CANTOPEN: f"{path.name} or its log cannot be opened for writing",
            sqlite3.SQLITE_IOERR: f"{error}; the disk may be full or failing",
            sqlite3.SQLITE_BUSY: f"another program has locked {path.name}",
        }
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        raise (unusable(problems[code]) if code in problems else _damaged(path, error)) from None
