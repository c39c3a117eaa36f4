"""Copying a state, and putting a copy in a state's place without losing the old one."""

import sqlite3
import zlib
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from pathlib import Path

from stream_dmst._common.errors import Failure
from stream_dmst._daemon.store.backups import REPLACED, Backup
from stream_dmst._daemon.store.database import Store, explained, sync
from stream_dmst._daemon.store.positions import History
from stream_dmst._daemon.store.schema import upgrade

MOST_KEPT = 3
_NAME = "the leader's state"


def packed_copy(store: Store) -> bytes:
    """The state after some whole commit. Commits may go on meanwhile."""
    with explained(store.path), closing(sqlite3.connect(store.path)) as database:
        database.execute("BEGIN")
        database.execute("SELECT count(*) FROM settings").fetchone()
        return zlib.compress(database.serialize(), 1)


def keep_aside(store: Store, kind: str) -> Path:
    """Save the state as a file in `replaced/`. The newest few files of each kind stay."""
    folder = store.path.parent / REPLACED
    path = folder / f"{kind}-{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}.sqlite3"
    draft = folder / "incomplete"
    with explained(store.path), closing(sqlite3.connect(store.path)) as database:
        folder.mkdir(mode=0o700, exist_ok=True)
        older = sorted(folder.glob(f"{kind}-*.sqlite3"), reverse=True)
        draft.unlink(missing_ok=True)
        database.execute("VACUUM INTO ?", [str(draft)])
        sync(draft)
        draft.rename(path)
        sync(folder)
        sync(folder.parent)
        for oldest in older[MOST_KEPT - 1 :]:
            oldest.unlink()
    return path


class Copy:
    """Another replica's state, in memory, checked in full and in this version's format."""

    def __init__(self, packed: bytes) -> None:
        try:
            content = Backup(zlib.decompress(packed), _NAME).content
        except zlib.error as error:
            raise Failure(f"{_NAME} is damaged: {error}") from None
        self._database = database = sqlite3.connect(":memory:", check_same_thread=False)
        database.deserialize(content)
        upgrade(database)
        self.history = History.of(dict(Store(Path(_NAME), database, ExitStack()).load().settings))

    def put_in_place_of(self, store: Store) -> None:
        """Replace all of the state or none of it. No commit may be under way."""
        with (
            explained(store.path),
            closing(self._database) as copy,
            closing(sqlite3.connect(store.path)) as database,
        ):
            database.execute("PRAGMA synchronous = FULL")
            copy.backup(database)
