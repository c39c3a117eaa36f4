"""Time the daemon through Mosquitto, with its state on disk, beside a bare aiomqtt relay."""

import argparse
import asyncio
import gc
import subprocess
import sys
import tempfile
from collections import defaultdict
from contextlib import AsyncExitStack
from pathlib import Path
from statistics import median, quantiles
from time import perf_counter
from typing import Any

import msgpack
import psutil
from tqdm import tqdm

from benchmarks.daemon.bulk import Bulk
from benchmarks.daemon.events import Event, Mesh
from benchmarks.daemon.load import Load, Subject
from benchmarks.tables import markdown
from harness.brokers import MOSQUITTO, Mosquitto
from harness.daemons import DaemonProcess
from stream_dmst._mqtt import connect
from stream_dmst._protocol import Topics

RATE = 200
ARRAY = 100
LARGE = 10_000
"""From this many nodes on, the network costs more than Python and its libraries do."""
DAEMON, RELAYS = "daemon", ("awaited", "pipelined")
P50, P99 = "median latency at 200 a second, ms", "p99 of that, ms"
BUSY_P99 = "p99 with a snapshot asked for each second, ms"
MESSAGES, CPU = "messages a second, each changing the tree", "CPU for each of those, µs"
EVENTS = "events a second, churn in arrays of 100"
Figures = dict[tuple[str, str], list[float]]


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/bench-daemon", description=__doc__)
    parser.add_argument("--nodes", type=int, nargs="+", default=[600, 100_000])
    parser.add_argument("--rounds", type=int, default=3, help="each figure is their median")
    parser.add_argument("--seconds", type=int, default=5, help="of each latency run")
    parser.add_argument("--messages", type=int, default=10_000, help="of each throughput run")
    parser.add_argument("--folder", help="on the disk to measure (default: the temporary folder)")
    return parser.parse_args()


async def _start_relay(stack: AsyncExitStack, broker: Mosquitto, manner: str) -> Subject:
    topics = Topics(network=manner)
    arguments = str(broker.port), topics.links, topics.changes, manner
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-m", "benchmarks.daemon.relay", *arguments, stdout=subprocess.PIPE
    )
    stack.push_async_callback(process.wait)
    stack.callback(process.kill)
    assert process.stdout
    await process.stdout.readline()
    return Subject(manner, topics, psutil.Process(process.pid))


async def _round(
    load: Load, subjects: list[Subject], mesh: Mesh, arguments: argparse.Namespace, into: Figures
) -> None:
    paced = mesh.reroutes(RATE * arguments.seconds)
    singles = [msgpack.packb(event) for event in mesh.reroutes(arguments.messages)]
    for subject in subjects:
        latencies = await load.latencies(subject, paced, RATE)
        into[P50, subject.name].append(1e3 * median(latencies))
        into[P99, subject.name].append(1e3 * quantiles(latencies, n=100)[98])
    asking = asyncio.create_task(_ask_for_snapshots(load))
    latencies = await load.latencies(subjects[0], paced, RATE)
    asking.cancel()
    into[BUSY_P99, DAEMON].append(1e3 * quantiles(latencies, n=100)[98])
    for subject in subjects:
        seconds, cpu, answers = await load.flood(subject, singles)
        assert answers >= len(singles), f"{subject.name} answered {answers} of {len(singles)}"
        into[MESSAGES, subject.name].append(len(singles) / seconds)
        into[CPU, subject.name].append(1e6 * cpu / len(singles))
    churn = mesh.churn(5 * arguments.messages)
    seconds, _, answers = await load.flood(subjects[0], _arrays(churn))
    into[EVENTS, DAEMON].append(len(churn) / seconds)
    into["share", DAEMON].append(answers / len(churn))


async def _ask_for_snapshots(load: Load) -> None:
    while True:
        load.sender.publish(Topics().sync, b"")
        await asyncio.sleep(1)


async def _longest_health_check(daemon: DaemonProcess, during: asyncio.Task[Any]) -> float:
    longest = 0.0
    while not during.done():
        asked = perf_counter()
        await daemon.get("/healthz")
        longest = max(longest, perf_counter() - asked)
        await asyncio.sleep(0.02)
    return longest


def _arrays(events: list[Event]) -> list[bytes]:
    return [msgpack.packb(events[at : at + ARRAY]) for at in range(0, len(events), ARRAY)]


def _table(figures: Figures, with_targets: bool) -> str:
    """Each ratio is to whichever relay did better."""
    rows = []
    for work, target in (
        (P50, "at most 1.2"),
        (P99, ""),
        (BUSY_P99, ""),
        (MESSAGES, "at least 0.8"),
        (CPU, ""),
        (EVENTS, "at least 10"),
    ):
        ours = median(figures[work, DAEMON])
        yardstick = {EVENTS: MESSAGES, BUSY_P99: P99}.get(work, work)
        relays = [median(figures[yardstick, name]) for name in RELAYS]
        best = max(relays) if work in (MESSAGES, EVENTS) else min(relays)
        shown = [f"{x:,.0f}" if x >= 100 else f"{x:.2f}" for x in (ours, *relays, ours / best)]
        rows.append([work, *shown, target * with_targets])
    return markdown(
        ["Work", "Daemon", "Relay, awaited", "Relay, pipelined", "Ratio", "Target"], rows
    )


async def _measure(size: int, folder: Path, arguments: argparse.Namespace) -> None:
    mesh, figures = Mesh(size), defaultdict(list)
    gc.freeze()  # or collections here would count as the subject's latency
    async with AsyncExitStack() as stack:
        broker = Mosquitto(folder / "broker").start()
        stack.callback(broker.kill)
        daemon = DaemonProcess(folder / "daemon", broker, "--root", mesh.root)
        stack.callback(daemon.kill)
        await daemon.start()
        subjects = [Subject(DAEMON, Topics(), psutil.Process(daemon.process.pid))]
        subjects += [await _start_relay(stack, broker, manner) for manner in RELAYS]
        sender = await stack.enter_async_context(connect(broker.login("producer")))
        receiver = await stack.enter_async_context(connect(broker.login("subscriber")))
        await receiver.subscribe([subject.topics.changes for subject in subjects])
        load = Load(sender, receiver, mesh.root)

        loading = asyncio.create_task(load.flood(subjects[0], [msgpack.packb(mesh.replace())]))
        stall = await _longest_health_check(daemon, loading)
        await daemon.reaches("snapshots_total", 2)
        bulk = Bulk(mesh, daemon, subjects[0])
        await bulk.repeat_the_network(load, arguments.rounds)
        for _ in tqdm(range(arguments.rounds), f"{size:,} nodes", leave=False, disable=None):
            await _round(load, subjects, mesh, arguments, figures)
        await bulk.restart(arguments.rounds)
    print(f"### {size:,} nodes, {len(mesh.links):,} links\n\n{_table(figures, size < LARGE)}\n")
    print(
        f"{median(figures['share', DAEMON]):.0%} of the churn changes the tree. "
        f"The first `replace` takes {loading.result()[0]:.2f} s, and holds `/healthz` up "
        f"for {stall:.2f} s at most.\n\n{bulk.table(size >= LARGE)}\n",
        flush=True,
    )


def main() -> None:
    arguments = _arguments()
    if not MOSQUITTO:
        sys.exit("This needs Mosquitto: apt-get install mosquitto")
    for size in arguments.nodes:
        with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
            asyncio.run(_measure(size, Path(folder), arguments))


if __name__ == "__main__":
    main()
