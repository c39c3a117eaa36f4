"""Backups: a whole state in one SQLite file, checked when it is made and when it is restored."""

import os
import shutil
import sqlite3
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Self

from stream_dmst._common.errors import Failure
from stream_dmst._daemon.store import uncommitted
from stream_dmst._daemon.store.database import (
    DATABASE,
    LOCK,
    Store,
    check_contents,
    explained,
    locked,
    sync,
)
from stream_dmst._daemon.store.schema import APPLICATION_ID, upgrade

REPLACED = "replaced"
_HEADER_BYTES = 100
_JOURNAL_MODE = slice(18, 20)  # in SQLite's header


class Backup:
    """A state in memory that has passed every check. It keeps the format that it came in, so
    that the release which wrote it can still open it."""

    def __init__(self, content: bytes, name: str) -> None:
        _check_header(content, name)
        self.content = bytearray(content)
        self.content[_JOURNAL_MODE] = b"\1\1"  # no write-ahead log: the one file is everything
        with _reading(name), closing(sqlite3.connect(":memory:")) as database:
            database.deserialize(self.content)
            _check_rows(database, name)
            (self.links,) = database.execute("SELECT count(*) FROM links WHERE state").fetchone()
            (self.tree_links,) = database.execute("SELECT count(*) FROM tree").fetchone()

    @classmethod
    def of_state(cls, directory: Path) -> Self:
        """The last commit in a state directory, whose daemon may be running."""
        path = directory / DATABASE
        if not path.exists():
            raise Failure(f"there is no state in {directory}: it has no {DATABASE}")
        return cls(_last_commit(path), str(path))

    @classmethod
    def from_file(cls, path: Path) -> Self:
        """A backup file, or a copy of a state directory."""
        if path.is_dir():
            path /= DATABASE
        has_log = _beside(path, "-wal").exists()
        return cls(_last_commit(path) if has_log else path.read_bytes(), str(path))

    def save(self, path: Path) -> None:
        """The file appears whole or not at all."""
        try:
            with _draft(path.parent, self.content) as draft:
                draft.rename(path)
            sync(path.parent)
        except OSError as error:
            raise Failure(f"cannot write {path}: {error.strerror}") from None

    def restore(self, directory: Path) -> Path | None:
        """Make this the directory's state. Returns where the state that it replaced is kept."""
        path = directory / DATABASE
        with explained(path):
            directory.resolve().mkdir(mode=0o700, parents=True, exist_ok=True)
            with (
                locked(directory, remedy="stop it first"),
                _draft(directory, self.content) as draft,
            ):
                _inherit_owner(directory / LOCK)
                _inherit_owner(draft)
                kept = _keep_old_state(path)
                if _beside(path, "-wal").exists():
                    # The old log must never meet the new file, nor the old file lose its log.
                    # After a crash in between, the daemon finds an empty file and refuses it.
                    with _draft(directory, b"") as empty:
                        empty.rename(path)
                    sync(directory)
                for suffix in ("-wal", "-shm"):
                    _beside(path, suffix).unlink(missing_ok=True)
                for name in uncommitted.FILES:
                    (directory / name).unlink(missing_ok=True)
                sync(directory)
                draft.rename(path)
                sync(directory)
        return kept


def _last_commit(path: Path) -> bytes:
    with path.open("rb") as file:
        _check_header(file.read(_HEADER_BYTES), str(path))
    uri = f"{path.resolve().as_uri()}?mode=ro"
    with _reading(str(path)), closing(sqlite3.connect(uri, uri=True)) as database:
        # One read transaction, which the daemon's commits neither wait for nor disturb.
        database.execute("BEGIN")
        database.execute("SELECT count(*) FROM sqlite_master").fetchone()
        return database.serialize()


def _check_header(content: bytes, name: str) -> None:
    if not content:
        raise Failure(f"{name} is empty")
    if not content.startswith(b"SQLite format 3\0"):
        raise Failure(
            f"{name} is not a stream-dmst state or backup; if it is an archive, unpack it first"
        )
    if len(content) >= _HEADER_BYTES and int.from_bytes(content[68:72]) != APPLICATION_ID:
        raise Failure(f"{name} is another program's SQLite database")


def _check_rows(database: sqlite3.Connection, name: str) -> None:
    remedy = "use a backup from this release"
    check_contents(database, name, lambda problem: Failure(f"{name} is damaged: {problem}"), remedy)
    upgrade(database)
    try:
        for rows in Store(Path(name), database, ExitStack()).load():
            deque(rows, maxlen=0)
    except Failure:
        raise Failure(f"{name} is damaged: a row is unreadable or fails its checksum") from None


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY):
            raise Failure(
                f"cannot read {name}: SQLite needs permission to write in its directory"
            ) from None
        if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_IOERR):
            raise Failure(f"cannot read {name}: {error}") from None
        raise Failure(f"{name} is damaged: {error}") from None


def _keep_old_state(path: Path) -> Path | None:
    parts = path, _beside(path, "-wal"), *map(path.with_name, uncommitted.FILES)
    files = [file for file in parts if file.exists()]
    if not files:
        return None
    parent = path.with_name(REPLACED)
    parent.mkdir(mode=0o700, exist_ok=True)
    kept = Path(
        tempfile.mkdtemp(prefix=time.strftime("%Y%m%dT%H%M%SZ-", time.gmtime()), dir=parent)
    )
    try:
        copies = [Path(shutil.copy(file, kept)) for file in files]
        for made in (parent, kept, *copies):
            _inherit_owner(made)
            sync(made)
    except OSError:
        shutil.rmtree(kept)
        raise
    return kept


@contextmanager
def _draft(directory: Path, content: bytes | bytearray) -> Iterator[Path]:
    """A private file with this content on the disk. It is removed unless the block renames it."""
    descriptor, name = tempfile.mkstemp(prefix=".stream-dmst-", dir=directory)
    try:
        with open(descriptor, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file)
        yield Path(name)
    finally:
        with suppress(FileNotFoundError):
            os.unlink(name)


def _inherit_owner(path: Path) -> None:
    """What root makes in a state directory must belong to the user that the daemon runs as."""
    directory = path.parent.stat()
    if path.stat().st_uid != directory.st_uid and os.geteuid() == 0:
        os.chown(path, directory.st_uid, directory.st_gid, follow_symlinks=False)


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(path.name + suffix)
