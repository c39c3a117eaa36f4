"""The running agent: its clock, and its messages to and from the daemon."""

import asyncio
import math
from collections.abc import Callable, Collection, Mapping
from time import monotonic
from typing import NoReturn

from stream_dmst._agent.datapath import Datapath
from stream_dmst._agent.frames import LARGEST_PAYLOAD
from stream_dmst._agent.reporter import Reporter
from stream_dmst._agent.switch import OldTerm, Switch
from stream_dmst._agent.ticks import TICK_SECONDS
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
from stream_dmst._protocol.port_reasons import Reason

_RETRY_SECONDS = 1.0  # at the most: until it is back, no fault here is repaired
_HELLO_SPARE_BYTES = 300  # for the fields that vary


class Agent:
    def __init__(
        self,
        broker: Broker,
        topics: Topics,
        node: str,
        bridge: str,
        ports: Mapping[str, float | None],
        ignored: Collection[str],
    ) -> None:
        self._broker, self._topics = broker, AgentTopics(topics)
        self._switch = switch = Switch(topics.base, node, ports)
        if len(encode(switch.hello(switch.listed[0]))) > LARGEST_PAYLOAD - _HELLO_SPARE_BYTES:
            raise UsageError("--prefix, --network and --node are together too long for a hello")
        self._awake, self._settled = asyncio.Event(), asyncio.Event()
        self._datapath = Datapath(bridge, switch, ports, ignored, self._awake.set)
        self._reporter = Reporter(switch, self._topics)
        self._connection: Connection | None = None
        self._broker_heard, self._twin_heard = monotonic(), -math.inf

    async def run(self) -> None:
        """Run until cancelled, which leaves every port as it is."""
        with self._datapath.taken_over():
            kept = [port.name for port in self._switch.listed if port.forwarding]
            log.info("starting", node=self._switch.node, still_forwarding=kept)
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
        finally:  # at once, since disconnecting from the broker may be slow
            self._datapath.send(due=True, leaving=True)

    def _pass_time(self, now: float) -> None:
        switch = self._switch
        switch.twin = now - self._twin_heard < ABSENT_SECONDS
        # A lost network closes no connection. But the broker returns each of our own reports.
        obstacle = Reason.NO_BROKER if now - self._broker_heard >= ABSENT_SECONDS else None
        for port in switch.listed:
            port.cannot_obey = Reason.DUPLICATE_NAME if switch.twin else obstacle
        self._datapath.tick()

    def _act(self, *, hellos_due: bool = False) -> None:
        """This never awaits, so that no report says what is not yet true in the kernel."""
        self._datapath.look()
        self._awake.clear()
        self._datapath.enforce()
        self._datapath.send(due=hellos_due)
        if self._connection:
            self._reporter.tell(self._connection, monotonic())
        elif all(port.settled for port in self._switch.listed):
            self._settled.set()

    async def _stay_connected(self) -> NoReturn:
        await self._settled.wait()
        topics, node = self._topics, self._switch.node

        async def serve(on_success: Callable[[], None]) -> None:
            async with connect(self._broker) as connection:
                await connection.subscribe([topics.call, topics.order(node), topics.report(node)])
                on_success()
                await self._exchange_messages(connection)

        def note_failure(error: BrokerError, _wait: float) -> None:
            warn("no broker, so the ports stay as they are", detail=str(error))

        await stay_connected(serve, note_failure, Backoff(_RETRY_SECONDS))

    async def _exchange_messages(self, connection: Connection) -> NoReturn:
        log.info("connected", broker=connection.url)
        connection.on_denied = lambda denial: warn("publish denied", detail=str(denial))
        self._connection, self._broker_heard = connection, monotonic()
        self._reporter.restate()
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
        switch, self._broker_heard = self._switch, monotonic()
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
        self._datapath.look_before_unblocking(order.open)
        try:
            if not switch.twin and switch.obey(order, monotonic()):
                self._datapath.enforce()
                self._reporter.report_soon()
        except OldTerm:
            warn("order of an earlier leader refused", term=order.term, highest=switch.term)
        if switch.driver != driver:
            log.info("driven by a daemon", term=switch.term)
            self._reporter.restate()
