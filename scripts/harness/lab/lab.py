"""A broker, a daemon, and Linux bridges with an agent on each. All are real processes."""

import asyncio
import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Awaitable, Collection
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn, Self

from harness.brokers import MOSQUITTO, Embedded, Mosquitto
from harness.clients import BASE, send
from harness.daemons import DaemonProcess, clean_environment, until
from harness.lab.fabric import Cable, Fabric, Plan
from harness.lab.traffic import Traffic
from stream_dmst._protocol.agents import cable_id

STORM_STATUS = 3
"""The exit status of a lab whose frames went round a loop."""
_NICE = -10
_AWAY_SECONDS = 0.6  # longer than an agent takes to notice a silence


class AgentProcess(DaemonProcess):
    """An agent that is started, stopped and read like a daemon."""

    def spawn(self) -> Self:
        with (self.folder / "log").open("w") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "stream_dmst", "agent", *self.flags],
                env=clean_environment(**self.env),
                cwd=self.folder,  # so that PYTHONPATH can choose the release
                stdout=log,
                stderr=log,
            )
        threading.Thread(target=self._favour, args=(self.process,), daemon=True).start()
        return self

    def _favour(self, process: subprocess.Popen[bytes]) -> None:
        """Raise its priority as its unit does, since a late hello is taken for a fault.

        Not before it has started: several that import at once would hold up all the others.
        """
        while process.poll() is None and not (self.folder / "log").stat().st_size:
            time.sleep(0.01)
        if process.poll() is None:
            with suppress(PermissionError, ProcessLookupError):
                os.setpriority(os.PRIO_PROCESS, process.pid, min(os.nice(0), _NICE))

    async def start(self) -> Self:
        await self.spawn().logs("connected")
        return self

    def freeze(self) -> None:
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self) -> None:
        self.process.send_signal(signal.SIGCONT)


class Lab:
    """Make it inside `run_inside`, whose end ends all of it.

    `start` does everything. For other daemons than one, call `start_switches`, make them with
    `new_daemon`, and set `daemon` to the one that publishes.
    """

    def __init__(self, folder: str | Path, cables: Plan) -> None:
        self.folder, self.fabric = Path(folder), Fabric(cables)
        self.broker = Mosquitto(self.folder / "broker") if MOSQUITTO else Embedded()
        self.agents, self.daemon = {}, None

    async def start(self, *daemon_flags: str) -> Self:
        self.start_switches()
        self.daemon = await self.new_daemon("daemon", *daemon_flags).start()
        await self.settled()
        return self

    def start_switches(self, without_agent: Collection[str] = ()) -> None:
        """Start the bridges, the broker and the agents."""
        self.fabric.lay_cables()
        self.fabric.add_linux_bridges(self.folder)
        self.fabric.power_on()
        self.broker.start()
        self.agents = {
            node: self.new_agent(node).spawn()
            for node in self.fabric.nodes
            if node not in without_agent
        }

    def new_daemon(self, name: str, *flags: str) -> DaemonProcess:
        return DaemonProcess(self.folder / name, self.broker, "--agents", *flags)

    def new_agent(self, node: str, *more_flags: str, **environment: object) -> AgentProcess:
        bridge, ports = self.fabric.bridges[node], self.fabric.ports(node).items()
        flags = [f"--node={node}", f"--bridge={bridge}"]
        flags += [f"--port={port}" + ("" if cost is None else f":{cost}") for port, cost in ports]
        folder = self.folder / f"agent-{bridge}"
        return AgentProcess(folder, self.broker, *flags, *more_flags, env=environment)

    def traffic(self, **options: bool) -> Traffic:
        return Traffic(self.fabric.hosts.values(), end_the_storm, **options)

    async def port(self, node: str, name: str) -> dict[str, Any]:
        """What the daemon says of a port; empty if it knows nothing of it."""
        status, text = await self.daemon.get("/ports")
        rows = json.loads(text) if status == 200 else []
        return next((row for row in rows if (row["node"], row["port"]) == (node, name)), {})

    async def explains(self, node: str, name: str, reason: str | None) -> dict[str, Any]:
        """Wait until the daemon gives this reason for a port's state."""
        row = {}

        async def look() -> bool:
            nonlocal row
            row = await self.port(node, name)
            return bool(row) and row["reason"] == reason

        await until(look, lambda: f"{row}\n{self.complaints()}")
        return row

    async def end_multicast_flooding(self) -> None:
        """Do now what the kernel does 255 s after the tree has last moved."""
        fabric, ports = self.fabric, self.fabric.forwarding_ports()
        await until(lambda: all(fabric.multicast_router(port) != 1 for port in ports))
        await asyncio.sleep(_AWAY_SECONDS)  # for the last flush
        for port in ports:
            fabric.set_multicast_router(port, 1)

    async def steer(self, op: str, cable: Cable) -> None:
        """Drain or undrain a cable of the cheapest tree, and wait until its ports have followed."""
        event = dict(zip(("src", "dst", "key"), cable.id, strict=True), op=op, both=True)
        await send(self.broker, event, topic=f"{BASE}/control")
        await until(lambda: (cable in self.fabric.forwarding_cables()) == (op == "undrain"))

    async def restart_agents(self, agents: Collection[AgentProcess]) -> None:
        await asyncio.gather(*(agent.stop() for agent in agents))
        await asyncio.gather(*(agent.spawn().logs("driven by a daemon") for agent in agents))

    async def crash_daemon(self) -> None:
        self.daemon.kill()
        await asyncio.sleep(_AWAY_SECONDS)
        await self._until_driven_again(self.daemon.start())

    async def crash_broker(self) -> None:
        self.broker.kill()
        await asyncio.sleep(_AWAY_SECONDS)
        await self._until_driven_again(asyncio.to_thread(self.broker.start))

    async def _until_driven_again(self, restart: Awaitable[object]) -> None:
        times = {agent: len(agent.logged("driven by a daemon")) for agent in self.agents.values()}
        await restart
        for agent, before in times.items():
            await agent.logs("driven by a daemon", before + 1)

    async def settled(
        self, without: Collection[Cable] = (), nodes: int | None = None
    ) -> list[Cable]:
        """Wait until the daemon has every cable but those, and just its tree forwards.

        The tree must join `nodes` switches, by default all. Returns its cables.
        """
        fabric, state = self.fabric, None

        async def look() -> object:
            nonlocal state
            usable = await self.daemon.metric("links")  # first, so that the tree is no older
            links = (await self.daemon.json("/tree"))["links"]
            tree = {cable_id(link["src"], link["dst"], link["key"]) for link in links}
            forwarding = fabric.forwarding_cables()
            state = f"{usable:g} links, tree {sorted(tree)}, forwarding {forwarding}"
            return (
                usable == 2 * (len(fabric.cables) - len(without))
                and len(tree) == (nodes or len(fabric.nodes)) - 1
                and tree == {cable.id for cable in forwarding}
                and forwarding
            )

        return await until(look, lambda: f"{state}\n{self.complaints()}")

    def complaints(self) -> str:
        processes = {"daemon": self.daemon, **self.agents}
        return "\n".join(
            f"{name}: {line}"
            for name, process in processes.items()
            for line in process.log.splitlines()
            if '"level": "info"' not in line
        )


def end_the_storm() -> NoReturn:
    """End the namespace's first process, and so the whole lab."""
    print("A loop! Frames are going round.", file=sys.stderr, flush=True)
    os._exit(STORM_STATUS)
