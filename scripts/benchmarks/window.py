"""How much of a burst the daemon gets from a stock Mosquitto, by the window that it asks for.

"Late" are events that were dropped in flight, and came only with the next connection.
"""

import argparse
import asyncio
import os
import signal
import tempfile
from pathlib import Path

from harness.brokers import Mosquitto
from harness.clients import send, up
from harness.daemons import DaemonProcess

STATES = ("running", "frozen", "killed")
_SETTING = """
from stream_dmst._mqtt import connection, library
library.RECEIVE_MAXIMUM, connection.READ_AHEAD = {window}, {read_ahead}
"""


async def settled_count(daemon):
    while True:
        count = await daemon.metric("events_total")
        await asyncio.sleep(1.5)
        if count == await daemon.metric("events_total"):
            return int(count)


async def trial(folder, window, read_ahead, state, burst):
    """Returns how many events were applied, and how many came late."""
    (folder / "sitecustomize.py").write_text(_SETTING.format(window=window, read_ahead=read_ahead))
    broker = Mosquitto(folder / "broker", stock=True).start()
    path = os.pathsep.join(filter(None, (str(folder), os.environ.get("PYTHONPATH"))))
    daemon = DaemonProcess(folder / "daemon", broker, env={"PYTHONPATH": path})
    try:
        await daemon.start()
        if state != "running":
            daemon.process.send_signal(signal.SIGSTOP)
        await send(broker, *(up(f"n{n % 600}", f"n{n % 599 + 600}", n) for n in range(burst)))
        if state == "killed":
            daemon.kill()
            await daemon.start()
        daemon.process.send_signal(signal.SIGCONT)
        applied = await settled_count(daemon)
        await daemon.stop()
        await daemon.start()
        return applied, await settled_count(daemon)
    finally:
        daemon.kill()
        broker.kill()


async def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--burst", type=int, default=60_000)
    parser.add_argument("--windows", type=int, nargs="+", default=[1000, 20_000, 60_000])
    parser.add_argument("--read-ahead", type=int, default=16, metavar="MIB")
    arguments = parser.parse_args()
    print(f"| Window | {' | '.join(STATES)} |\n{'| --- ' * (len(STATES) + 1)}|")
    for window in arguments.windows:
        cells = []
        for state in STATES:
            with tempfile.TemporaryDirectory() as folder:
                settings = window, arguments.read_ahead * 2**20, state, arguments.burst
                applied, late = await trial(Path(folder), *settings)
            cells.append(f"{applied:,}" + (f" and {late:,} late" if late else ""))
        print(f"| {window:,} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    asyncio.run(main())
