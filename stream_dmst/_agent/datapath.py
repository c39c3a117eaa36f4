"""All of a switch that is in the kernel, kept in step with its `Switch`."""

import asyncio
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager

from stream_dmst._agent.bridge import Bridge
from stream_dmst._agent.netlink import Netlink
from stream_dmst._agent.sensor import Sensor
from stream_dmst._agent.switch import Switch


class Datapath:
    """`wake` is called when there is news. Then call `look`, `enforce` and `speak`, in turn."""

    def __init__(
        self,
        bridge: str,
        switch: Switch,
        costs: Mapping[str, float | None],
        wake: Callable[[], None],
    ) -> None:
        self._switch, self._wake, self._netlink = switch, wake, Netlink()
        self._bridge = Bridge(bridge, self._netlink)
        self._sensors = [
            Sensor(self._bridge, switch, port, costs[port.name], wake) for port in switch.ports
        ]
        self._stale: set[Sensor] = set()
        self._bridge_stale = False

    @contextmanager
    def taken_over(self) -> Iterator[None]:
        """A refusal comes before any change. The end of the block leaves every port as it is."""
        loop = asyncio.get_running_loop()
        with closing(self._netlink), ExitStack() as stack:
            self._bridge.check()
            for sensor in self._sensors:
                sensor.adopt()
                stack.callback(sensor.detach)
            for sensor in self._sensors:
                if sensor.interface:  # even if it is guarded already, to try the privileges
                    self._bridge.guard(sensor.interface)
            self.enforce()
            loop.add_reader(self._netlink.notices, self._read_notices)
            stack.callback(loop.remove_reader, self._netlink.notices)
            yield

    def look(self) -> None:
        self._read_notices()
        if self._bridge_stale:
            self._bridge_stale = False
            self._bridge.check()
        while self._stale:
            self._stale.pop().look()

    def look_before_opening(self, lives: Collection[str]) -> None:
        """The kernel's notice of a flap can be a second late."""
        for sensor in self._sensors:
            if sensor.port.life in lives:
                sensor.look()

    def tick(self) -> None:
        for sensor in self._sensors:
            sensor.listen()  # what came while this process stood still is no silence
            sensor.port.tick()

    def enforce(self) -> None:
        for sensor in sorted(self._sensors, key=lambda sensor: sensor.port.open):
            sensor.enforce()
        if self._switch.flush_due:
            self._switch.flush_due = False
            for sensor in self._sensors:
                if sensor.interface and sensor.port.open:
                    self._bridge.flush(sensor.interface)

    def speak(self, *, due: bool, leaving: bool = False) -> None:
        for sensor in self._sensors:
            sensor.speak(due=due, leaving=leaving)

    def _read_notices(self) -> None:
        changed = self._netlink.changed()
        self._bridge_stale |= changed is None or self._bridge.number in changed
        for sensor in self._sensors:
            found = sensor.interface  # one that is missing may come back under any number
            if changed is None or (found.number in changed if found else changed):
                self._stale.add(sensor)
        if self._stale or self._bridge_stale:
            self._wake()
