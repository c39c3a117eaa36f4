"""What people do to a ring of five switches, under the agents and under RSTP."""

import asyncio
import sys
from collections.abc import AsyncIterator, Awaitable, Callable, Collection
from contextlib import asynccontextmanager
from dataclasses import asdict
from functools import partial
from typing import NamedTuple

from benchmarks.switches.trials import RSTP_HELLO_SECONDS, save
from harness.lab.fabric import HUB, RSTP, UNMANAGED, Cable, ip
from harness.lab.lab import Lab, end_the_storm
from harness.lab.traffic import Traffic
from harness.relay import relay_to

# Both trees leave c-d out: it is the most expensive cable, and the farthest from RSTP's root.
RING = [("a", "b", 1), ("b", "c", 1), ("c", "d", 5), ("d", "e", 1), ("e", "a", 1)]
LONGEST_WAIT = 20
"""An outage is measured for at most this many seconds."""
_REST_SECONDS = 4  # longer than any limit, and than RSTP takes to find an edge port


class Limit(NamedTuple):
    """In seconds: of a gap at any host, and of frames that come twice."""

    gap: float | None
    loop: float


PATCHED, JOINED = "host ports patched together", "two unmanaged switches joined"
FOREIGN = {
    "unmanaged switch on three ports": (UNMANAGED, "bcd", False),
    "hub on two listed ports": (HUB, "bd", True),
    "RSTP switch on two ports": (RSTP, "bd", False),
}
MULTICAST, SHORTER_LIST = "multicast, cable cut", "port taken off a list"
BRIDGE_DOWN, NO_MANAGEMENT = "bridge set down", "cut, one switch without management"
FLAP = "50 ms flap without daemon"
LIMITS = {
    PATCHED: Limit(None, 0.5),
    JOINED: Limit(None, 2),
    **dict.fromkeys(FOREIGN, Limit(3, 0.5)),
    MULTICAST: Limit(3, 0),
    SHORTER_LIST: Limit(None, 0),
    BRIDGE_DOWN: Limit(1, 0),
    NO_MANAGEMENT: Limit(2, 0),
    FLAP: Limit(1, 0),
}


class Bench:
    def __init__(self, folder: str, agents: bool, plan: object = RING) -> None:
        self.lab, self.agents = Lab(folder, plan), agents
        self.fabric, self.results = self.lab.fabric, {}

    async def start(self) -> None:
        if self.agents:
            await self.lab.start()
        else:
            self.fabric.lay_cables()
            self.fabric.add_rstp_bridges(self.lab.folder)
            self.fabric.power_on()
            await asyncio.sleep(2 * RSTP_HELLO_SECONDS)

    @asynccontextmanager
    async def traffic(self, without: Collection[str] = (), **options: bool) -> AsyncIterator[None]:
        hosts = [host for node, host in self.fabric.hosts.items() if node not in without]
        with Traffic(hosts, end_the_storm, announce=True, **options) as self._hosts:
            await self._hosts.damage(calm=_REST_SECONDS)
            yield
        save(self.lab.folder, self.results)

    async def measure(self, name: str | None, act: Callable[[], Awaitable[None] | None]) -> None:
        """With no `name`, only wait until the frames flow again."""
        if waiting := act():
            await waiting
        await asyncio.sleep(_REST_SECONDS)
        try:
            damage = await asyncio.wait_for(self._hosts.damage(), LONGEST_WAIT - _REST_SECONDS)
        except TimeoutError:
            damage = self._hosts.damage_so_far()
        if name:
            print(f"  {name}: {damage}", file=sys.stderr)
            self.results.setdefault(name, []).append(asdict(damage))


async def loops(folder: str, agents: bool) -> None:
    """With the daemon and the broker killed."""
    bench = Bench(folder, agents)
    fabric = bench.fabric
    for name in "uv":
        fabric.add_foreign(name, UNMANAGED)
    uplinks = fabric.add_cable("b", "u"), fabric.add_cable("d", "v")
    patches = [fabric.add_cable(*ends) for ends in ("bb", "ac", "ce", "eu")]
    joint = fabric.add_cable("u", "v")
    await bench.start()
    fabric.plug(*uplinks)
    if agents:
        bench.lab.daemon.kill()
        bench.lab.broker.kill()
    async with bench.traffic():
        for name, cable in [(PATCHED, patch) for patch in patches] + [(JOINED, joint)] * 3:
            await bench.measure(name, partial(fabric.plug, cable))
            await bench.measure(None, partial(fabric.cut, cable))


async def foreign(folder: str, agents: bool, name: str) -> None:
    """Each cable is cut and returned, in turn, twice."""
    bench, (kind, nodes, listed) = Bench(folder, agents), FOREIGN[name]
    fabric = bench.fabric
    fabric.add_foreign("x", kind)
    # No operator would make the port to an RSTP switch an edge port.
    listed |= kind == RSTP and not agents
    cables = [fabric.add_cable(node, "x", nodes if listed else "") for node in nodes]
    await bench.start()
    fabric.plug(*cables)
    async with bench.traffic():
        for cable in cables * 2:
            await bench.measure(name, partial(fabric.cut, cable))
            await bench.measure(name, partial(fabric.plug, cable))


async def multicast(folder: str, agents: bool) -> None:
    """Once only: the agents then flood between the switches for 255 s."""
    bench = Bench(folder, agents)
    bench.fabric.snooping = True
    await bench.start()
    if agents:
        await bench.lab.end_multicast_flooding()
    async with bench.traffic(multicast=True):
        await bench.measure(MULTICAST, partial(bench.fabric.cut, bench.fabric.between("b", "c")))


async def agent_faults(folder: str) -> None:
    """The switch b, whose host takes no part, suffers most of them."""
    bench = Bench(folder, agents=True, plan=[*RING, ("a", "c", 9), ("e", "c", 20)])
    lab, fabric = bench.lab, bench.fabric
    ab, bc, *_ = fabric.cables

    async def flap(cable: Cable) -> None:
        fabric.cut(cable)
        await asyncio.sleep(0.05)
        fabric.plug(cable)

    async def restart(node: str, **environment: object) -> None:
        await lab.agents[node].stop()
        lab.agents[node] = await lab.new_agent(node, **environment).start()

    async def restart_daemon() -> None:
        await lab.daemon.start()

    await bench.start()
    async with relay_to(lab.broker) as management, bench.traffic(without="b"):
        await bench.measure(None, partial(restart, "d", STREAM_DMST_BROKER=management.url))
        for _ in range(3):
            await bench.measure(BRIDGE_DOWN, partial(ip, f"link set {fabric.bridges['b']} down"))
            await bench.measure(None, partial(ip, f"link set {fabric.bridges['b']} up"))
            management.stall()
            await bench.measure(NO_MANAGEMENT, partial(fabric.cut, bc))
            management.resume()
            await bench.measure(None, partial(fabric.plug, bc))
        lab.daemon.kill()
        for cable in (ab, bc, ab):
            await bench.measure(FLAP, partial(flap, cable))
        await bench.measure(None, restart_daemon)
        fabric.listed.remove(bc.near_port)
        await bench.measure(SHORTER_LIST, partial(restart, "b"))
