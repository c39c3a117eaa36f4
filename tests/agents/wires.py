"""The simulation's hardware: ports, what they are plugged into, and agents' real logic."""

from contextlib import suppress
from dataclasses import dataclass, field

from stream_dmst._agent.port import HostPort
from stream_dmst._agent.switch import OldTerm, Switch
from stream_dmst._protocol.agents import Hello, cable_id, cable_key
from stream_dmst._protocol.port_reasons import Reason

CABLE, HUB, UNMANAGED = "cable", "hub", "unmanaged switch"
_BUFFER = 40


@dataclass(eq=False, slots=True)
class Medium:
    """A hub and an unmanaged switch have hosts of their own. The switch filters hellos."""

    kind: str
    sockets: list = field(default_factory=list)


@dataclass(eq=False, slots=True)
class Socket:
    """A port as the kernel has it."""

    node: str
    name: str
    medium: Medium = None
    listed: bool = True
    carrier: bool = True
    guarded: bool = True
    operational: bool = False
    silent: bool = False
    flaps: int = 0
    inbox: list = field(default_factory=list)

    @property
    def forwards(self):
        return self.operational and self.carrier

    @property
    def others(self):
        return [other for other in self.medium.sockets if other is not self]

    def flap(self, carrier):
        for end in self.medium.sockets if self.medium.kind == CABLE else [self]:
            end.carrier, end.operational, end.flaps = carrier, not end.guarded, end.flaps + 1
            end.inbox.clear()

    def receivers(self):
        return [] if self.silent or not self.carrier else [o for o in self.others if o.carrier]

    def link_to(self, far):
        return cable_id(self.node, far.node, cable_key(self.node, self.name, far.node, far.name))


class Agent:
    def __init__(self, node, bridges):
        self.bridges, self.sockets = bridges, {socket.name: socket for socket in bridges[node]}
        self.switch = Switch("network", node, [s.name for s in bridges[node] if s.listed])
        self.switch.marks_probes = True
        self.flaps = {socket: socket.flaps for socket in bridges[node]}
        self.frozen, self.reported = False, None
        for name, socket in self.sockets.items():
            port = self.switch.ports.setdefault(name, HostPort(node, name))
            port.adopt(_fault(socket), forwarding=socket.forwards, guarded=socket.guarded)
            socket.inbox.clear()
        self.ports = [(port, self.sockets[name]) for name, port in self.switch.ports.items()]
        self.enforce()

    def look(self):
        for port, socket in self.ports:
            if socket.flaps != self.flaps[socket]:
                self.flaps[socket] = socket.flaps
                port.reconnect(_fault(socket))

    def enforce(self):
        for port, socket in self.ports:
            socket.operational = port.forwarding
            socket.guarded = port.listed or not port.forwarding

    def tick(self):
        self.look()
        switch = self.switch
        for port, socket in self.ports:
            frames, socket.inbox = socket.inbox, []
            for message, relayed in frames:
                if not isinstance(message, Hello):
                    switch.hear_probe(port, message, relayed=relayed)
                elif port.listed:
                    switch.hear_hello(port, message)
            if port.listed and port.wants_frames and _has_traffic(socket):
                port.hear_frame()
        switch.tick()
        self.enforce()
        self.send()

    def send(self, leaving=False):
        for port in self.switch.listed:
            socket = self.sockets[port.name]
            if port.sends_hellos and socket.medium.kind != UNMANAGED:
                hello = self.switch.hello(port, leaving=leaving)
                for receiver in socket.receivers():
                    _receive(receiver, hello, False)
        for port, probe, relayed in self.switch.take_probes(leaving=leaving):
            self._flood(self.sockets[port.name], probe, relayed)

    def _flood(self, start, probe, relayed):
        """Every bridge passes a probe on, but here each port sends it at most twice."""
        senders, sent = [(start, relayed)], set()
        for sender, marked in senders:
            for receiver in sender.receivers():
                if not marked or probe.inward or probe.claiming or receiver.node == probe.node:
                    _receive(receiver, probe, marked)
                for way in self.bridges[receiver.node] if receiver.forwards else ():
                    if way is not receiver and way.forwards and way not in sent:
                        sent.add(way)
                        senders.append((way, True))

    def obey(self, order, now):
        self.look()
        with suppress(OldTerm):
            if self.switch.obey(order, now):
                self.enforce()
                return True
        return False


def _fault(socket):
    return None if socket.carrier else Reason.NO_CARRIER


def _receive(socket, message, relayed):
    if len(socket.inbox) < _BUFFER:
        socket.inbox.append((message, relayed))


def _has_traffic(socket):
    """Hosts send all the time: those of a hub or an unmanaged switch, and of every bridge."""
    if socket.medium.kind != CABLE:
        return socket.carrier
    return any(other.forwards and not other.silent for other in socket.others)
