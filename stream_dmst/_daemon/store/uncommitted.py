"""A leader's log entries between their publication and their commit.

A change is published before its commit. If the leader is killed in between and the broker then
loses the event, only these files have it. They are never synced: they cost one system call for
each entry, and outlast the process but not a power cut.
"""

import struct
from collections.abc import Iterator
from io import FileIO
from pathlib import Path
from zlib import crc32

from msgspec import Raw, msgpack

from stream_dmst._common.logs import log, warn
from stream_dmst._daemon.store.database import Store, explained
from stream_dmst._daemon.store.positions import History, Position, add_settings
from stream_dmst._network.saved import Dirty

FILES = ("uncommitted-0", "uncommitted-1")
_HEADER = struct.Struct("!II")  # a record's length and checksum
_KEPT_BYTES = 4 * 2**20


class UncommittedEntries:
    """One file has the entries of the commit under way, and the other gathers the next's."""

    def __init__(self, directory: Path) -> None:
        with explained(directory / FILES[0]):
            self._gathering, self._committing = (FileIO(directory / name, "w") for name in FILES)

    def add(self, after: Position, position: Position, rows: bytes) -> None:
        record = msgpack.encode((after, position, Raw(rows)))
        try:
            self._gathering.write(_HEADER.pack(len(record), crc32(record)) + record)
        except OSError as error:  # the commit decides whether the daemon can go on
            warn("cannot write a log entry", path=str(self._gathering.name), detail=error.strerror)

    def begin_commit(self) -> None:
        """Old records are overwritten: a truncation would add to the work of each sync."""
        self._gathering, self._committing = self._committing, self._gathering
        if self._gathering.tell() > _KEPT_BYTES:
            self._gathering.truncate(0)
        self._gathering.seek(0)

    def close(self) -> None:
        self._gathering.close()
        self._committing.close()


def recover(store: Store) -> None:
    """Commit the entries that follow the stored state without a gap, and remove the files."""
    with explained(store.path):
        paths = [path for name in FILES if (path := store.path.with_name(name)).exists()]
        entries = {after: (to, rows) for path in paths for after, to, rows in _records(path)}
        position = stored = History.of(dict(store.load().settings)).position
        while position in entries:
            position, data = entries.pop(position)
            rows = msgpack.decode(data, type=Dirty)
            add_settings(rows, History(position).position_row())
            store.commit(rows)
        for path in paths:
            path.unlink()
    if position != stored:
        log.info("uncommitted log entries were stored", entries=position.number - stored.number)


def _records(path: Path) -> Iterator[tuple[Position, Position, Raw]]:
    """Up to the first that is incomplete or partly overwritten."""
    content, start = memoryview(path.read_bytes()), _HEADER.size
    while start <= len(content):
        length, checksum = _HEADER.unpack_from(content, start - _HEADER.size)
        record = content[start : start + length]
        if not record or crc32(record) != checksum:
            return
        yield msgpack.decode(record, type=tuple[Position, Position, Raw])
        start += length + _HEADER.size
