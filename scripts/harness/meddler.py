"""A relay that alters MQTT packets, to stand in for brokers that cannot be run here."""

import asyncio
import heapq
from contextlib import asynccontextmanager, suppress
from types import SimpleNamespace

from harness.brokers import HOST
from stream_dmst._mqtt import Broker

CONNACK, PUBLISH, PUBACK, SUBSCRIBE, SUBACK, PINGRESP = 2, 3, 4, 8, 9, 13


def sized(data):
    """With its length before it, as for a packet's body or its properties."""
    digits, length = [], len(data)
    while length > 127:
        length, digit = divmod(length, 128)
        digits.append(digit + 128)
    return bytes([*digits, length]) + data


def string(data):
    return len(data).to_bytes(2) + data


async def _read_packet(reader):
    (head,), length, scale = await reader.readexactly(1), 0, 1
    while True:
        (digit,) = await reader.readexactly(1)
        length, scale = length + digit % 128 * scale, scale * 128
        if digit < 128:
            return head, await reader.readexactly(length)


class _LowestFreeIds:
    """Numbers a connection's messages as HiveMQ does: with the lowest id that is not in use."""

    def __init__(self):
        self._real, self._free = {}, []

    def to_client(self, head, body):
        if head >> 4 != PUBLISH or not head & 6:
            return body
        start = 2 + int.from_bytes(body[:2])
        number = heapq.heappop(self._free) if self._free else len(self._real) + 1
        self._real[number] = body[start : start + 2]
        return body[:start] + number.to_bytes(2) + body[start + 2 :]

    def to_broker(self, head, body):
        if head >> 4 != PUBACK:
            return body
        heapq.heappush(self._free, number := int.from_bytes(body[:2]))
        return self._real.pop(number) + body[2:]


@asynccontextmanager
async def meddling(broker, alter=lambda _, body: body, *, retained_delay=0, reuses_ids=False):
    """`alter(kind, body)` returns the body to pass on, or None for none. `OSError` hangs up."""
    tasks = []

    async def pipe(reader, writer, renumber, delay):
        def write(packet):
            if not writer.is_closing():
                writer.write(packet)

        try:
            with suppress(OSError, EOFError):
                while True:
                    head, body = await _read_packet(reader)
                    if (body := alter(head >> 4, body)) is None:
                        continue
                    packet = bytes([head]) + sized(renumber(head, body) if reuses_ids else body)
                    if delay and head >> 4 == PUBLISH and head & 1:
                        asyncio.get_running_loop().call_later(delay, write, packet)
                    else:
                        write(packet)
        finally:
            writer.close()

    async def serve(reader, writer):
        far_reader, far_writer = await asyncio.open_connection(HOST, broker.port)
        ids = _LowestFreeIds()
        tasks.append(asyncio.create_task(pipe(reader, far_writer, ids.to_broker, 0)))
        tasks.append(asyncio.create_task(pipe(far_reader, writer, ids.to_client, retained_delay)))

    server = await asyncio.start_server(serve, HOST, 0)
    port = server.sockets[0].getsockname()[1]
    try:
        yield SimpleNamespace(
            url=f"mqtt://{HOST}:{port}",
            secured=False,
            login=lambda _, **details: Broker(HOST, port, **details),
        )
    finally:
        server.close()
        for task in tasks:
            task.cancel()
