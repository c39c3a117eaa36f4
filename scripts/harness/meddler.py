"""A relay that alters MQTT packets, to stand in for brokers that cannot be run here."""

import asyncio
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


@asynccontextmanager
async def meddling(broker, alter):
    """`alter(kind, body)` returns the body to pass on, or None for none. `OSError` hangs up."""
    tasks = []

    async def pipe(reader, writer):
        try:
            with suppress(OSError, EOFError):
                while True:
                    head, body = await _read_packet(reader)
                    if (body := alter(head >> 4, body)) is not None:
                        writer.write(bytes([head]) + sized(body))
        finally:
            writer.close()

    async def serve(reader, writer):
        far_reader, far_writer = await asyncio.open_connection(HOST, broker.port)
        tasks.append(asyncio.create_task(pipe(reader, far_writer)))
        tasks.append(asyncio.create_task(pipe(far_reader, writer)))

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
