"""`/tree` and `/failover`: large answers that readers share, in bounded memory."""

import asyncio
import zlib
from collections.abc import Awaitable, Callable, Iterable, Iterator
from dataclasses import dataclass, field

from aiohttp import web

from stream_dmst._common.errors import Failure
from stream_dmst._common.logs import warn
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.web.sending import CHUNK, chunks, disconnect, stream

MAX_OUTDATED_BYTES = 32 * 2**20
"""The limit on a document's earlier versions, which slow readers are still being sent."""
MAX_COMPRESSED_BYTES = 128 * 2**20
_SIZE_BYTES = 8


@dataclass(slots=True)
class Version:
    """A document as it was at one moment, and the connections that are reading it."""

    data: bytes
    is_compressed: bool = False
    readers: set[asyncio.BaseTransport | None] = field(default_factory=set)

    @property
    def size(self) -> int:
        return int.from_bytes(self.data[-_SIZE_BYTES:]) if self.is_compressed else len(self.data)

    def chunks(self) -> Iterator[bytes]:
        if not self.is_compressed:
            yield from chunks([self.data])
            return
        decompressor = zlib.decompressobj()
        for compressed in chunks([self.data]):
            while not decompressor.eof and (plain := decompressor.decompress(compressed, CHUNK)):
                compressed = decompressor.unconsumed_tail
                yield plain


def compress(pieces: Iterable[bytes]) -> bytes:
    """The data of a compressed `Version`: the text, which is never held whole, and its size."""
    compressor, compressed, size = zlib.compressobj(1), bytearray(), 0
    for piece in pieces:
        compressed += compressor.compress(piece)
        size += len(piece)
        if len(compressed) > MAX_COMPRESSED_BYTES:
            raise Failure("the answer is too large to hold; use the failover command")
    return bytes(compressed + compressor.flush() + size.to_bytes(_SIZE_BYTES))


class Document:
    """JSON that is expensive to make. One request makes it, for all those that are waiting."""

    def __init__(self, live: LiveNetwork, make: Callable[[], Awaitable[Version]]) -> None:
        self._live, self._make = live, make
        self._lock = asyncio.Lock()
        self._revision = -1
        self._versions: list[Version] = []

    async def send(self, request: web.Request) -> web.StreamResponse:
        version, transport = await self._latest(), request.transport
        version.readers.add(transport)
        try:
            return await stream(request, version.size, version.chunks())
        finally:
            version.readers.discard(transport)
            self._drop_outdated()

    async def _latest(self) -> Version:
        wanted = self._live.revision
        async with self._lock:
            if self._revision < wanted:
                await self._live.access()
                revision = self._live.revision
                self._versions.append(await self._make())
                self._revision = revision
                self._drop_outdated()
            return self._versions[-1]

    def _drop_outdated(self) -> None:
        """Disconnect the slowest readers. One old version always stays, so that some can finish."""
        outdated = [version for version in self._versions[:-1] if version.readers]
        while len(outdated) > 1 and sum(len(v.data) for v in outdated) > MAX_OUTDATED_BYTES:
            readers = outdated.pop(0).readers
            warn("slow HTTP readers dropped", count=len(readers))
            for transport in readers:
                disconnect(transport)
        self._versions[:-1] = outdated
