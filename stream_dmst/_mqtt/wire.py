"""The stream of bytes to and from a broker. One system call moves every packet that is waiting."""

import asyncio
from collections.abc import Callable
from typing import cast

from stream_dmst._mqtt.broker import Broker


class Wire(asyncio.Protocol):
    def __init__(
        self,
        on_data: Callable[[bytes], None],
        on_writable: Callable[[], None],
        on_lost: Callable[[Exception | None], None],
    ) -> None:
        self._on_data, self._on_writable, self._on_lost = on_data, on_writable, on_lost
        self._transport: asyncio.Transport | None = None
        self._outgoing: list[bytes] = []
        self.write = self._outgoing.append
        """Queues bytes for the next `flush`."""
        self._reading = self.writable = True
        self.closed = asyncio.Event()
        self.closed.set()

    async def open(self, broker: Broker) -> None:
        if broker.path is None:
            loop = asyncio.get_running_loop()
            await loop.create_connection(lambda: self, broker.host, broker.port, ssl=broker.tls)
        else:
            from stream_dmst._mqtt.websocket import WebSocket  # aiohttp is slow to import

            await WebSocket(self).open(broker)

    def set_reading(self, reading: bool) -> None:
        if reading != self._reading and self._transport:
            self._reading = reading
            (self._transport.resume_reading if reading else self._transport.pause_reading)()

    def flush(self) -> None:
        if self._outgoing and self._transport and not self._transport.is_closing():
            self._transport.write(b"".join(self._outgoing))
        self._outgoing.clear()

    def close(self) -> None:
        """Close the socket once all queued bytes have been sent."""
        self.flush()
        if self._transport:
            self._transport.close()

    def abort(self) -> None:
        transport, self._transport = self._transport, None
        if transport:
            transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self.closed.clear()

    def data_received(self, data: bytes) -> None:
        self._on_data(data)

    def pause_writing(self) -> None:
        self.writable = False

    def resume_writing(self) -> None:
        self.writable = True
        self._on_writable()

    def connection_lost(self, exc: Exception | None) -> None:
        self._transport = None
        self.closed.set()
        self._on_lost(exc)
