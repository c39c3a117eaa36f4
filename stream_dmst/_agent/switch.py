"""A switch's ports together: what the frames that they hear mean, and which orders count."""

import zlib
from collections.abc import Iterable

from stream_dmst._agent.duplicates import Duplicates
from stream_dmst._agent.flushes import Flushes
from stream_dmst._agent.listed_port import ListedPort
from stream_dmst._agent.port import Port
from stream_dmst._agent.segment import Segment
from stream_dmst._agent.stp import Bpdu
from stream_dmst._agent.ticks import token
from stream_dmst._protocol.agents import (
    ABSENT_SECONDS,
    REVISION,
    Flush,
    Hello,
    Order,
    PortReport,
    Probe,
    Report,
    SegmentPortReport,
)
from stream_dmst._protocol.port_reasons import Reason

_MAX_EXTRA_TICKS = 4
_NO_SEGMENT = Segment()


class OldTerm(Exception):
    """An order from a leader whose successor has been heard."""


class Switch:
    """A switch obeys one driver at a time, by a ticket that changes whenever the driver does.

    So an order that was made for an earlier driver, or an earlier run of the agent, never counts.
    """

    def __init__(self, network: str, node: str, listed: Iterable[str]) -> None:
        self.network, self.node, self.agent = network, node, token()
        self.listed = [ListedPort(node, name) for name in listed]
        self.ports: dict[str, Port] = {port.name: port for port in self.listed}
        """All of them, by name. Ports that are not listed come and go."""
        self.flushes = Flushes()
        self.driver: str | None = None
        self.term: int | None = None
        self.twin = self.marks_probes = False
        self.malformed = 0
        self._duplicates = Duplicates()
        self._ticket = token()
        self._seq = self._reports = self.segment_changes = 0
        self._driver_heard = 0.0

    def tick(self) -> None:
        self.flushes.tick()
        self._duplicates.tick()
        for port in self.ports.values():
            port.tick()
            if not port.forwarding and port.segment and port.segment.may_forward:
                port.forwarding = True
                port.segment.end_test()
                self._note_segment_change(port)

    def hello(self, port: ListedPort, *, leaving: bool = False) -> Hello:
        return Hello(
            self.network,
            self.node,
            self.agent,
            port.name,
            port.life,
            port.cost,
            port.hears,
            leaving,
            port.forwarding,
            port.resumable,
            self.flushes.latest,
            self.marks_probes,
        )

    def take_probes(self, *, leaving: bool = False) -> list[tuple[Port, Probe, bool]]:
        """The probes that are due: from which port, and whether to mark them as relayed."""
        probes = []
        for port in self.ports.values():
            segment = port.segment
            if port.probe_due or (leaving and segment and segment.neighbours):
                port.probe_due = False
                if not port.fault:  # beyond an agent there is no neighbour to tell
                    relayed = isinstance(port, ListedPort) and port.peer is not None
                    probes.append((port, self._probe(port, leaving=leaving), relayed))
            if segment and segment.inward_probe_due:
                segment.inward_probe_due = False
                probe = self._probe(port, inward=True)
                self._hear_rival(None, probe)
                probes += [(way, probe, True) for way in self.transit_ports() if way is not port]
        return probes

    def _probe(self, port: Port, *, inward: bool = False, leaving: bool = False) -> Probe:
        segment = port.segment or _NO_SEGMENT
        return Probe(
            self.network,
            self.node,
            self.agent,
            port.name,
            port.life,
            port.listed,
            port.forwarding,
            segment.claiming,
            inward,
            leaving,
            self.flushes.latest if segment.shared else None,
            segment.stp_root,
            segment.stp_ticks,
        )

    def transit_ports(self) -> list[Port]:
        """The forwarding ports beyond which the path to a host can change."""
        return [
            port
            for port in self.ports.values()
            if port.forwarding and (port.listed or (port.segment and port.segment.shared))
        ]

    def hear_hello(self, port: ListedPort, hello: Hello) -> None:
        if port.fault:
            return
        if hello.network != self.network:
            port.disable(Reason.OTHER_NETWORK)
        elif hello.node == self.node and hello.agent != self.agent:
            port.disable(Reason.DUPLICATE_NAME)
        else:
            port.hear_hello(hello)
            self._hear_flush(hello.flush)

    def hear_probe(self, port: Port, probe: Probe, *, relayed: bool) -> bool:
        """Note a probe, and return whether it needs action before the next tick.

        It is `relayed` if it has passed an agent's bridge, and so does not come from a neighbour.
        """
        if port.fault:
            return False
        before = port.life, self.segment_changes, self.flushes.latest
        own = probe.agent == self.agent
        if own:
            self._hear_own_probe(port, probe)
        elif probe.claiming or probe.inward:
            self._hear_rival(port, probe)
        if not relayed and not (own and probe.port == port.name):
            self._hear_neighbour(port, probe)
        return before != (port.life, self.segment_changes, self.flushes.latest)

    def _hear_neighbour(self, port: Port, probe: Probe) -> None:
        if isinstance(port, ListedPort):
            port.hear_probe(probe)
        if segment := port.segment:
            segment.shared = True
            if probe.network == self.network:
                segment.hear(probe)
            if probe.claiming:
                self._defer(port, probe)
            self._hear_flush(probe.flush)

    def _hear_own_probe(self, port: Port, probe: Probe) -> None:
        origin = self.ports.get(probe.port)
        if not origin or origin.life != probe.life:
            return
        if port is origin or (port.forwarding and not probe.inward):
            if origin.segment:
                origin.segment.has_loop = origin.segment.passes_probes = True
                origin.segment.shared = True
            self._block(origin)

    def _hear_rival(self, arrival: Port | None, probe: Probe) -> None:
        """Compare each segment port with one that claims or forwards somewhere in the network."""
        from_inside = probe.inward and (not arrival or arrival.forwarding)
        for port in self.ports.values():
            segment = port.segment
            if not segment or (probe.agent, probe.port) == (self.agent, port.name):
                continue
            same_root = probe.stp_root and probe.stp_root == segment.stp_root
            if probe.claiming and (segment.crossed or same_root):
                self._defer(port, probe)
            if not (same_root and from_inside) or port is arrival:
                continue
            # The older port stays, because the STP switch may not forward on the newer one yet.
            older = not probe.forwarding or segment.stp_ticks > probe.stp_ticks + 1
            if port.forwarding and older:
                segment.inward_probe_due = True
            elif probe.forwarding and not segment.passes_probes:
                segment.has_loop = True
                self._block(port)

    def _defer(self, port: Port, claim: Probe) -> None:
        if port.segment and (claim.node, claim.port) < (self.node, port.name):
            port.segment.defer()

    def hear_bpdu(self, port: Port, bpdu: Bpdu) -> bool:
        """Note an STP switch, and return whether to send it an agreement once the port blocks.

        A proposal says that its port is about to forward. Blocking first avoids even a short loop.
        """
        if isinstance(port, ListedPort) and not port.fault:
            port.hear_bpdu()
        if port.fault or not (segment := port.segment):
            return False
        if segment.hear_bpdu(bpdu) and port.forwarding:
            self._note_segment_change(port)
        if bpdu.proposal:
            self._block(port)
        segment.inward_probe_due |= port.forwarding
        return bpdu.proposal

    def hear_broadcast(self, port: Port, frame: bytes) -> bool:
        """Note a sample of the broadcasts, and return whether a port must block.

        Blocking drains the storm, and then probes decide as usual.
        """
        before = self.segment_changes
        if port.forwarding and (other := self._duplicates.other_entrance(port, frame)):
            for entrance in (port, other):
                if entrance.hear_duplicate():
                    self._block(entrance)
                    break
        return self.segment_changes != before

    def _block(self, port: Port) -> None:
        was_forwarding = port.forwarding
        if port.segment:
            # Ports that blocked together, and cannot hear each other, must not unblock together.
            seed = f"{self.node} {port.name} {self.segment_changes}".encode()
            port.segment.restart_test(zlib.crc32(seed) % _MAX_EXTRA_TICKS if was_forwarding else 0)
            port.forwarding = False
        elif isinstance(port, ListedPort) and was_forwarding:
            port.disable(Reason.LOOP)
        if was_forwarding:
            self._note_segment_change(port)

    def _note_segment_change(self, port: Port) -> None:
        self.segment_changes += 1
        self.flushes.start()
        port.probe_due = port.segment is not None

    def _hear_flush(self, flush: Flush | None) -> None:
        if flush and self.flushes.hear(flush) and not flush.announce:
            self._announce_if_needed()

    def _announce_if_needed(self) -> None:
        """A foreign switch between two of ours obeys no flush, and must learn the new paths."""
        crossed = any(p.forwarding and p.segment and p.segment.crossed for p in self.ports.values())
        if crossed or any(port.shared for port in self.listed):
            self.flushes.start()

    def note_call(self, driver: str, now: float) -> None:
        if driver == self.driver:
            self._driver_heard = now

    def obey(self, order: Order, now: float) -> bool:
        """Return whether the order counted. If so, set and flush the ports before `report`."""
        if order.ticket != self._ticket:
            return False
        if order.driver != self.driver:
            self._change_driver(order, now)
            return True
        if order.seq <= self._seq:
            return False
        for port in self.ports.values():
            if port.segment and port.life in order.close:
                self._block(port)
        for port in self.listed:
            if not port.segment:
                self._obey_for(port, order)
        if order.flush > self._seq:
            self.flushes.obey(Flush(f"{order.driver[:40]}/{order.flush}"[:64]))
            self._announce_if_needed()
        self._seq = order.seq
        return True

    def _obey_for(self, port: ListedPort, order: Order) -> None:
        life = port.life
        if life in order.close:
            port.block()
        elif life in order.open and port.up:
            port.forwarding = True
        port.withdrawn = life in order.withdraw or (port.withdrawn and life not in order.offer)
        if life in order.forget:
            port.forget_peer()

    def _change_driver(self, order: Order, now: float) -> None:
        # Terms start again when etcd is rebuilt, so a higher one counts only while it is heard.
        lower = order.term is not None and self.term is not None and order.term < self.term
        if lower and now - self._driver_heard < ABSENT_SECONDS:
            raise OldTerm
        self.driver, self.term, self._driver_heard = order.driver, order.term, now
        self._ticket, self._seq = token(), 0
        for port in self.listed:
            port.withdrawn = False
            port.limit_resuming(order.revision > 0)  # an older daemon would not expect it

    def report(self) -> Report:
        self._reports += 1
        links, segments = self.port_reports()
        return Report(
            self.agent,
            self._reports,
            self._ticket,
            self.driver,
            self._seq,
            links,
            self.twin,
            self.malformed,
            segments,
            self.segment_changes,
            REVISION,
        )

    def port_reports(self) -> tuple[tuple[PortReport, ...], tuple[SegmentPortReport, ...]]:
        segment_ports = [port for port in self.ports.values() if port.segment or not port.listed]
        return (
            tuple([port.report() for port in self.listed if not port.segment]),
            tuple([port.segment_report() for port in segment_ports]),
        )
