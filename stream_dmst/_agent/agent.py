"""The running agent: its clock, and its side of the conversation with the daemon."""

import asyncio
import math
from collections.abc import Callable, Mapping
from time import monotonic
from typing import NoReturn

from stream_dmst._agent.datapath import Datapath
from stream_dmst._agent.hellos import LARGEST_HELLO
from stream_dmst._agent.port import TICK_SECONDS
from stream_dmst._agent.reporter import Reporter
from stream_dmst._agent.switch import Outranked, Switch
from stream_dmst._common import systemd
from stream_dmst._common.errors import Failure, UsageError
from stream_dmst._common.logs import log, warn
from stream_dmst._mqtt import (
    Backoff,
    Broker,
    BrokerError,
    Connection,
    Received,
    connect,
    stay_connected,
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
        self,
        broker: Broker,
        topics: Topics,
        node: str,
        bridge: str,
        ports: Mapping[str, float | None],
    ) -> None:
        self._broker, self._topics = broker, AgentTopics(topics)
        self._switch = switch = Switch(topics.base, node, ports)
        if len(encode(switch.hello(switch.ports[0]))) > LARGEST_HELLO - _HELLO_SPARE_BYTES:
            raise UsageError("--prefix, --network and --node are together too long for a hello")
        self._awake, self._settled = asyncio.Event(), asyncio.Event()
        self._datapath = Datapath(bridge, switch, ports, self._awake.set)
        self._reporter = Reporter(switch, self._topics)
        self._connection: Connection | None = None
        self._connected_until, self._twin_heard = monotonic(), -math.inf

    async def run(self) -> None:
        """Until it is cancelled, which leaves every port as it is."""
        with self._datapath.taken_over():
            kept = [port.name for port in self._switch.ports if port.open]
            log.info("starting", node=self._switch.node, left_open=kept)
            systemd.notify("READY=1")
            try:
                async with asyncio.TaskGroup() as group:
                    for job in (
                        self._work,
                        self._tick,
                        self._stay_connected,
                        systemd.feed_watchdog,
                    ):
                        group.create_task(job())
            except* Failure as failures:
                raise failures.exceptions[0] from None

    async def _work(self) -> NoReturn:
        while True:
            await self._awake.wait()
            self._act()

    async def _tick(self) -> NoReturn:
        try:
            while True:
                self._pass_time(monotonic())
                self._act(hellos_due=True)
                await asyncio.sleep(TICK_SECONDS)
        finally:  # at once, since taking leave of the broker may be slow
            self._datapath.speak(due=True, leaving=True)

    def _pass_time(self, now: float) -> None:
        switch = self._switch
        if self._connection:
            self._connected_until = now
        switch.twin = now - self._twin_heard < ABSENT_SECONDS
        for port in switch.ports:
            port.may_open = not switch.twin and now - self._connected_until < ABSENT_SECONDS
        self._datapath.tick()

    def _act(self, *, hellos_due: bool = False) -> None:
        """Without a pause, so that no report says what is not yet so in the kernel."""
        self._datapath.look()
        self._awake.clear()
        self._datapath.enforce()
        self._datapath.speak(due=hellos_due)
        if self._connection:
            self._reporter.tell(self._connection, monotonic())
        elif all(port.settled for port in self._switch.ports):
            self._settled.set()

    async def _stay_connected(self) -> NoReturn:
        await self._settled.wait()
        topics, node = self._topics, self._switch.node

        async def serve(on_success: Callable[[], None]) -> None:
            async with connect(self._broker) as connection:
                await connection.subscribe([topics.call, topics.order(node), topics.report(node)])
                on_success()
                await self._converse(connection)

        def note_failure(error: BrokerError, _wait: float) -> None:
            warn("no broker, so the ports stay as they are", detail=str(error))

        await stay_connected(serve, note_failure, Backoff(_RETRY_SECONDS))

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
            self._obey(parse(message.payload, Order))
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

    def _obey(self, order: Order) -> None:
        switch, driver = self._switch, self._switch.driver
        self._datapath.look_before_opening(order.open)
        try:
            if not switch.twin and switch.obey(order, monotonic()):
                self._datapath.enforce()
                self._reporter.report_soon()
        except Outranked:
            warn("order of an earlier leader refused", term=order.term, highest=switch.term)
        if switch.driver != driver:
            log.info("driven by a daemon", term=switch.term)
            self._reporter.start_afresh()
