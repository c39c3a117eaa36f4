"""Send a daemon a long run of every kind of input, and check that nothing keeps growing."""

import argparse
import asyncio
import math
import sys
import tempfile
from contextlib import AsyncExitStack
from pathlib import Path
from typing import NamedTuple

import msgpack
import psutil
from tqdm import tqdm

from benchmarks.daemon.events import Event, Mesh
from benchmarks.tables import markdown
from harness.brokers import MOSQUITTO, Mosquitto
from harness.clients import catches_up
from harness.daemons import DaemonProcess
from stream_dmst._mqtt import Connection, connect
from stream_dmst._protocol import Topics
from stream_dmst.client import TreeMirror

STAGES = 10
PIECE = 100_000
"""Events made and sent at a time. Making more would hold up this program's keep-alives."""
WARM_UP = 3
"""Stages in which caches and buffers may still fill."""
ALLOWED_GROWTH = 1.05
FLAGS = "--forget-after", "0.5", "--hold-down", "0.01", "--hold-down-max", "0.1"
MIB = 2**20


class Sample(NamedTuple):
    events: int
    memory: int
    state: int
    descriptors: int


def _events(mesh: Mesh, count: int, first: int) -> list[Event]:
    """Churn, among which nodes with new names come and expire, and some events are wrong."""
    events = mesh.churn(count)[:count]
    for index in range(0, count, 50):
        visitor = f"visitor-{first + index}"
        events[index] = {"op": "up", "src": mesh.root, "dst": visitor, "ttl": 0.2}
    for index in range(1, count, 200):
        events[index] = {"op": "up", "src": f"wrong-{first + index}", "cost": -1}
    return [e | {"producer": "soak", "n": first + index} for index, e in enumerate(events)]


async def _send(sender: Connection, events: list[Event]) -> None:
    """A tenth go one to a message, the rest in arrays."""
    alone = len(events) // 10
    arrays = [events[at : at + 100] for at in range(alone, len(events), 100)]
    for message in (*events[:alone], *arrays):
        await sender.room()
        sender.publish(Topics().links, msgpack.packb(message))
    sender.publish(Topics().sync, b"")
    await sender.drain()


async def _catch_up(daemon: DaemonProcess, sent: int, nodes: float = math.inf) -> None:
    """Wait until the daemon has seen every event, and has forgotten all but `nodes` nodes."""
    while True:
        seen = await daemon.metric("events_total") + await daemon.metric("events_rejected_total")
        if seen >= sent and await daemon.metric("nodes") <= nodes:
            return
        await asyncio.sleep(0.2)


async def _soak(folder: Path, total: int, nodes: int) -> list[Sample]:
    mesh, samples, step = Mesh(nodes), [], total // STAGES
    async with AsyncExitStack() as stack:
        broker = Mosquitto(folder / "broker").start()
        stack.callback(broker.kill)
        daemon = DaemonProcess(folder / "daemon", broker, "--root", mesh.root, *FLAGS)
        stack.callback(daemon.kill)
        await daemon.start()
        process = psutil.Process(daemon.process.pid)
        sender = await stack.enter_async_context(connect(broker.login("producer")))
        mirror = await stack.enter_async_context(TreeMirror(broker.url))
        sender.publish(Topics().links, msgpack.packb(mesh.replace()))
        for first in tqdm(range(0, STAGES * step, step), "soak", leave=False):
            for start in range(first, first + step, PIECE):
                count = min(PIECE, first + step - start)
                async with asyncio.timeout(60 + count / 500):
                    await _send(sender, _events(mesh, count, start))
                    await _catch_up(daemon, 1 + start + count)
            async with asyncio.timeout(60):
                await _catch_up(daemon, 1 + first + step, nodes)
            await daemon.json("/tree"), await daemon.json("/failover")
            state = sum(file.stat().st_size for file in daemon.state_dir.iterdir())
            samples.append(
                Sample(first + step, process.memory_info().rss, state, process.num_fds())
            )
        await catches_up(mirror, daemon)
        for trouble in ("event_gaps_total", "broker_disconnects_total"):
            assert await daemon.metric(trouble) == 0, trouble
        await daemon.stop()
    return samples


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/soak", description=__doc__)
    parser.add_argument("--events", type=int, default=1_000_000)
    parser.add_argument("--nodes", type=int, default=600)
    arguments = parser.parse_args()
    if not MOSQUITTO:
        sys.exit("This needs Mosquitto: apt-get install mosquitto")
    with tempfile.TemporaryDirectory() as folder:
        samples = asyncio.run(_soak(Path(folder), arguments.events, arguments.nodes))
    rows = [
        [f"{events:,}", f"{memory / MIB:.1f}", f"{state / MIB:.1f}", str(descriptors)]
        for events, memory, state, descriptors in samples
    ]
    print(markdown(["Events", "Resident MiB", "State MiB", "Open files"], rows))
    early, last = samples[:WARM_UP], samples[-1]
    for name in ("memory", "state", "descriptors"):
        slack = {"state": MIB, "descriptors": 2}.get(name, 0)  # SQLite's log; a closing request
        if getattr(last, name) > ALLOWED_GROWTH * max(getattr(s, name) for s in early) + slack:
            sys.exit(f"The daemon's {name} kept growing.")
    print("\nNothing kept growing, no event was lost, and the subscriber holds the daemon's tree.")


if __name__ == "__main__":
    main()
