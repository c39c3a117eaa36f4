"""MQTT over a WebSocket, in the shape of an asyncio transport."""

import asyncio
from contextlib import suppress
from typing import NoReturn

import aiohttp

from stream_dmst._common.waiting import within
from stream_dmst._mqtt.broker import Broker, BrokerError, BrokerRefused

_FRAME_BYTES = 2**15  # brokers limit a frame, and a packet may span any number of them
_CLOSE_SECONDS = 0.1
_DENIED = (401, 403)


class WebSocket(asyncio.Transport):
    _socket: aiohttp.ClientWebSocketResponse
    _receiving: asyncio.Task[None]
    _running: asyncio.Task[None]

    def __init__(self, protocol: asyncio.Protocol) -> None:
        super().__init__()
        self._protocol = protocol
        self._outgoing: asyncio.Queue[bytes | None] = asyncio.Queue()
        self._unsent = 0
        self._reading = asyncio.Event()
        self._reading.set()
        self._closing = False

    async def open(self, broker: Broker) -> None:
        async def refuse_redirection(*_: object) -> NoReturn:
            raise BrokerError(f"{broker.url} redirects, and the login is not sent elsewhere")

        tracing = aiohttp.TraceConfig()
        tracing.on_request_redirect.append(refuse_redirection)
        session = aiohttp.ClientSession(trace_configs=[tracing])
        try:
            self._socket = await session.ws_connect(
                broker.url, protocols=["mqtt"], ssl=broker.tls or True, max_msg_size=0
            )
        except BaseException as error:
            await session.close()
            raise _plain(broker, error) from None
        self._receiving = asyncio.create_task(self._receive())
        self._running = asyncio.create_task(self._run(session))
        self._protocol.connection_made(self)

    def write(self, data: bytes | bytearray | memoryview) -> None:
        for start in range(0, len(data), _FRAME_BYTES):
            self._outgoing.put_nowait(bytes(data[start : start + _FRAME_BYTES]))
        self._unsent += len(data)
        if self._unsent > 2 * _FRAME_BYTES:
            self._protocol.pause_writing()

    def pause_reading(self) -> None:
        self._reading.clear()

    def resume_reading(self) -> None:
        self._reading.set()

    def is_closing(self) -> bool:
        return self._closing

    def close(self) -> None:
        self._closing = True
        self._outgoing.put_nowait(None)

    def abort(self) -> None:
        self._closing = True
        self._receiving.cancel()

    async def _run(self, session: aiohttp.ClientSession) -> None:
        sending = asyncio.create_task(self._send())
        try:
            await asyncio.wait([self._receiving])
        finally:
            sending.cancel()
            await within(_CLOSE_SECONDS, self._socket.close())
            await session.close()
            self._protocol.connection_lost(None)

    async def _receive(self) -> None:
        with suppress(OSError, aiohttp.ClientError):  # from answering a ping of WebSocket's own
            async for frame in self._socket:
                if frame.type is not aiohttp.WSMsgType.BINARY:
                    break
                self._protocol.data_received(frame.data)
                await self._reading.wait()

    async def _send(self) -> None:
        try:
            while (data := await self._outgoing.get()) is not None:
                await self._socket.send_bytes(data)
                self._unsent -= len(data)
                if not self._unsent:
                    self._protocol.resume_writing()
            await self._socket.close()
        except (OSError, aiohttp.ClientError):
            self._closing = True  # the reader ends it, after what has come in


def _plain(broker: Broker, error: BaseException) -> BaseException:
    """The error that a bare socket would have raised, or one that says what HTTP did."""
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        return error.certificate_error
    if isinstance(error, aiohttp.ClientConnectorError):
        return error.os_error
    if isinstance(error, aiohttp.WSServerHandshakeError):
        kind = BrokerRefused if error.status in _DENIED else BrokerError
        return kind(
            f"{broker.url} gave HTTP status {error.status} and no WebSocket: check the path"
        )
    if isinstance(error, aiohttp.ClientError):
        other = "ws:// or mqtts://" if broker.tls else "wss:// or mqtt://"
        return BrokerError(f"{broker.url} did not answer as a WebSocket: it may want {other}")
    return error
