"""A state as it was at one moment: its digest, its copy, and putting a copy in a state's place."""

import io
import sqlite3
import struct
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from stream_dmst._common.errors import Failure
from stream_dmst._daemon.store.database import Store, explained
from stream_dmst._daemon.store.schema import APPLICATION_ID, FORMAT, TABLES, upgrade

_BUCKETS = 256
_DIGEST = struct.Struct(f"<{_BUCKETS}Q")
# What follows from each replica's own clock, history or flags is no part of a digest.
_UNCOMPARED_TABLES = ("tree", "producers", "idle_nodes", "marks", "settings")
_UNCOMPARED_COLUMNS = ("state", "since", "flaps", "ts", "expires")
_IN_FORCE = {
    "links": "state AND (expires IS NULL OR expires > :soon)",
    "steering": "value IS NOT NULL",
}
_SOON_SECONDS = 3.0  # a link this near its end may be gone from one replica and not yet the other
_OWN_SETTINGS = "name IN ('subscriptions', 'replica')"
_JOURNAL_MODE = slice(18, 20)  # in SQLite's header; a database in memory cannot have a log


class BadCopy(Failure):
    pass


class Still:
    """What was committed when it was made, whatever is committed later. Use it once."""

    def __init__(self, store: Store, now: float) -> None:
        self._path, self._soon = store.path, now + _SOON_SECONDS
        with explained(self._path):
            self._database = sqlite3.connect(
                store.path, isolation_level=None, check_same_thread=False
            )
            self._database.execute("BEGIN")
            self._database.execute("SELECT count(*) FROM settings").fetchone()

    def digest(self) -> bytes:
        """Sums over buckets of rows, to tell a passing difference from one that stays."""
        sums = [0] * _BUCKETS
        with explained(self._path), closing(self._database) as database:
            for query in _digest_queries():
                # One step, because each would wait for the interpreter's lock beside a busy loop.
                (lines,) = database.execute(query, {"soon": self._soon}).fetchone()
                for checksum in map(zlib.crc32, io.BytesIO(lines or b"")):
                    sums[checksum % _BUCKETS] += checksum
        return _DIGEST.pack(*sums)

    def copy(self) -> bytes:
        with explained(self._path), closing(self._database) as database:
            return zlib.compress(database.serialize(), 1)


def differences(one: bytes, other: bytes) -> set[int]:
    """The buckets in which two digests differ."""
    spans = enumerate(slice(start, start + 8) for start in range(0, _DIGEST.size, 8))
    return {bucket for bucket, span in spans if one[span] != other[span]}


def _digest_queries() -> Iterator[str]:
    for name, table in TABLES.items():
        if name not in _UNCOMPARED_TABLES:
            columns = (c for c in (*table.key, *table.values) if c not in _UNCOMPARED_COLUMNS)
            line = " || ',' || ".join(f"quote({column})" for column in columns)
            yield (
                f"SELECT CAST(group_concat({line} || char(10), '') AS BLOB) "
                f"FROM {name} WHERE {_IN_FORCE.get(name, 'true')}"
            )


class Copy:
    """Another replica's state, in memory, checked in full and in this version's format."""

    def __init__(self, packed: bytes) -> None:
        self._database = database = sqlite3.connect(":memory:", check_same_thread=False)
        with _refusing():
            pages = bytearray(zlib.decompress(packed))
            pages[_JOURNAL_MODE] = b"\1\1"
            database.deserialize(pages)
            (maker,) = database.execute("PRAGMA application_id").fetchone()
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if maker != APPLICATION_ID or not 0 < version <= FORMAT:
                raise BadCopy(f"it has format {version}, and this version reads up to {FORMAT}")
            upgrade(database)
            for rows in Store(Path("of the leader"), database, ExitStack()).load():
                deque(rows, maxlen=0)

    def put_in_place_of(self, store: Store) -> None:
        """All of it or none. No commit may be under way."""
        with (
            explained(store.path),
            closing(self._database) as copy,
            closing(sqlite3.connect(store.path)) as database,
        ):
            own = database.execute(f"SELECT * FROM settings WHERE {_OWN_SETTINGS}").fetchall()
            with copy:
                copy.execute(f"DELETE FROM settings WHERE {_OWN_SETTINGS}")
                copy.executemany("INSERT INTO settings VALUES (?, ?, ?)", own)
            database.execute("PRAGMA synchronous = FULL")
            copy.backup(database)


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except BadCopy:
        raise
    except (Failure, sqlite3.Error, zlib.error) as error:
        raise BadCopy(f"it is damaged: {error.__context__ or error}") from None
