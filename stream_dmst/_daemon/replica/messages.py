"""What replicas publish for each other, under `replicas/`. None of it is a public interface."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeVar

from msgspec import Struct, msgpack

from stream_dmst._daemon.election.options import plain
from stream_dmst._daemon.store.positions import Position
from stream_dmst._daemon.store.schema import FORMAT
from stream_dmst._protocol import Topics

_PART_BYTES, _FRAME_BYTES, _MOST_WAITING_BYTES = 100 * 1024, 128, 64 * 2**20
COPY = Position(timeline="copy")  # what a copy of the whole state comes after
Kind = TypeVar("Kind")


class ReplicaTopics:
    def __init__(self, topics: Topics) -> None:
        self._base = base = f"{topics.base}/replicas"
        self.log, self.head, self.reports = f"{base}/log", f"{base}/head", f"{base}/reports"

    def copy_for(self, replica: str) -> str:
        return f"{self._base}/to/{plain(replica)}"


class Head(Struct, frozen=True):
    """The leader's stored position. The broker retains it before any event is acknowledged."""

    term: int
    serial: int
    position: Position
    replica: str
    connection: str
    """A name for the leader's connection. The will of that connection has it too."""
    session: str = ""
    time: float = 0.0
    events: int = 0


class PeerReport(Struct, frozen=True):
    """Each replica publishes one regularly. It is not retained, so it is never old."""

    replica: str
    term: int
    position: Position
    can_lead: bool
    wants_copy: bool = False


class Part(Struct, frozen=True, array_like=True):
    """A piece of a log entry, or of a copy."""

    after: Position
    position: Position
    number: int
    count: int
    data: bytes
    format: int = FORMAT


def decode(payload: bytes, kind: type[Kind]) -> Kind | None:
    with suppress(ValueError, RecursionError):
        return msgpack.decode(payload, type=kind)
    return None


def parts(after: Position, position: Position, data: bytes, largest: int) -> Iterator[bytes]:
    size = min(_PART_BYTES, largest - _FRAME_BYTES)
    starts = range(0, len(data), size)
    for number, start in enumerate(starts):
        yield msgpack.encode(Part(after, position, number, len(starts), data[start : start + size]))


class Reassembly:
    """Joins parts that come in any order. Of two entries after one position, the later wins."""

    def __init__(self) -> None:
        self._entries: dict[Position, tuple[Position, int, dict[int, bytes]]] = {}
        self._bytes = 0

    def add(self, part: Part) -> None:
        if part.after in self._entries and self._entries[part.after][0] < part.position:
            self._drop(part.after)
        empty = part.position, part.count, dict[int, bytes]()
        position, count, data = self._entries.setdefault(part.after, empty)
        if position == part.position and part.number in range(count) and part.number not in data:
            data[part.number] = part.data
            self._bytes += len(part.data)
        while self._bytes > _MOST_WAITING_BYTES and next(iter(self._entries)) != part.after:
            self._drop(next(iter(self._entries)))

    def take(self, after: Position) -> tuple[Position, bytes] | None:
        """The entry that follows `after`, if it is complete."""
        position, count, data = self._entries.get(after, (after, -1, {}))
        if len(data) != count:
            return None
        self._drop(after)
        return position, b"".join(data[number] for number in range(count))

    def discard(self, is_old: Callable[[Position], bool]) -> None:
        for after in [after for after, entry in self._entries.items() if is_old(entry[0])]:
            self._drop(after)

    def _drop(self, after: Position) -> None:
        self._bytes -= sum(map(len, self._entries.pop(after)[2].values()))
