"""Time the daemon through Mosquitto, with its state on disk, beside bare relays and the library."""

import argparse
import asyncio
import gc
import subprocess
import sys
import tempfile
from collections import defaultdict
from contextlib import AsyncExitStack
from operator import truediv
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
from dmst_core import DynamicTree
from harness.brokers import MOSQUITTO, Mosquitto
from harness.daemons import DaemonProcess
from stream_dmst._protocol import Topics

RATE = 200
ARRAY = 100
LARGE = 10_000
"""From this many nodes on, the network costs more than Python and its libraries do."""
DAEMON, COALESCING, LIBRARY = "daemon", "coalescing", "library"
C_RELAY, PYTHON_RELAYS = "libmosquitto", ("awaited", "pipelined")
P50, P99 = "median latency at 200 a second, ms", "p99 of that, ms"
BUSY_P99 = "p99 with a snapshot asked for each second, ms"
MESSAGES, CPU = "messages a second, each changing the tree", "CPU for each of those, µs"
EVENTS, CHANGES = "events a second, churn in arrays of 100", "changes a second in that churn"
COALESCED = "events a second in that churn, with --coalesce"
Figures = dict[tuple[str, str], list[float]]


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/bench-daemon", description=__doc__)
    parser.add_argument("--nodes", type=int, nargs="+", default=[600, 100_000])
    parser.add_argument("--rounds", type=int, default=3, help="each figure is their median")
    parser.add_argument("--seconds", type=int, default=5, help="of each latency run")
    parser.add_argument("--messages", type=int, default=10_000, help="of each throughput run")
    parser.add_argument("--folder", help="on the disk to measure (default: the temporary folder)")
    return parser.parse_args()


def _compile_relay(folder: Path) -> Path:
    source, program = Path(__file__).with_name("relay.c"), folder / "relay"
    try:
        subprocess.run(["cc", "-O2", source, "-o", program, "-lmosquitto"], check=True)
    except (OSError, subprocess.CalledProcessError):
        sys.exit("This needs a C compiler and libmosquitto: apt-get install libmosquitto-dev")
    return program


async def _start_relay(stack: AsyncExitStack, broker: Mosquitto, name: str) -> Subject:
    topics = Topics(network=name)
    arguments = str(broker.port), topics.links, topics.changes
    if name == C_RELAY:
        command = _compile_relay(broker.folder), *arguments
    else:
        command = sys.executable, "-m", "benchmarks.daemon.relay", *arguments, name
    process = await asyncio.create_subprocess_exec(*command, stdout=subprocess.PIPE)
    stack.push_async_callback(process.wait)
    stack.callback(process.kill)
    assert process.stdout
    await process.stdout.readline()
    return Subject(name, topics, psutil.Process(process.pid))


async def _start_daemon(
    stack: AsyncExitStack, folder: Path, broker: Mosquitto, name: str, *flags: str
) -> tuple[DaemonProcess, Subject]:
    daemon = DaemonProcess(folder / name, broker, "--network", name, *flags)
    stack.callback(daemon.kill)
    await daemon.start()
    return daemon, Subject(name, Topics(network=name), psutil.Process(daemon.process.pid))


async def _time_single_events(
    load: Load, subjects: list[Subject], mesh: Mesh, arguments: argparse.Namespace, into: Figures
) -> None:
    paced = mesh.reroutes(RATE * arguments.seconds)
    singles = [msgpack.packb(event) for event in mesh.reroutes(arguments.messages)]
    for subject in subjects:
        latencies = await load.latencies(subject, paced, RATE)
        into[P50, subject.name].append(1e3 * median(latencies))
        into[P99, subject.name].append(1e3 * quantiles(latencies, n=100)[98])
    latencies = await load.latencies(subjects[0], paced, RATE, with_syncs=True)
    into[BUSY_P99, DAEMON].append(1e3 * quantiles(latencies, n=100)[98])
    for subject in subjects:
        seconds, cpu, answers = await load.flood(subject, singles)
        assert answers >= len(singles), f"{subject.name} answered {answers} of {len(singles)}"
        into[MESSAGES, subject.name].append(len(singles) / seconds)
        into[CPU, subject.name].append(1e6 * cpu / len(singles))


async def _time_churn(
    load: Load, daemon: Subject, coalescing: Subject, churn: list[Event], into: Figures
) -> None:
    arrays = [msgpack.packb(churn[at : at + ARRAY]) for at in range(0, len(churn), ARRAY)]
    seconds, _, changes = await load.flood(daemon, arrays)
    into[EVENTS, DAEMON].append(len(churn) / seconds)
    into[CHANGES, DAEMON].append(changes / seconds)
    into[COALESCED, DAEMON].append(len(churn) / (await load.flood(coalescing, arrays)).seconds)


def _library_rate(tree: DynamicTree, churn: list[Event]) -> float:
    """Events a second. Taking their fields out is not timed."""
    links = [(event["src"], event["dst"], event.get("cost")) for event in churn]
    started = perf_counter()
    for src, dst, cost in links:
        if cost is None:
            tree.remove_link(src, dst)
        else:
            tree.set_link(src, dst, cost)
    return len(links) / (perf_counter() - started)


async def _longest_health_check(daemon: DaemonProcess, during: asyncio.Task[Any]) -> float:
    longest = 0.0
    while not during.done():
        asked = perf_counter()
        await daemon.get("/healthz")
        longest = max(longest, perf_counter() - asked)
        await asyncio.sleep(0.02)
    return longest


def _table(figures: Figures, with_targets: bool) -> str:
    """A ratio is the median of the rounds' ratios. Of the aiomqtt relays, the better counts."""
    rows = []
    for work, peer_work, peers, target in (
        (P50, P50, [C_RELAY], "at most 1.8"),
        (P99, P99, [C_RELAY], ""),
        (BUSY_P99, P99, [C_RELAY], ""),
        (MESSAGES, MESSAGES, [C_RELAY], ""),
        (CPU, CPU, [C_RELAY], ""),
        (CHANGES, MESSAGES, [C_RELAY], "at least 0.6"),
        (COALESCED, EVENTS, [LIBRARY], "at least 0.3"),
        (P50, P50, PYTHON_RELAYS, "at most 1.2"),
        (MESSAGES, MESSAGES, PYTHON_RELAYS, "at least 0.8"),
        (EVENTS, MESSAGES, PYTHON_RELAYS, "at least 10"),
    ):
        better = max if peer_work in (MESSAGES, EVENTS) else min
        peer = better(peers, key=lambda name: median(figures[peer_work, name]))
        ours, theirs = figures[work, DAEMON], figures[peer_work, peer]
        name = f"aiomqtt, {peer}" if peer in PYTHON_RELAYS else peer
        ratio = median(map(truediv, ours, theirs))
        rows.append([work, median(ours), name, median(theirs), ratio, target * with_targets])
    return markdown(["Work", "Daemon", "Peer", "Peer's figure", "Ratio", "Target"], rows)


async def _measure(size: int, folder: Path, arguments: argparse.Namespace) -> None:
    mesh, figures = Mesh(size), defaultdict(list)
    library, root = DynamicTree(mesh.links, [mesh.root]), ("--root", mesh.root)
    gc.freeze()  # or collections here would count as the subject's latency
    async with AsyncExitStack() as stack:
        broker = Mosquitto(folder / "broker").start()
        stack.callback(broker.kill)
        daemon, subject = await _start_daemon(stack, folder, broker, DAEMON, *root)
        _, coalescing = await _start_daemon(stack, folder, broker, COALESCING, *root, "--coalesce")
        relays = [await _start_relay(stack, broker, name) for name in (C_RELAY, *PYTHON_RELAYS)]
        load = Load(broker.port, mesh.root, [subject, coalescing, *relays])
        stack.callback(load.close)

        network = [msgpack.packb(mesh.replace())]
        await load.flood(coalescing, network)
        loading = asyncio.create_task(load.flood(subject, network))
        stall = await _longest_health_check(daemon, loading)
        await daemon.reaches("snapshots_total", 2)
        bulk = Bulk(mesh, daemon, subject)
        await bulk.repeat_the_network(load, arguments.rounds)
        for _ in tqdm(range(arguments.rounds), f"{size:,} nodes", leave=False, disable=None):
            await _time_single_events(load, [subject, *relays], mesh, arguments, figures)
            churn = mesh.churn(5 * arguments.messages)
            await _time_churn(load, subject, coalescing, churn, figures)
            figures[EVENTS, LIBRARY].append(_library_rate(library, churn))
        await bulk.restart(arguments.rounds)
    share = median(map(truediv, figures[CHANGES, DAEMON], figures[EVENTS, DAEMON]))
    print(f"### {size:,} nodes, {len(mesh.links):,} links\n\n{_table(figures, size < LARGE)}\n")
    print(
        f"{share:.0%} of the churn changes the tree. "
        f"The first `replace` takes {loading.result().seconds:.2f} s, and holds `/healthz` up "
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
