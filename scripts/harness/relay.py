"""A piece of network between a client and a test's broker, which can stall or break."""

import asyncio
import socket
from contextlib import asynccontextmanager, suppress

from harness.brokers import HOST


class Relay:
    secured = False

    def __init__(self, broker):
        self._broker, self._writers, self._tasks = broker, [], []
        self.gates = []
        """One for each connection, in order. Nothing passes through while it is cleared."""
        self._stalled = False

    def stall(self):
        """Let nothing through, on new connections either, until `resume`."""
        self._stalled = True
        for gate in self.gates:
            gate.clear()

    def resume(self):
        self._stalled = False
        for gate in self.gates:
            gate.set()

    def cut(self):
        for writer in self._writers:
            writer.transport.abort()
        self._writers.clear()

    async def _serve(self, reader, writer):
        self._tasks.append(asyncio.current_task())
        writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        self.gates.append(gate := asyncio.Event())
        if not self._stalled:
            gate.set()
        try:
            far_reader, far_writer = await asyncio.open_connection(HOST, self._broker.port)
        except OSError:
            writer.transport.abort()
            return
        self._writers += writer, far_writer
        await asyncio.gather(_pipe(reader, far_writer, gate), _pipe(far_reader, writer, gate))


async def _pipe(reader, writer, gate):
    with suppress(OSError):
        while data := await reader.read(65_536):
            await gate.wait()
            writer.write(data)
            await writer.drain()
    await gate.wait()
    writer.close()


@asynccontextmanager
async def relay_to(broker, listener=None):
    """`listener` is a socket to accept on, such as one from another network namespace."""
    relay = Relay(broker)
    server = await asyncio.start_server(
        relay._serve, sock=listener or socket.create_server((HOST, 0))
    )
    relay.port = server.sockets[0].getsockname()[1]
    relay.url = f"mqtt://{HOST}:{relay.port}"
    try:
        yield relay
    finally:
        server.close()
        relay.cut()
        relay.resume()
        await asyncio.gather(*relay._tasks, return_exceptions=True)
