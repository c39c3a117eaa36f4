"""A broker of our own on loopback, for trials. It has only MQTT 3.1.1, and stores nothing."""

import asyncio
import socket
import subprocess
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from stream_dmst._common.errors import Failure
from stream_dmst._mqtt.broker import Broker

HOST = "127.0.0.1"
_START_SECONDS = 30
_RESTART_SECONDS = 1
# The broker cannot be stopped from within, so it gets a process, which ends with its parent.
_PROGRAM = """
import logging, os, sys, threading
from iotcore import IotCoreBroker
logging.disable()
threading.Thread(target=lambda: (sys.stdin.read(), os._exit(0)), daemon=True).start()
IotCoreBroker(listen=sys.argv[1], port=int(sys.argv[2]), max_payload_size=2**28 - 1).run_forever()
"""


def free_port(preferred: int = 0) -> int:
    """`preferred` if nothing listens there, else a port that the system picks."""
    try:
        probe = socket.create_server((HOST, preferred))
    except OSError:
        probe = socket.create_server((HOST, 0))
    with probe:
        port: int = probe.getsockname()[1]
    return port


@asynccontextmanager
async def embedded_broker(preferred_port: int = 0) -> AsyncIterator[Broker]:
    """Run the broker. If its process dies, it is restarted on the same port, without sessions."""
    port = free_port(preferred_port)
    process = await _spawn(port)

    async def restart() -> None:
        nonlocal process
        while True:
            await process.wait()
            await asyncio.sleep(_RESTART_SECONDS)
            process = await _spawn(port)

    restarting = asyncio.create_task(restart())
    try:
        await _listening(process, port)
        yield Broker(HOST, port, version="3.1.1")
    finally:
        restarting.cancel()
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()


async def _spawn(port: int) -> asyncio.subprocess.Process:
    return await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-c", _PROGRAM, HOST, str(port)),
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # Ctrl-C must leave it up while the daemon shuts down
    )


async def _listening(process: asyncio.subprocess.Process, port: int) -> None:
    for _ in range(50 * _START_SECONDS):
        await asyncio.sleep(0.02)
        if process.returncode is not None:
            break
        with suppress(OSError):
            _, writer = await asyncio.open_connection(HOST, port)
            writer.close()
            return
    raise Failure(f"the embedded broker did not start on {HOST}:{port}; name one with --broker")
