"""The parts of the benchmark. Each runs in a namespace of its own, and leaves `result.json`."""

import asyncio
import json
import random
import sys
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path

import networkx
import psutil

from harness.lab.fabric import Cable, Fabric, Plan, ip
from harness.lab.lab import Lab, end_the_storm
from harness.lab.traffic import Traffic

CUT, RETURNED = "cable cut", "cable returned"
SILENT, ONE_WAY, HEARD = "cable silent", "cable silent one way", "silent cable heard again"
MOVED, FLAPS, FROZEN = "move among live cables", "20 quick flaps", "agent frozen, and a cut"
HARMLESS = ("agent restarted", "daemon killed and restarted", "broker killed and restarted")
# RSTP sends at most 6 messages a second from a port, and a hello every 2 s.
_REST_SECONDS, RSTP_HELLO_SECONDS = 1.0, 2.0
_SETTLE_SECONDS, _IDLE_SECONDS = 5, 20
HOST_PORTS = 48


class Trials:
    def __init__(self, fabric: Fabric, hosts: Traffic) -> None:
        self.fabric, self._hosts, self._results = fabric, hosts, defaultdict(list)
        self._chance = random.Random(1)
        graph = networkx.Graph()
        graph.add_weighted_edges_from(cable[:3] for cable in fabric.cables)
        cheapest = networkx.minimum_spanning_tree(graph)
        paths = networkx.shortest_path(graph, fabric.nodes[0], weight="weight").values()
        self.shared = sorted(
            path[-2:] for path in paths if path[1:] and path[-2] in cheapest[path[-1]]
        )
        """The cables in both trees, each from the end that is nearer to RSTP's root."""
        self._chance.shuffle(self.shared)

    async def measure(
        self, name: str, act: Callable[[], Awaitable[None] | None], rest: float = _REST_SECONDS
    ) -> None:
        await asyncio.sleep(self._chance.uniform(0, 0.1))  # out of step with the hellos
        if waiting := act():
            await waiting
        await asyncio.sleep(rest)
        damage = await self._hosts.damage()
        print(f"  {name}: {damage}", file=sys.stderr)
        self._results[name].append(asdict(damage))

    async def break_cables(self, cuts: int, silences: int) -> None:
        fabric = self.fabric
        for ends in self.shared[:cuts]:
            await self.measure(CUT, partial(fabric.cut, fabric.between(*ends)))
            await self.measure(RETURNED, partial(fabric.plug, fabric.between(*ends)))
        for ends in self.shared[:silences]:
            # One way, it is the way that RSTP can notice: from its root.
            ports = [fabric.between(*ends).port_at(node) for node in ends]
            for name, silent in ((SILENT, ports), (ONE_WAY, ports[:1])):
                await self.measure(name, partial(fabric.silence, *silent))
                await self.measure(
                    HEARD, partial(fabric.unsilence, *silent), RSTP_HELLO_SECONDS + 0.2
                )

    def save(self, folder: str) -> None:
        save(folder, self._results)


def _hosts(fabric: Fabric) -> Traffic:
    return Traffic(fabric.hosts.values(), end_the_storm, announce=True)


async def with_rstp(folder: str, cables: Plan, cuts: int, silences: int) -> None:
    fabric = Fabric(cables)
    fabric.lay_cables()
    switches = psutil.Process(fabric.add_rstp_bridges(folder).process.pid)
    fabric.power_on()
    await asyncio.sleep(2 * RSTP_HELLO_SECONDS)
    with _hosts(fabric) as hosts:
        await hosts.damage(calm=RSTP_HELLO_SECONDS)
        trials = Trials(fabric, hosts)
        switches.cpu_percent()
        await trials.break_cables(cuts, silences)
        print(f"  Open vSwitch took {switches.cpu_percent():.0f}% of a core", file=sys.stderr)
    trials.save(folder)


async def with_agents(folder: str, cables: Plan, cuts: int, silences: int) -> None:
    lab = await Lab(folder, cables).start()
    with _hosts(lab.fabric) as hosts:
        await hosts.damage(calm=RSTP_HELLO_SECONDS)
        trials = Trials(lab.fabric, hosts)
        await trials.break_cables(cuts, silences)
        for ends in trials.shared[:silences]:
            await _disturb(lab, trials, lab.fabric.between(*ends))
        await _kill_each_part(lab, trials)
    trials.save(folder)


async def _disturb(lab: Lab, trials: Trials, cable: Cable) -> None:
    fabric, agent = lab.fabric, lab.agents[cable.far]

    async def flap() -> None:
        for _ in range(20):
            fabric.cut(cable)
            fabric.plug(cable)
            await asyncio.sleep(0.01)

    async def cut_beside_a_frozen_agent() -> None:
        agent.freeze()
        fabric.cut(cable)
        await asyncio.sleep(0.7)
        fabric.plug(cable)
        agent.thaw()

    for op in ("drain", "undrain"):
        await trials.measure(MOVED, partial(lab.steer, op, cable))
    await trials.measure(FLAPS, flap)
    await trials.measure(FROZEN, cut_beside_a_frozen_agent)
    await lab.settled()


async def _kill_each_part(lab: Lab, trials: Trials) -> None:
    busiest = lab.agents[max(lab.agents, key=lambda node: len(lab.fabric.ports(node)))]
    restarts = (lab.restart_agents, [busiest]), (lab.crash_daemon,), (lab.crash_broker,)
    for name, restart in zip(HARMLESS, restarts, strict=True):
        await trials.measure(name, partial(*restart), RSTP_HELLO_SECONDS)


async def idle_agent(folder: str) -> None:
    lab = await Lab(folder, [("one", "other", None)] * 8).start()
    bridge = lab.fabric.bridges["one"]
    for index in range(1, HOST_PORTS):  # it has one already
        ip(f"link add name p{index} master {bridge} up type veth peer name h{index}")
        ip(f"link set dev h{index} up")
    await asyncio.sleep(_SETTLE_SECONDS)
    agent = psutil.Process(lab.agents["one"].process.pid)
    began, spent = time.monotonic(), sum(agent.cpu_times()[:2])
    await asyncio.sleep(_IDLE_SECONDS)
    share = (sum(agent.cpu_times()[:2]) - spent) / (time.monotonic() - began)
    save(folder, {"memory": agent.memory_info().rss, "cpu": share})


def save(folder: str | Path, result: object) -> None:
    Path(folder, "result.json").write_text(json.dumps(result))
