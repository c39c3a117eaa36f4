"""What all ports have in common, and the port that is not listed."""

from stream_dmst._agent.segment import Segment
from stream_dmst._agent.ticks import token
from stream_dmst._protocol.agents import SegmentPortReport
from stream_dmst._protocol.port_reasons import Reason


class Port:
    """A port's state. `HostPort` and `ListedPort` decide it; an ignored port is just this.

    A *life* lasts while the port is on one cable, in one role.
    """

    listed = False

    def __init__(self, node: str, name: str) -> None:
        self.node, self.name, self.life = node, name, token()
        self.fault: Reason | None = Reason.MISSING
        """Why no frame can pass it, or None."""
        self.forwarding = self.probe_due = False
        self.segment: Segment | None = None
        """Set while it is a segment port."""
        self.override: Reason | None = None
        """Set while the agent does not control it. The kernel then decides `forwarding`."""

    def adopt(self, fault: Reason | None, *, forwarding: bool, guarded: bool) -> None:
        """Take the port as the kernel has it. A `guarded` port blocks at each loss of carrier."""
        self.fault, self.forwarding = fault, forwarding

    def reconnect(self, fault: Reason | None) -> None:
        """Start a new life, because the carrier or the interface has changed."""
        self.fault = fault

    def tick(self) -> None:
        if self.segment and not self.fault:
            self.probe_due |= self.segment.tick(self.forwarding)

    def hear_duplicate(self) -> bool:
        """Note a frame that entered by another port too, and return whether this one must block."""
        self.probe_due |= self.segment is not None
        return bool(self.segment and self.segment.hear_duplicate())

    @property
    def reason(self) -> Reason | None:
        if self.fault or self.override or not self.segment:
            return self.fault or self.override
        if self.forwarding:
            return Reason.NO_NEIGHBOUR if self.listed else None
        return Reason.LOOP if self.segment.has_loop else Reason.PROBING

    def segment_report(self) -> SegmentPortReport:
        name, life, forwarding = self.name, self.life, self.forwarding and not self.fault
        if not (segment := self.segment):
            return SegmentPortReport(name, life, forwarding, reason=self.reason)
        return SegmentPortReport(
            name,
            life,
            forwarding,
            self.listed,
            segment.claiming,
            self.reason,
            segment.neighbours,
            bool(segment.stp_root),
        )


class HostPort(Port):
    """A port that is not listed. It is always a segment port, and forwards unless in doubt."""

    def adopt(self, fault: Reason | None, *, forwarding: bool, guarded: bool) -> None:
        # It is guarded if an earlier agent blocked it, or had it on its list.
        self.fault, self.forwarding = fault, not guarded
        self.segment, self.probe_due = Segment(shared=guarded), True

    def reconnect(self, fault: Reason | None) -> None:
        # Another port may take the segment over meanwhile, so a shared one returns blocking.
        self.forwarding &= not (self.segment and self.segment.shared)
        self.fault, self.life = fault, token()
        self.segment, self.probe_due = Segment(), True
