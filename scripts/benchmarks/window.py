"""How much of a burst the daemon gets from a default Mosquitto, by its Receive Maximum.

During the burst the daemon is running, frozen (SIGSTOP), or frozen and then killed. The last
event is sent once the daemon is idle. "Late" counts events that came only after another restart.
"""

import argparse
import asyncio
import os
import signal
import tempfile
from pathlib import Path

from benchmarks.tables import print_table
from harness.brokers import Mosquitto
from harness.clients import send, up
from harness.daemons import DaemonProcess

STATES = ("running", "frozen", "killed")
_SETTING = "from stream_dmst._mqtt import library\nlibrary.RECEIVE_MAXIMUM = {}\n"


async def settled_count(daemon: DaemonProcess) -> int:
    while True:
        count = await daemon.metric("events_total")
        await asyncio.sleep(1)
        if count == await daemon.metric("events_total"):
            return int(count)


async def trial(folder: Path, window: int, state: str, events: list[dict[str, object]]) -> str:
    """How many events were applied, how often the daemon saw a gap, and how many came late."""
    (folder / "sitecustomize.py").write_text(_SETTING.format(window))
    broker = Mosquitto(folder / "broker", stock=True).start()
    path = os.pathsep.join(filter(None, (str(folder), os.environ.get("PYTHONPATH"))))
    daemon = DaemonProcess(folder / "daemon", broker, env={"PYTHONPATH": path})
    try:
        await daemon.start()
        if state != "running":
            daemon.process.send_signal(signal.SIGSTOP)
        await send(broker, *events[:-1])
        if state == "killed":
            daemon.kill()
            await daemon.start()
        daemon.process.send_signal(signal.SIGCONT)
        await settled_count(daemon)
        await send(broker, events[-1])
        applied = await settled_count(daemon)
        gaps = int(await daemon.metric("broker_drops_total"))
        await daemon.stop()
        await daemon.start()
        late = await settled_count(daemon)
        return f"{applied:,}" + f", gaps: {gaps}" * bool(gaps) + f", late: {late:,}" * bool(late)
    finally:
        daemon.kill()
        broker.kill()


def run_trial(window: int, state: str, events: list[dict[str, object]]) -> str:
    with tempfile.TemporaryDirectory() as folder:
        return asyncio.run(trial(Path(folder), window, state, events))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--burst", type=int, default=60_001)
    parser.add_argument("--windows", type=int, nargs="+", default=[1000, 20_000, 60_000])
    parser.add_argument("--padding", type=int, default=0, help="bytes added to each event")
    arguments = parser.parse_args()
    padding = "x" * arguments.padding
    events = [
        up(f"n{n % 600}", f"n{n % 599 + 600}", n, pad=padding) for n in range(arguments.burst)
    ]
    rows = (
        [window, *(run_trial(window, state, events) for state in STATES)]
        for window in arguments.windows
    )
    print_table(["Receive Maximum", *STATES], rows)


if __name__ == "__main__":
    main()
