"""Time failovers under load, and a leader with a standby beside a daemon that runs alone."""

import argparse
import asyncio
import gc
import itertools
import os
import random
import shutil
import sys
import tempfile
from collections import defaultdict
from contextlib import AsyncExitStack
from operator import truediv
from pathlib import Path
from statistics import median, quantiles
from time import perf_counter

import msgpack
import psutil

from benchmarks.daemon.events import Mesh
from benchmarks.daemon.load import Load, Subject
from benchmarks.replicas.installation import Installation, installed_in
from benchmarks.tables import markdown
from harness.brokers import Mosquitto
from harness.clients import send
from harness.daemons import DaemonProcess
from harness.etcd import EtcdCluster
from harness.pairs import ReplicaProcess, start_pair
from stream_dmst._daemon.election.options import DEFAULT_LEASE
from stream_dmst._mqtt import Connection, connect
from stream_dmst._protocol import Topics

RATE = 200
LATE = DEFAULT_LEASE + 1.5
STOPPED, KILLED, FROZEN = "stopped with SIGTERM", "killed", "frozen"
CUT_OFF, NO_BROKER = "cut off from everything", "cut off from the broker"
TARGETS = {STOPPED: 0.5, KILLED: 1.0, FROZEN: LATE, CUT_OFF: LATE, NO_BROKER: LATE}
LATENCY, P99 = "median latency at 200 a second, ms", "p99 of that, ms"
MESSAGES, CPU = "messages a second, each changing the tree", "CPU for each of those, µs"


async def _keep_rerouting(sender: Connection, mesh: Mesh) -> None:
    for event in itertools.cycle(mesh.reroutes(2000)):
        sender.publish(Topics().links, msgpack.packb(event))
        await asyncio.sleep(1 / RATE)


async def _first_change_after(receiver: Connection, term: float) -> float:
    while True:
        for message in await receiver.receive():
            if msgpack.unpackb(message.payload)["term"] > term:
                return message.at


async def _fail_over(site: Installation, leader: ReplicaProcess, kind: str, settle: float) -> float:
    """Seconds from the fault to the arrival of the next leader's first change."""
    relays = [*site.paths[leader.name, "broker"]] if kind in (CUT_OFF, NO_BROKER) else []
    relays += site.paths[leader.name, "etcd"] if kind == CUT_OFF else []
    faults = {STOPPED: leader.process.terminate, KILLED: leader.process.kill, FROZEN: leader.freeze}
    await asyncio.sleep(settle)
    async with connect(site.broker.login("subscriber")) as receiver:
        await receiver.subscribe([Topics().changes])
        changed = asyncio.create_task(_first_change_after(receiver, await leader.metric("term")))
        await asyncio.sleep(0.5 + random.random() / 2)  # at any point between two renewals
        assert not changed.done(), "it failed over for nothing"
        began = perf_counter()
        for fault in [relay.stall for relay in relays] or [faults[kind]]:
            fault()
        seconds = await asyncio.wait_for(changed, 60) - began
    for relay in relays:
        relay.resume()
    if kind == FROZEN:
        leader.thaw()
    elif not relays:
        await leader.exited()
        await leader.start()
    await leader.stands_by()
    return seconds


async def _failovers(folder: Path, arguments: argparse.Namespace) -> None:
    mesh, rows = Mesh(arguments.nodes), []
    # After loading a large network a replica holds a longer lease, for some seconds.
    settle, extra = (6.0, 2.0) if arguments.nodes > 10_000 else (0.0, 0.0)
    async with (
        installed_in(folder, "--root", mesh.root, etcd_flags=()) as site,
        connect(site.broker.login("producer")) as sender,
    ):
        leaders = itertools.cycle(await start_pair(*site.replicas))
        position = await site.replicas[0].metric("state_position")
        await send(site.broker, mesh.replace())
        for replica in site.replicas:
            await replica.reaches("tree_links", arguments.nodes - 1)
            await replica.reaches("state_position", position + 1)
        await site.replicas[1].catches_up_with(site.replicas[0])
        load = asyncio.create_task(_keep_rerouting(sender, mesh))
        for kind, target in TARGETS.items():
            times = [
                await _fail_over(site, next(leaders), kind, settle) for _ in range(arguments.rounds)
            ]
            rows.append([kind, f"{median(times):.2f}", f"{max(times):.2f}", f"{target + extra:g}"])
        load.cancel()
    print(markdown(["Leader is", "Median, s", "Worst, s", "Target, s"], rows), end="\n\n")


def _confine(pids: list[int], cores: list[int]) -> None:
    for pid in pids:
        for thread in psutil.Process(pid).threads():
            os.sched_setaffinity(thread.id, cores)


async def _cost_of_a_standby(folder: Path, arguments: argparse.Namespace) -> None:
    mesh, figures = Mesh(arguments.nodes), defaultdict(list)
    async with AsyncExitStack() as stack:
        stack.callback((broker := Mosquitto(folder / "broker").start()).kill)
        stack.callback((etcd := EtcdCluster(folder, flags=()).start()).kill)
        flags = "--root", mesh.root, "--network"
        alone = DaemonProcess(folder / "alone", broker, *flags, "alone")
        pair = [ReplicaProcess(folder / name, broker, etcd, *flags, "pair") for name in "ab"]
        for process in (alone, *pair):
            stack.callback(process.kill)
        await alone.start()
        leader, standby = await start_pair(*pair)
        if arguments.apart:
            *cores, spare = sorted(os.sched_getaffinity(0))
            here = (process.process.pid for process in (broker, alone, leader))
            _confine([os.getpid(), *here], cores)
            _confine([standby.process.pid, etcd.members[0].process.pid], [spare])
        subjects = [
            Subject(name, Topics(network=name), psutil.Process(daemon.process.pid))
            for name, daemon in (("alone", alone), ("pair", leader))
        ]
        load = Load(broker.port, mesh.root, subjects)
        stack.callback(load.close)
        for subject in subjects:
            await load.flood(subject, [msgpack.packb(mesh.replace())])
        for _ in range(arguments.rounds):
            paced = mesh.reroutes(3 * RATE)
            singles = [msgpack.packb(event) for event in mesh.reroutes(10_000)]
            for subject in subjects:
                latencies = await load.latencies(subject, paced, RATE)
                seconds, cpu, _ = await load.flood(subject, singles)
                figures[LATENCY, subject.name].append(1e3 * median(latencies))
                figures[P99, subject.name].append(1e3 * quantiles(latencies, n=100)[98])
                figures[MESSAGES, subject.name].append(len(singles) / seconds)
                figures[CPU, subject.name].append(1e6 * cpu / len(singles))
            await standby.catches_up_with(leader)
        assert len(leader.logged("leading")) == 1, leader.log
        assert await standby.metric("state_copies_total") == 1, standby.log
    rows = []
    for work in (LATENCY, P99, MESSAGES, CPU):
        lone, led = (figures[work, subject.name] for subject in subjects)
        # Of each round's ratio, since the machine's speed drifts.
        kept = median(map(truediv, *((led, lone) if work == MESSAGES else (lone, led))))
        shown = [f"{x:,.0f}" if x >= 20 else f"{x:.2f}" for x in map(median, (lone, led))]
        rows.append([work, *shown, f"{kept:.0%}"])
    print(markdown(["Work", "Alone", "With a standby", "Kept"], rows))


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench-replicas", description=__doc__)
    parser.add_argument("--nodes", type=int, default=600)
    parser.add_argument("--rounds", type=int, default=5, help="of each measurement")
    parser.add_argument("--only", choices=("failover", "cost"))
    parser.add_argument(
        "--apart",
        action="store_true",
        help="give the standby and etcd one core, and all else the others, as on two machines",
    )
    arguments = parser.parse_args()
    if not all(map(shutil.which, ("etcd", "mosquitto_passwd"))):
        sys.exit("This needs etcd and Mosquitto: apt-get install etcd-server mosquitto")
    gc.freeze()  # or collections here would count as the subject's latency
    for name, measure in (("failover", _failovers), ("cost", _cost_of_a_standby)):
        if arguments.only in (None, name):
            with tempfile.TemporaryDirectory() as folder:
                asyncio.run(measure(Path(folder), arguments))


if __name__ == "__main__":
    main()
