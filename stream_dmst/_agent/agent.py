"""The running agent. One task does all that touches the kernel's ports, in a fixed order."""

import asyncio
import math
from collections import deque
from collections.abc import Mapping
from contextlib import closing
from time import monotonic
from typing import NoReturn

from pyroute2 import AsyncIPRoute

from stream_dmst._agent.bridge import Bridge, Notices
from stream_dmst._agent.hellos import LARGEST_HELLO
from stream_dmst._agent.port import TICK_SECONDS
from stream_dmst._agent.reporter import Reporter
from stream_dmst._agent.sensor import Sensor
from stream_dmst._agent.switch import Outranked, Switch
from stream_dmst._common import systemd
from stream_dmst._common.errors import Failure, UsageError
from stream_dmst._common.logs import log, warn
from stream_dmst._mqtt import (
    Backoff,
    Broker,
    BrokerError,
    BrokerRefused,
    Connection,
    Received,
    connect,
)
from stream_dmst._protocol import Topics
from stream_dmst._protocol.agents import (
    ABSENT_SECONDS,
    AgentTopics,
    Call,
    Order,
    Report,
    encode,
    parse,
)

_RETRY_SECONDS = 1.0  # at the most: until it is back, no fault here is repaired
_HELLO_SPARE_BYTES = 100  # for the fields that vary


class Agent:
    def __init__(
        self, broker: Broker, topics: Topics, node: str, ports: Mapping[str, float | None]
    ) -> None:
        self._broker, self._topics = broker, AgentTopics(topics)
        self._switch = switch = Switch(topics.base, node, ports)
        if len(encode(switch.hello(switch.ports[0]))) > LARGEST_HELLO - _HELLO_SPARE_BYTES:
            raise UsageError("--prefix, --network and --node are together too long for a hello")
        self._reporter = Reporter(switch, self._topics)
        self._awake, self._settled = asyncio.Event(), asyncio.Event()
        self._sensors = [Sensor(switch, p, ports[p.name], self._awake.set) for p in switch.ports]
        self._orders: deque[Order] = deque()
        self._connection: Connection | None = None
        self._tick_due = self._bridge_stale = False
        self._connected_until, self._twin_heard = monotonic(), -math.inf

    async def run(self, bridge_name: str) -> None:
        """Until it is cancelled, which leaves every port as it is."""
        async with AsyncIPRoute(groups=0) as netlink:
            self._bridge, self._notices = Bridge(bridge_name, netlink), Notices()
            with closing(self._notices.socket):
                await self._take_over()
                try:
                    await self._serve()
                finally:
                    self._leave()

    async def _take_over(self) -> None:
        bridge = self._bridge
        await bridge.check()
        for sensor in self._sensors:
            name = sensor.port.name
            if not (interface := await bridge.look(name)):
                raise Failure(f"there is no interface {name}")
            if interface.master != bridge.number:
                raise Failure(f"{name} is not a port of the bridge {bridge.name}")
            sensor.adopt(interface)
        for sensor in self._sensors:
            await sensor.enforce(bridge)  # even if it changes nothing, it tries the privileges
        kept = [port.name for port in self._switch.ports if port.open]
        log.info("starting", node=self._switch.node, bridge=bridge.name, left_open=kept)

    async def _serve(self) -> None:
        asyncio.get_running_loop().add_reader(self._notices.socket, self._read_notices)
        systemd.notify("READY=1")
        try:
            async with asyncio.TaskGroup() as group:
                for job in (self._work, self._tick, self._stay_connected, systemd.feed_watchdog):
                    group.create_task(job())
        except* Failure as failures:
            raise failures.exceptions[0] from None

    def _leave(self) -> None:
        asyncio.get_running_loop().remove_reader(self._notices.socket)
        for sensor in self._sensors:
            sensor.speak(due=True, leaving=True)
            sensor.detach()

    async def _tick(self) -> NoReturn:
        while True:
            self._tick_due = True
            self._awake.set()
            await asyncio.sleep(TICK_SECONDS)

    def _read_notices(self) -> None:
        changed = self._notices.read()
        if changed is None or self._bridge.number in changed:
            self._bridge_stale = True
            self._awake.set()
        for sensor in self._sensors:
            # One that is missing may come back under any number.
            if changed is None or not sensor.interface or sensor.interface.number in changed:
                sensor.stale = True
                self._awake.set()

    async def _work(self) -> NoReturn:
        while True:
            await self._awake.wait()
            self._awake.clear()
            self._read_notices()
            await self._look()
            ticked, self._tick_due = self._tick_due, False
            if ticked:
                self._pass_time()
            while self._orders:
                await self._obey(self._orders.popleft())
            await self._enforce()
            for sensor in self._sensors:
                sensor.speak(due=ticked)
            if self._connection:
                self._reporter.tell(self._connection, monotonic())
            elif all(port.settled for port in self._switch.ports):
                self._settled.set()

    async def _look(self) -> None:
        if self._bridge_stale:
            self._bridge_stale = False
            await self._bridge.check()
        for sensor in self._sensors:
            if sensor.stale:
                await sensor.look(self._bridge)

    def _pass_time(self) -> None:
        switch, now = self._switch, monotonic()
        if self._connection:
            self._connected_until = now
        switch.twin = now - self._twin_heard < ABSENT_SECONDS
        for sensor in self._sensors:
            sensor.listen()  # what came while this process stood still is no silence
            sensor.port.tick()
            sensor.port.may_open = not switch.twin and now - self._connected_until < ABSENT_SECONDS

    async def _obey(self, order: Order) -> None:
        switch, driver = self._switch, self._switch.driver
        for sensor in self._sensors:
            if sensor.port.life in order.open:  # a notice of a flap can be a second late
                await sensor.look(self._bridge)
        try:
            if not switch.twin and switch.obey(order, monotonic()):
                self._reporter.report_soon()
        except Outranked:
            warn("order of an earlier leader refused", term=order.term, highest=switch.term)
        if switch.driver != driver:
            log.info("driven by a daemon", term=switch.term)
            self._reporter.start_afresh()

    async def _enforce(self) -> None:
        """A hello can close a port during any wait, so end on a look that finds all in order."""
        while True:
            if astray := [sensor for sensor in self._sensors if sensor.astray]:
                await min(astray, key=lambda sensor: sensor.port.open).enforce(self._bridge)
            elif self._switch.flush_due:
                self._switch.flush_due = False
                for sensor in self._sensors:
                    if sensor.interface and sensor.port.open:
                        await self._bridge.flush(sensor.interface)
            else:
                return

    async def _stay_connected(self) -> NoReturn:
        """A refusal ends it only before the first success, when someone is there to mend it."""
        await self._settled.wait()
        topics, node, backoff = self._topics, self._switch.node, Backoff(longest=_RETRY_SECONDS)
        has_connected = False
        while True:
            began = monotonic()
            try:
                async with connect(self._broker) as connection:
                    await connection.subscribe(
                        [topics.call, topics.order(node), topics.report(node)]
                    )
                    has_connected = True
                    await self._converse(connection)
            except BrokerError as error:
                if isinstance(error, BrokerRefused) and not has_connected:
                    raise
                warn("no broker, so the ports stay as they are", detail=str(error))
                await asyncio.sleep(backoff.after(monotonic() - began))

    async def _converse(self, connection: Connection) -> NoReturn:
        log.info("connected", broker=connection.url)
        connection.on_denied = lambda denial: warn("publish denied", detail=str(denial))
        self._connection = connection
        self._reporter.start_afresh()
        self._awake.set()
        try:
            while True:
                for message in await connection.receive():
                    try:
                        self._receive(message)
                    except ValueError as error:
                        warn("malformed message", topic=message.topic, detail=str(error))
        finally:
            self._connection = None

    def _receive(self, message: Received) -> None:
        switch = self._switch
        if message.retained:
            return
        if message.topic == self._topics.order(switch.node):
            self._orders.append(parse(message.payload, Order))
        elif message.topic == self._topics.call:
            driver = parse(message.payload, Call).driver
            switch.note_call(driver, monotonic())
            if driver == switch.driver:
                return
            self._reporter.report_soon()
        elif parse(message.payload, Report).agent == switch.agent:
            return
        else:
            if not switch.twin:
                log.warning("another switch has this name", node=switch.node)
                self._reporter.report_soon()
            switch.twin, self._twin_heard = True, monotonic()
        self._awake.set()
