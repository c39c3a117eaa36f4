"""A listed port: whom it hears, whether it offers a link, and when it becomes a segment port."""

from typing import TypeAlias

from stream_dmst._agent.port import Port
from stream_dmst._agent.segment import FAST_TICKS, NEIGHBOUR_TICKS, Segment
from stream_dmst._agent.ticks import RESTART_TICKS, token
from stream_dmst._protocol.agents import Hello, PortReport, Probe, cable_key
from stream_dmst._protocol.port_reasons import Reason

SILENT_TICKS = 4
OVERDUE_TICKS = 2
"""A hello is overdue when only this many ticks of `SILENT_TICKS` are left."""
CONGESTED_TICKS = 20
"""How much longer a cable stays up without hellos, as long as other frames arrive on it."""
PROBLEM_TICKS = 10
_CROWDED_TICKS = 20  # longer than another port on a hub takes to replace one that has left
_STORM_DUPLICATES = 8
_DRAIN_TICKS = 5  # frames that a neighbour had queued may arrive after it blocks

Sender: TypeAlias = tuple[str, str]
"""A switch and its port."""


class ListedPort(Port):
    """A port that should lead to another switch. It blocks at the start of each life.

    | From | To | When |
    | --- | --- | --- |
    | no neighbour | link port | a hello comes |
    | no neighbour | segment port | any other frame comes |
    | link port | no neighbour | the carrier changes, or the daemon says to forget the neighbour |
    | link port | segment port | a third port is heard; or, on a hub, the neighbour goes silent |
    | segment port | link port | hellos come from one port, and no third is heard |

    Silence alone makes no segment port: both ends of a faulty cable would forward, and make a loop
    when it recovers.
    """

    listed = True

    def __init__(self, node: str, name: str) -> None:
        super().__init__(node, name)
        self.cost: float = 1
        self.cannot_obey: Reason | None = None
        """While this is set, a blocking port offers no link, and so the tree avoids it."""
        self.may_resume = True
        self.problem: Reason | None = None
        self._problem_ticks = 0
        self._resume_with: Sender | None = None
        self._begin_life()

    def _begin_life(self) -> None:
        self.life, self.forwarding, self.segment = token(), False, None
        self.peer: Hello | None = None
        self.shared = self.withdrawn = False
        self._senders: dict[Sender, int] = {}
        """For each port that was heard, the age at which it counts as silent."""
        self._age = self._crowded_until = self._peer_blocking_since = 0
        self._hearing = self._listening = self._restarting = self._checking = self._grace = 0
        self._duplicates = 0
        self._heard_frame = self._had_peer = False
        self._heard_probe: Sender | None = None

    def adopt(self, fault: Reason | None, *, forwarding: bool, guarded: bool) -> None:
        """Go on from where an earlier agent stopped, so that the neighbour sees no fault.

        It may also have forwarded since boot, so it probes for a loop at first.
        """
        self.fault, self.forwarding = fault, forwarding and guarded and not fault
        self._listening = 0 if fault else SILENT_TICKS
        if self.forwarding:
            self._restarting, self._checking, self.probe_due = RESTART_TICKS, FAST_TICKS, True

    def reconnect(self, fault: Reason | None) -> None:
        self.fault = fault
        self._begin_life()

    @property
    def settled(self) -> bool:
        """Whether enough is known since `adopt` to report. The neighbour may be restarting too."""
        return self.up or not (self._listening or self._restarting)

    def block(self) -> None:
        self.forwarding, self._resume_with, self._restarting = False, None, 0

    def limit_resuming(self, allowed: bool) -> None:
        self.may_resume = allowed
        if not allowed:
            self._resume_with = None

    def disable(self, problem: Reason) -> None:
        """Block and offer no link, until a second after the last sign of the problem."""
        if self.problem != problem or self.forwarding:
            self.block()
            self._begin_life()
        self.problem, self._problem_ticks = problem, PROBLEM_TICKS

    def forget_peer(self) -> None:
        """Stop waiting for a silent neighbour that sends no frames either, as the daemon knows."""
        if self.peer and not self._hearing:
            self.block()
            self._begin_life()
            self._had_peer = True

    def hear_hello(self, hello: Hello) -> None:
        sender = hello.node, hello.port
        if self._is_crowded_by(sender, 0 if hello.leaving else SILENT_TICKS):
            return
        if hello.node == self.node:
            self._hear_own_hello(sender)
            return
        if self.segment or (self.peer and (self.peer.node, self.peer.port) != sender):
            # Hosts on a hub keep their port, if the new neighbour cannot make a loop with it.
            shared = bool(self.segment and self._heard_frame)
            keep = shared and self.forwarding and hello.forwarding is False
            self._begin_life()
            self.forwarding, self.shared, self._senders[sender] = keep, shared, SILENT_TICKS
        if self._confirms_a_third_party(hello):
            return
        self.peer, self._grace = hello, CONGESTED_TICKS
        self._hearing = RESTART_TICKS if hello.leaving else SILENT_TICKS
        self._restarting = min(self._restarting, SILENT_TICKS)
        self._resume(hello)

    def _hear_own_hello(self, sender: Sender) -> None:
        if not self.segment:  # hosts on a hub between the two ports still need one of them
            if self.peer or self.forwarding:
                self.block()
                self._begin_life()
                self._senders[sender] = SILENT_TICKS
            self.problem, self._problem_ticks = Reason.LOOPED_BACK, PROBLEM_TICKS

    def _confirms_a_third_party(self, hello: Hello) -> bool:
        """Judge what arrived since the neighbour's last hello, and return whether to stop there.

        A frame did not pass the neighbour if it blocked, and a probe did not if it marks those.
        """
        frame, probe, last = self._heard_frame, self._heard_probe, self.peer
        self._heard_frame, self._heard_probe = False, None
        unchanged = last is not None and last.agent == hello.agent
        if unchanged and last and last.forwarding is False and hello.forwarding is False:
            self.shared |= frame
        else:
            self._peer_blocking_since = self._age
            probe = probe if unchanged and hello.marks_probes else None
        return bool(probe and self._is_crowded_by(probe, NEIGHBOUR_TICKS))

    def _resume(self, hello: Hello) -> None:
        """Forward again after a flap, if neither end was ordered to block in the meantime."""
        sender = hello.node, hello.port
        if self.forwarding and hello.forwarding and self.may_resume:
            self._resume_with = sender
        elif self._resume_with != sender or not hello.resumable:
            self._resume_with = None
        elif self.up:
            self.forwarding = True

    def hear_probe(self, probe: Probe) -> None:
        """Note a probe from another port, which has passed no agent's bridge."""
        sender, peer = (probe.node, probe.port), self.peer
        if peer and (peer.node, peer.port) == sender:
            if not probe.listed:
                self._become_segment_port(forwarding=False)
        elif peer:
            self._heard_probe = sender if peer.marks_probes or self._peer_is_blocking else None
        elif self._restarting or self._listening:
            self._heard_frame = True  # it may have passed a neighbour whose agent is restarting
        else:
            sends_hellos = probe.listed and self._senders.get(sender, 0) > self._age
            if not sends_hellos and not self._is_crowded_by(sender, NEIGHBOUR_TICKS):
                self._become_segment_port(forwarding=False)

    def hear_frame(self) -> None:
        """Note a frame that no agent sent."""
        if not self.wants_frames:
            return
        if self.hello_overdue:
            self._hearing, self._grace = self._hearing + 1, self._grace - 1
            return
        self._heard_frame = True
        if not self.peer and not self._restarting:
            self._become_segment_port(forwarding=False)

    def hear_bpdu(self) -> None:
        if not (self.peer or self._restarting):
            self._become_segment_port(forwarding=False)
        self.hear_frame()

    def hear_duplicate(self) -> bool:
        if self._checking or self._restarting:  # the daemon may never have unblocked it
            self._duplicates += 1
            return self._duplicates >= _STORM_DUPLICATES
        return super().hear_duplicate()

    def see_hello(self) -> None:
        """Note a hello on the wire. If none was heard, a filter drops them, and not congestion."""
        if self._hearing < SILENT_TICKS:
            self._grace = 0

    def _is_crowded_by(self, sender: Sender, ticks: int) -> bool:
        """Note a sender, and return whether several share the cable."""
        others = [(other, until) for other, until in self._senders.items() if other != sender]
        self._senders = dict([last for last in others if last[1] > self._age][:1])
        if self._senders:
            self._become_segment_port(forwarding=False)
            self._crowded_until = self._age + _CROWDED_TICKS
        self._senders[sender] = self._age + ticks
        return self._age < self._crowded_until

    def _become_segment_port(self, *, forwarding: bool) -> None:
        if self.segment or self.problem not in (None, Reason.LOOPED_BACK):
            return
        has_hosts = self._heard_frame or self.shared
        self.block()
        self._begin_life()
        self.forwarding, self._heard_frame, self.problem = forwarding, has_hosts, None
        self.segment, self.probe_due = Segment(shared=True), True

    def tick(self) -> None:
        super().tick()
        self._age += 1
        if self._restarting == 1 and not self.peer and self._heard_frame:
            self._become_segment_port(forwarding=self.forwarding)
        if self._hearing == 1 and self.shared and self.peer:
            safe = self.forwarding and self.peer.forwarding is False
            self._become_segment_port(forwarding=safe)
        self._hearing = max(0, self._hearing - 1)
        self._listening = max(0, self._listening - 1)
        self._restarting = max(0, self._restarting - 1)
        self._checking = max(0, self._checking - 1)
        self._problem_ticks = max(0, self._problem_ticks - 1)
        if not self._problem_ticks:
            self.problem = None
        if self.forwarding and not self.segment:
            self.probe_due |= bool(self._checking or self._restarting)
        elif self._is_alone:
            self.probe_due |= self._age % SILENT_TICKS == 0

    @property
    def _is_alone(self) -> bool:
        return not (self.fault or self.peer or self.segment) and self._age >= SILENT_TICKS

    @property
    def _peer_is_blocking(self) -> bool:
        blocking = self.peer and self.peer.forwarding is False and not self.peer.leaving
        long_enough = self._age - self._peer_blocking_since >= _DRAIN_TICKS
        return bool(blocking and self._hearing and long_enough)

    @property
    def hello_overdue(self) -> bool:
        """Whether a forwarding cable is about to count as silent, and may only be congested."""
        if not (0 < self._hearing <= OVERDUE_TICKS and self._grace and self.peer):
            return False
        return self.forwarding and self.peer.forwarding is not False and not self.peer.leaving

    @property
    def wants_frames(self) -> bool:
        """Whether it matters now that any frame arrives. Listening to all of them is costly."""
        if self.hello_overdue:
            return True
        if self._heard_frame or self.shared:
            return False
        return bool(self.segment or self._is_alone or self._peer_is_blocking)

    @property
    def sends_hellos(self) -> bool:
        """It listens first: to say that it hears nobody would take a working link down."""
        return not self.fault and bool(self.peer or not self._listening)

    @property
    def resumable(self) -> bool:
        return self._resume_with is not None

    @property
    def hears(self) -> str | None:
        if not self.peer or not self._hearing or self.problem:
            return None
        offered = self.forwarding or self.resumable or not (self.cannot_obey or self.withdrawn)
        return self.peer.life if offered else None

    @property
    def up(self) -> bool:
        return bool(self.peer and self.peer.hears == self.life and self.hears)

    @property
    def key(self) -> str:
        far = (self.peer.node, self.peer.port) if self.peer else self._resume_with
        return cable_key(self.node, self.name, *far) if far else ""

    @property
    def reason(self) -> Reason | None:
        if self.fault or self.override or self.segment:
            return super().reason
        if self.problem or self.up:
            return self.problem
        if not (self.peer or self._had_peer):
            return Reason.NO_NEIGHBOUR
        if not self._hearing:
            return Reason.NEIGHBOUR_SILENT
        if self.hears:
            return Reason.NOT_ACCEPTED
        return self.cannot_obey or Reason.NEIGHBOUR_UNREACHABLE

    def report(self) -> PortReport:
        peer = self.peer
        return PortReport(
            self.name,
            self.life,
            self.forwarding,
            self.up,
            peer.node if peer else self._resume_with and self._resume_with[0],
            peer.life if peer else None,
            self.key,
            self.cost,
            self.reason,
            self.resumable and not self.forwarding,
            self.shared,
            self.withdrawn,
        )
