"""systemd's notification protocol. Without systemd, nothing happens."""

import asyncio
import os
import socket
from contextlib import suppress


def notify(state: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET", "")
    if not address.startswith(("/", "@")):
        return
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.setblocking(False)
        channel.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)


async def feed_watchdog() -> None:
    """Ping the watchdog from the event loop, so that systemd restarts a process that hangs."""
    period, own = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    if period.isdecimal() and int(period) and os.environ.get("WATCHDOG_PID", own) == own:
        while True:
            notify("WATCHDOG=1")
            await asyncio.sleep(int(period) / 1e6 / 4)
