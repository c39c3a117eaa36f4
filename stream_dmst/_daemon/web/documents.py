"""`/tree` and `/failover`: large answers that readers share, in bounded memory."""

import asyncio
import zlib
from collections.abc import Awaitable, Callable, Iterable, Iterator
from dataclasses import dataclass, field

from aiohttp import web

from stream_dmst._common.errors import Failure
from stream_dmst._common.logs import warn
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.web.sending import CHUNK, chunks, hang_up, stream

MOST_OUTDATED_BYTES = 32 * 2**20
"""Of one document's earlier editions, which slow readers are still being sent."""
MOST_PACKED_BYTES = 128 * 2**20
_SIZE_BYTES = 8


@dataclass(slots=True)
class Edition:
    data: bytes
    is_packed: bool = False
    readers: set[asyncio.BaseTransport | None] = field(default_factory=set)

    @property
    def size(self) -> int:
        return int.from_bytes(self.data[-_SIZE_BYTES:]) if self.is_packed else len(self.data)

    def chunks(self) -> Iterator[bytes]:
        if not self.is_packed:
            yield from chunks([self.data])
            return
        unpacker = zlib.decompressobj()
        for packed in chunks([self.data]):
            while not unpacker.eof and (plain := unpacker.decompress(packed, CHUNK)):
                packed = unpacker.unconsumed_tail
                yield plain


def pack(pieces: Iterable[bytes]) -> bytes:
    """The data of a packed `Edition`, for text that is too large ever to hold whole."""
    packer, packed, size = zlib.compressobj(1), bytearray(), 0
    for piece in pieces:
        packed += packer.compress(piece)
        size += len(piece)
        if len(packed) > MOST_PACKED_BYTES:
            raise Failure("the answer is too large to hold; use the failover command")
    return bytes(packed + packer.flush() + size.to_bytes(_SIZE_BYTES))


class Document:
    """JSON that is dear to make: one request at a time makes it, for all that were waiting."""

    def __init__(self, live: LiveNetwork, make: Callable[[], Awaitable[Edition]]) -> None:
        self._live, self._make = live, make
        self._turn = asyncio.Lock()
        self._revision = -1
        self._editions: list[Edition] = []

    async def send(self, request: web.Request) -> web.StreamResponse:
        edition, transport = await self._latest(), request.transport
        edition.readers.add(transport)
        try:
            return await stream(request, edition.size, edition.chunks())
        finally:
            edition.readers.discard(transport)
            self._let_go()

    async def _latest(self) -> Edition:
        wanted = self._live.revision
        async with self._turn:
            if self._revision < wanted:
                await self._live.access()
                revision = self._live.revision
                self._editions.append(await self._make())
                self._revision = revision
                self._let_go()
            return self._editions[-1]

    def _let_go(self) -> None:
        """The newest of the outdated editions may stay whatever its size, or none could finish."""
        outdated = [edition for edition in self._editions[:-1] if edition.readers]
        while len(outdated) > 1 and sum(len(e.data) for e in outdated) > MOST_OUTDATED_BYTES:
            readers = outdated.pop(0).readers
            warn("slow HTTP readers dropped", count=len(readers))
            for transport in readers:
                hang_up(transport)
        self._editions[:-1] = outdated
