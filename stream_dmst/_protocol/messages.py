# cython: boundscheck=True, wraparound=True
"""Change and snapshot messages, and their bytes."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import msgpack
import msgspec

from stream_dmst._common.json_writer import encode_batch, object_chunks, to_json
from stream_dmst._protocol.links import plain_links as plain_links

VERSION = 1
ENCODINGS = ("msgpack", "json")
DEFAULT_MAX_PACKET = 512 * 1024
_LINK_LISTS = frozenset(("links", "added", "removed", "updated"))
_SLICE = 256  # items encoded between two pauses: a fraction of a millisecond


class Message(NamedTuple):
    """A change or a snapshot. The network changes none of it later, so encoding can wait."""

    head: dict[str, Any]
    """The fields that every part repeats."""
    lists: dict[str, Sequence[Any]]
    """Lists of `Link`s or of names, divided among the parts. `rounds` goes with `added`."""

    def as_dict(self) -> dict[str, Any]:
        return _joined(self.head, self.lists)


def _joined(head: dict[str, Any], lists: dict[str, Sequence[Any]]) -> dict[str, Any]:
    whole = head.copy()
    for name, items in lists.items():
        whole[name] = _plain(name, items) if items else []
    return whole


def _plain(name: str, items: Sequence[Any]) -> list[Any]:
    return plain_links(items) if name in _LINK_LISTS else list(items)


class _Run(NamedTuple):
    """Some of a list's items, encoded without the list around them."""

    length: int
    data: bytes


class _Piece(NamedTuple):
    """Items `start` to `end` of a list, with the same items of `rounds`, for `added`."""

    name: str
    start: int
    end: int
    runs: dict[str, _Run]

    @property
    def size(self) -> int:
        return sum(len(run.data) for run in self.runs.values())


def _lists(message: Message, pieces: list[_Piece]) -> dict[str, list[_Run]]:
    return {name: [p.runs[name] for p in pieces if name in p.runs] for name in message.lists}


class _Syntax(Protocol):
    def dump(self, value: Any) -> bytes: ...
    def run(self, items: list[Any]) -> _Run: ...
    def assemble(self, head: dict[str, Any], lists: dict[str, list[_Run]]) -> bytes: ...


class _Json:
    def dump(self, value: Any) -> bytes:
        return to_json(value)

    def run(self, items: list[Any]) -> _Run:
        return _Run(len(items), encode_batch(items))

    def assemble(self, head: dict[str, Any], lists: dict[str, list[_Run]]) -> bytes:
        arrays = {name: [run.data for run in runs] for name, runs in lists.items()}
        return b"".join(object_chunks(head, arrays))


class _MessagePack:
    def dump(self, value: Any) -> bytes:
        return msgspec.msgpack.encode(value)  # the same bytes as msgpack's, in a fifth of the time

    def run(self, items: list[Any]) -> _Run:
        header = msgpack.Packer().pack_array_header(len(items))
        return _Run(len(items), self.dump(items)[len(header) :])

    def assemble(self, head: dict[str, Any], lists: dict[str, list[_Run]]) -> bytes:
        packer = msgpack.Packer()
        pieces = [packer.pack_map_header(len(head) + len(lists))]
        pieces += [packer.pack(name) + packer.pack(value) for name, value in head.items()]
        for name, runs in lists.items():
            pieces += packer.pack(name), packer.pack_array_header(sum(run.length for run in runs))
            pieces += [run.data for run in runs]
        return b"".join(pieces)


class Encoder:
    """Turns a message into payloads of at most `max_packet` bytes; None means no limit.

    A part holds at least one item, so a limit too small for a single link is exceeded.
    """

    def __init__(self, encoding: str, max_packet: int | None = DEFAULT_MAX_PACKET) -> None:
        self._syntax: _Syntax = _Json() if encoding == "json" else _MessagePack()
        self._dump = self._syntax.dump
        self._max_packet = 2**62 if max_packet is None else max_packet

    def encode(self, message: Message) -> list[bytes]:
        head, lists = message
        count = 0
        for items in lists.values():
            count += len(items)
        if count <= _SLICE:
            whole = self._dump(_joined(head, lists))
            if len(whole) <= self._max_packet:
                return [whole]
        return [part for part in self.gradually(message) if part is not None]

    def gradually(self, message: Message) -> Iterator[bytes | None]:
        """Yield the payloads, and before them None each time that other work may run."""
        syntax = self._syntax
        pieces: list[_Piece] = []
        for name, items in message.lists.items():
            for start in range(0, 0 if name == "rounds" else len(items), _SLICE):
                pieces.append(self._piece(message, name, start, min(start + _SLICE, len(items))))
                yield None
        if sum(piece.size for piece in pieces) <= self._max_packet:
            whole = syntax.assemble(message.head, _lists(message, pieces))
            if len(whole) <= self._max_packet:
                yield whole
                return

        widest_head = message.head | {"part": 2**32, "parts": 2**32}
        frame = len(syntax.assemble(widest_head, {name: [] for name in message.lists}))
        capacity = self._max_packet - frame - 4 * len(message.lists)  # array headers grow
        parts: list[list[_Piece]] = [[]]
        used = 0
        pieces.reverse()
        while pieces:
            name, start, end, runs = piece = pieces.pop()
            size = piece.size + len(runs)  # and a comma each
            if used + size > capacity and end - start > 1:
                middle = (start + end) // 2
                pieces.append(self._piece(message, name, middle, end))
                pieces.append(self._piece(message, name, start, middle))
                yield None
                continue
            if used + size > capacity and used:
                parts.append([])
                used = 0
            parts[-1].append(piece)
            used += size
        for index, part in enumerate(parts):
            head = message.head | {"part": index, "parts": len(parts)}
            yield syntax.assemble(head, _lists(message, part))

    def _piece(self, message: Message, name: str, start: int, end: int) -> _Piece:
        lists = message.lists
        names = (name, "rounds") if name == "added" and "rounds" in lists else (name,)
        runs = {of: self._syntax.run(_plain(of, lists[of][start:end])) for of in names}
        return _Piece(name, start, end, runs)
