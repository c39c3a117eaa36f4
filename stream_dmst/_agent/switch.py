"""A switch's ports together: which hellos count, and which orders."""

from collections.abc import Iterable

from stream_dmst._agent.port import Port, token
from stream_dmst._protocol.agents import ABSENT_SECONDS, Hello, Order, Report


class Outranked(Exception):
    """An order from a leader whose successor has been heard."""


class Switch:
    """It obeys one driver at a time, by a ticket that changes whenever the driver does.

    So an order that was made for an earlier driver, or an earlier run of the agent, never counts.
    """

    def __init__(self, network: str, node: str, ports: Iterable[str]) -> None:
        self.network, self.node, self.agent = network, node, token()
        self.ports = [Port(node, name) for name in ports]
        self.driver: str | None = None
        self.term: int | None = None
        self.twin = self.flush_due = False
        self.malformed = 0
        self._ticket = token()
        self._seq = self._reports = 0
        self._driver_heard = 0.0

    def hello(self, port: Port, *, leaving: bool = False) -> Hello:
        return Hello(
            self.network,
            self.node,
            self.agent,
            port.name,
            port.life,
            port.cost,
            port.hears,
            leaving,
        )

    def hear(self, port: Port, hello: Hello) -> None:
        if not port.carrier:
            return
        if hello.agent == self.agent:
            port.bar("cable looped back")
        elif hello.network != self.network:
            port.bar("hello from another network")
        elif hello.node == self.node:
            port.bar("another switch has this name")
        else:
            port.hear(hello)

    def note_call(self, driver: str, now: float) -> None:
        if driver == self.driver:
            self._driver_heard = now

    def obey(self, order: Order, now: float) -> bool:
        """Whether it counted. Then the ports must be set and flushed before the next `report`."""
        if order.ticket != self._ticket:
            return False
        if order.driver != self.driver:
            self._change_driver(order, now)
            return True
        if order.seq <= self._seq:
            return False
        for port in self.ports:
            if port.life in order.close:
                port.open = False
            elif port.life in order.open and port.up:
                port.open = True
        self.flush_due |= order.flush > self._seq
        self._seq = order.seq
        return True

    def _change_driver(self, order: Order, now: float) -> None:
        # Terms start again when etcd is rebuilt, so a higher one rules only while it is heard.
        lower = order.term is not None and self.term is not None and order.term < self.term
        if lower and now - self._driver_heard < ABSENT_SECONDS:
            raise Outranked
        self.driver, self.term, self._driver_heard = order.driver, order.term, now
        self._ticket, self._seq = token(), 0

    def report(self) -> Report:
        self._reports += 1
        return Report(
            self.agent,
            self._reports,
            self._ticket,
            self.driver,
            self._seq,
            tuple([port.report() for port in self.ports]),
            self.twin,
            self.malformed,
        )
