"""systemd's notifications and state directories. Without systemd, nothing happens."""

import asyncio
import os
import socket
from contextlib import suppress
from pathlib import Path

_STATE = Path("/var/lib")


def state_directory(directory: Path) -> Path:
    """Under DynamicUser, /var/lib/NAME is only a link to /var/lib/private/NAME.

    If the link was deleted, a new directory in its place would stop the unit from starting.
    """
    if directory.absolute().is_relative_to(_STATE) and not directory.exists():
        private = _STATE / "private" / directory.absolute().relative_to(_STATE)
        if os.path.isdir(private):
            return private
    return directory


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
