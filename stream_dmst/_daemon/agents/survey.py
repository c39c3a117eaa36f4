"""The cables and segments as the switches' reports show them, and what may be done with them."""

from collections.abc import Hashable, Iterable, Mapping, Set
from dataclasses import dataclass

from stream_dmst._protocol import LinkId
from stream_dmst._protocol.agents import (
    PortReport,
    Report,
    SegmentPortReport,
    cable_id,
    cable_key,
    far_port,
)

UNKNOWN = ""
"""Everything beyond the trusted reports, counted as one switch: any of it may be joined."""


@dataclass(slots=True, eq=False)
class End:
    """A link port of a switch whose report can be trusted."""

    node: str
    port: PortReport
    cable: LinkId
    may_forward: bool
    """It is reported forwarding or resumable, or has been ordered to forward since."""
    far: "End | None" = None
    """The port that it hears, if that is still in the life that it heard."""
    reaches: tuple[str, ...] = ()
    """The switches to which it may carry frames."""
    peer_is_quiet: bool = False
    """The port that it heard blocks, or has left the cable."""

    @property
    def works(self) -> bool:
        return self.port.up and self.port.open and (not self.far or self.far.port.open)

    @property
    def ready(self) -> bool:
        """Whether both ends hear each other, in their present lives."""
        far = self.far
        return bool(far and far.far is self and self.port.up and far.port.up)

    @property
    def serves_hosts(self) -> bool:
        """Whether it is the one end that forwards to the hosts on a hub between the two."""
        far = self.far
        if not far or far.may_forward or not (self.port.shared or far.port.shared):
            return False
        return self.port.open or (self.ready and (self.may_forward or self.node < far.node))

    def stays(self, keep: Set[LinkId]) -> bool:
        return (self.port.up and self.cable in keep) or self.serves_hosts


@dataclass(slots=True, eq=False)
class Leg:
    """A segment port that may join its switch to others: it forwards, or is about to."""

    node: str
    port: SegmentPortReport | None
    """None if no trusted report has it."""
    segment: Hashable


class Components:
    """Which switches and segments are joined so far."""

    def __init__(self, ends: Iterable[End] = ()) -> None:
        self._parents: dict[Hashable, Hashable] = {}
        for end in ends:
            for far_node in end.reaches:
                self.join(end.node, far_node)

    def join(self, one: Hashable, other: Hashable) -> bool:
        """Join two, and return whether that makes no cycle."""
        one, other = self.top(one), self.top(other)
        if one != other:
            self._parents[one] = other
        return one != other

    def top(self, node: Hashable) -> Hashable:
        parents = self._parents
        while (parent := parents.get(node, node)) != node:
            parents[node] = parents.get(parent, parent)
            node = parents[node]
        return node


class Survey:
    """`reports` are the trusted ones, and `ordered` has the lives that may be unblocking."""

    def __init__(self, reports: Mapping[str, Report], ordered: Mapping[str, Set[str]]) -> None:
        self._reports = reports
        self.ends_of = {
            node: [
                End(
                    node,
                    port,
                    cable_id(node, port.peer or UNKNOWN, port.key),
                    port.open or port.resumable or port.life in ordered[node],
                )
                for port in report.ports
            ]
            for node, report in reports.items()
        }
        self.ends = [end for own in self.ends_of.values() for end in own]
        by_life: dict[tuple[str | None, str | None], End] = {
            (end.node, end.port.life): end for end in self.ends
        }
        for end in self.ends:
            end.far = by_life.get((end.port.peer, end.port.peer_life))
        for end in self.ends:
            if not end.far:
                self._trace(end, end.port.open or end.port.life in ordered[end.node])
            elif not end.far.may_forward:
                end.peer_is_quiet = True
            elif end.may_forward:
                end.reaches = (end.far.node,)
        self._shared = [
            (node, port)
            for node, report in reports.items()
            for port in report.segment_ports
            if port.neighbours
        ]
        self.crossings = {link for node, port in self._shared for link in crossings(node, port)}
        """The links that run through segments. Agents decide these, so they take no orders."""

    def _trace(self, end: End, forwards: bool) -> None:
        """Work out where an end leads when no trusted port is in the life that it heard."""
        peer = end.port.peer
        if peer is None or peer not in self._reports:
            end.reaches = (UNKNOWN,) * end.may_forward
            return
        name = far_port(end.node, end.port)
        named = next((far for far in self.ends_of[peer] if far.port.name == name), None)
        other = next((far for far in self._reports[peer].segment_ports if far.name == name), None)
        if named:
            passes = named.may_forward and (not named.far or named.far is end)
            end.peer_is_quiet = not passes
        else:  # an older agent does not report a port that was taken off its list
            passes = forwards and (not other or other.open or other.claiming)
            end.peer_is_quiet = bool(other)
        end.reaches = (UNKNOWN,) * forwards + (peer,) * (end.may_forward and passes)

    def legs(self, absent: Set[str]) -> list[Leg]:
        """The legs of all segments: those that switches report, and those that neighbours hear.

        What an `absent` switch last reported does not count.
        """
        segments = Components()
        forwarding: dict[tuple[str, str], None] = {}
        for node, port in self._shared:
            for far in port.neighbours if node not in absent else ():
                segments.join((node, port.name), (far.node, far.port))
                if far.forwarding:
                    forwarding[far.node, far.port] = None
        ports = {
            (node, port.name): port
            for node, report in self._reports.items()
            for port in report.segment_ports
        }
        for name, port in ports.items():
            if (port.open or port.claiming) and name[0] not in absent:
                forwarding[name] = None
        return [
            Leg(at[0] if at[0] in self._reports else UNKNOWN, ports.get(at), segments.top(at))
            for at in forwarding
        ]


def crossings(node: str, port: SegmentPortReport) -> list[LinkId]:
    """The links from a port, through its segment, to other switches."""
    return [
        cable_id(node, far.node, cable_key(node, port.name, far.node, far.port))
        for far in port.neighbours
        if port.open and far.forwarding
    ]


def to_keep(ends: list[End], tree: Set[LinkId], starting: bool) -> set[LinkId]:
    """The tree's cables, and working ones outside it for as long as they are of use.

    That is all of them if `starting`. Otherwise they replace cables that cannot be unblocked yet.
    """
    wanted = [end for end in ends if end.cable in tree]
    spare = [end for end in ends if end.cable not in tree and end.works]
    if spare and not starting:
        all_known = all(end.far for end in ends if end.port.up)
        if all_known and sum(end.ready for end in wanted) == 2 * len(tree):
            spare = []
        else:
            joined = Components()

            def join(end: End) -> bool:
                return joined.join(end.node, end.far.node if end.far else UNKNOWN)

            for end in wanted:
                if end.ready or end.works:
                    join(end)
            spare = [end for end in spare if join(end)]
    return {end.cable for end in (*wanted, *spare)}


def waiting_ends(ends: list[End], tree: Set[LinkId]) -> list[End]:
    return [end for end in ends if not end.works and end.cable in tree and end.ready]


def to_unblock(ends: list[End], waiting: list[End], legs: list[Leg]) -> tuple[set[End], list[Leg]]:
    """The waiting ends that make no cycle with what may forward, and the legs that are in the way.

    Of the legs on a cycle, the later in `legs` are in the way.
    """
    by_cables, by_all = Components(ends), Components(ends)
    for leg in legs:
        by_all.join(leg.node, leg.segment)
    cleared: set[End] = set()
    obstructed = False
    for end in waiting:
        assert end.far
        if end.reaches or by_cables.join(end.node, end.far.node):
            if end.reaches or by_all.join(end.node, end.far.node):
                cleared |= {end, end.far}
            else:
                obstructed = True
    return cleared, [
        leg for leg in legs if obstructed and not by_cables.join(leg.node, leg.segment)
    ]
