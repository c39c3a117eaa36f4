"""What a segment port knows of its segment, and when it may forward.

A segment is whatever lies beyond a port and is not one agent: a host, a patch cable, a hub, an
unmanaged switch, an island that runs STP. One test covers them all. The port sends probes, which
every switch floods. If a probe returns to this bridge, the port is on a loop, and blocks.

A blocking port keeps probing. When its probes stop returning it *claims* the segment, and then it
forwards. Claims take turns, so that two ports never complete a loop at the same moment.

An STP switch may drop probes: its port is still listening, or takes only tagged frames. So ports
that hear the same STP root count as one segment too.
"""

from collections import deque

from stream_dmst._agent.stp import Bpdu
from stream_dmst._agent.ticks import RESTART_TICKS
from stream_dmst._protocol.agents import Neighbour, Probe

CLAIM_TICKS = 7
"""A blocking port starts to claim when it has had no sign of a loop for this long."""
FORWARD_TICKS = 12
NEIGHBOUR_TICKS = 16
FAST_TICKS = 30
"""A port probes at every tick for this long after it got carrier."""
_BLOCKING_INTERVAL, _FORWARDING_INTERVAL = 2, 4
_OVERDUE_TICKS = 2 * _FORWARDING_INTERVAL + 1  # two probes in a row have not come
_STP_ROOT_TICKS = 65  # three hello times, as in 802.1D 17.21.23
_STORM_TICKS, _STORM_WINDOW = 3, 10  # a storm shows duplicates in this many ticks, of this many
_FALSE_ALARM_TICKS = 600
_MAX_NEIGHBOURS = 16  # any host can send probes


class Segment:
    def __init__(self, *, shared: bool = False) -> None:
        self.shared = shared
        """Another of our ports, or an STP switch, has been heard here. So hosts may move."""
        self.has_loop = self.passes_probes = False
        self.inward_probe_due = False
        self.stp_root: str | None = None
        self.stp_ticks = self._stp_until = 0
        self._stp_topology_change = False
        self.neighbours: tuple[Neighbour, ...] = ()
        """The ports of this network whose probes arrive without passing an agent's bridge."""
        self.crossed = False
        """A neighbour forwards. If this port does too, traffic between switches crosses here."""
        self._heard: dict[tuple[str, str], tuple[Neighbour, int]] = {}
        self._age = self._quiet = self._no_storm_until = 0
        self._duplicates: deque[int] = deque(maxlen=_STORM_TICKS)

    @property
    def claiming(self) -> bool:
        return self._quiet >= CLAIM_TICKS

    @property
    def may_forward(self) -> bool:
        return self._quiet >= FORWARD_TICKS

    def restart_test(self, extra_ticks: int = 0) -> None:
        self._quiet = -extra_ticks

    def defer(self) -> None:
        """Let another port go first, and leave time to find the loop that this one would make."""
        self._quiet = min(self._quiet, CLAIM_TICKS)

    def hear(self, probe: Probe) -> None:
        sender = probe.node, probe.port
        known, _ = self._heard.get(sender, (None, 0))
        if not known and len(self._heard) >= _MAX_NEIGHBOURS:
            return
        neighbour = Neighbour(*sender, probe.forwarding)
        expiry = self._age + (RESTART_TICKS if probe.leaving else NEIGHBOUR_TICKS)
        self._heard[sender] = neighbour, expiry
        if neighbour != known:
            self._list_neighbours()
            if neighbour.forwarding:
                self.defer()

    def hear_duplicate(self) -> bool:
        """Note a frame that entered by another port too, and return whether there is a storm."""
        if self._age not in self._duplicates:
            self._duplicates.append(self._age)
        recent = sum(self._age - age < _STORM_WINDOW for age in self._duplicates)
        return recent == _STORM_TICKS and self._age >= self._no_storm_until

    def end_test(self) -> None:
        """The port is about to forward again."""
        if len(self._duplicates) == _STORM_TICKS and not (self.has_loop or self.neighbours):
            # No loop: a host sends its frames on two ports. Do not keep cutting it off.
            self._no_storm_until = self._age + _FALSE_ALARM_TICKS
        self._duplicates.clear()
        self._quiet, self.has_loop = 0, False
        # A neighbour that went silent is why this port takes over. No link crosses to that one.
        self._forget_expired(self._age + NEIGHBOUR_TICKS - _OVERDUE_TICKS)

    def hear_bpdu(self, bpdu: Bpdu) -> bool:
        """Note a BPDU, and return whether it begins a topology change."""
        self.shared = True
        if bpdu.root:
            self.stp_root, self._stp_until = bpdu.root, self._age + _STP_ROOT_TICKS
        begins = bpdu.topology_change and not self._stp_topology_change
        self._stp_topology_change = bpdu.topology_change
        return begins

    def tick(self, forwarding: bool) -> bool:
        """Pass one tick, and return whether a probe is due."""
        age = self._age = self._age + 1
        if self._heard:
            self._forget_expired(age)
        if self.stp_root:
            self.stp_ticks += 1
            if age >= self._stp_until:
                self.stp_root, self.stp_ticks = None, 0
        if not forwarding:
            self._quiet += 1
            self.inward_probe_due |= self.claiming
            return self.claiming or age % _BLOCKING_INTERVAL == 0
        # An STP switch may unblock its own port at any time, and a repair may end a split.
        urgent = bool(self.stp_root) or self.crossed or age < FAST_TICKS
        return urgent or age % _FORWARDING_INTERVAL == 0

    def _forget_expired(self, age: int) -> None:
        if any(expiry <= age for _, expiry in self._heard.values()):
            self._heard = {sender: last for sender, last in self._heard.items() if last[1] > age}
            self._list_neighbours()

    def _list_neighbours(self) -> None:
        self.neighbours = tuple(self._heard[sender][0] for sender in sorted(self._heard))
        self.crossed = any(neighbour.forwarding for neighbour in self.neighbours)
