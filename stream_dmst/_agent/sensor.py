"""Keeping one `Port` in step with its interface and its cable."""

import asyncio
from collections.abc import Callable

from stream_dmst._agent.bridge import Bridge, Interface, speed
from stream_dmst._agent.hellos import HelloSocket
from stream_dmst._agent.port import Port
from stream_dmst._agent.switch import Switch
from stream_dmst._common.logs import log, warn
from stream_dmst._protocol.agents import Hello, encode, parse

_COST_OF_ONE_MEGABIT = 20_000_000  # as in RSTP
_ASSUMED_MEGABITS = 1000


class Sensor:
    def __init__(
        self,
        bridge: Bridge,
        switch: Switch,
        port: Port,
        cost: float | None,
        wake: Callable[[], None],
    ) -> None:
        self.port = port
        self.interface: Interface | None = None
        """As last seen or set; None while there is none of that name."""
        self._bridge, self._switch, self._given_cost, self._wake = bridge, switch, cost, wake
        self._hellos: HelloSocket | None = None
        self._said: Hello | None = None
        self._heard = b""
        self._logged_problem: str | None = None

    def adopt(self) -> None:
        """Only an agent opens a guarded port, and a flap would have closed it, so it may stay."""
        name = self.port.name
        if not (found := self._bridge.look(name)) or not found.on_bridge:
            log.warning("listed port is missing", port=name, bridge=self._bridge.name)
        if found:
            self._attach(found)
            self.port.adopt(found.on_bridge and found.carrier, found.on_bridge and found.opened)
        self._price()

    def look(self) -> None:
        port, before, found = self.port, self.interface, self._bridge.look(self.port.name)
        self.interface = found
        if before and found and before.connection == found.connection:
            port.open &= found.forwarding  # someone else may have closed it
            return
        if before and before.on_bridge and not (found and found.on_bridge):
            warn("port has left the bridge", port=port.name)
        if before and not (found and found.number == before.number):
            self._bridge.set_open(before, False)  # it may only have been renamed
            self.detach()
        if self._hellos:
            self._hellos.read()  # they came on the cable that it had before
        elif found:
            self._attach(found)
        port.carrier = bool(found and found.on_bridge and found.carrier)
        port.renew()
        self._price()

    def enforce(self) -> None:
        """Make the kernel's port as it should be."""
        found, is_open = self.interface, self.port.open
        if found and not (found.guarded and found.forwarding == is_open):
            if not found.guarded:
                self._bridge.guard(found)
            self._bridge.set_open(found, is_open)
            self.interface = found._replace(guarded=True, forwarding=is_open)

    def listen(self) -> None:
        for payload in self._hellos.read() if self._hellos else ():
            try:
                hello = parse(payload, Hello)
            except ValueError as error:
                self._switch.malformed += 1
                count = self._switch.malformed
                warn("malformed hello", port=self.port.name, detail=str(error), count=count)
                continue
            was_up = self.port.up
            self._switch.hear(self.port, hello)
            self._log_problem(hello)
            if payload != self._heard or self.port.up != was_up:
                self._heard = payload
                self._wake()

    def speak(self, *, due: bool, leaving: bool) -> None:
        """News goes out at once, but not from a barred port: a looped cable would echo it."""
        if self._hellos and self.port.speaks:
            hello = self._switch.hello(self.port, leaving=leaving)
            if due or (hello != self._said and not self.port.problem):
                self._said = hello
                self._hellos.send(encode(hello))

    def detach(self) -> None:
        if self._hellos:
            asyncio.get_running_loop().remove_reader(self._hellos.socket)
            self._hellos.close()
        self._hellos = None

    def _attach(self, interface: Interface) -> None:
        self._hellos, self.interface = HelloSocket(self.port.name, interface), interface
        asyncio.get_running_loop().add_reader(self._hellos.socket, self.listen)

    def _price(self) -> None:
        port = self.port
        if self._given_cost is not None:
            port.cost = self._given_cost
        elif port.carrier:
            megabits = speed(port.name)
            port.cost = max(1, _COST_OF_ONE_MEGABIT // (megabits or _ASSUMED_MEGABITS))
            if not megabits:
                warn("speed unknown", port=port.name, cost=port.cost, hint="give --port NAME:COST")

    def _log_problem(self, hello: Hello) -> None:
        port = self.port
        if port.problem and port.problem != self._logged_problem:
            heard = {"node": hello.node, "its_port": hello.port, "network": hello.network}
            log.warning(port.problem, port=port.name, **heard)
        self._logged_problem = port.problem
