"""All of a switch that is in the kernel, kept in step with its `Switch`."""

import asyncio
from collections import deque
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from stream_dmst._agent import frames
from stream_dmst._agent.bridge import Bridge, Host, Interface
from stream_dmst._agent.hardware import why_unsupported
from stream_dmst._agent.netlink import Netlink
from stream_dmst._agent.nftables import BridgeFilter
from stream_dmst._agent.port import HostPort, Port
from stream_dmst._agent.port_log import PortLog
from stream_dmst._agent.sensor import HostSensor, ListedSensor, Sensor
from stream_dmst._agent.switch import Switch
from stream_dmst._agent.transceiver import Transceiver
from stream_dmst._agent.wire import Listener, packet_socket
from stream_dmst._common.errors import Failure
from stream_dmst._common.logs import log, warn
from stream_dmst._protocol.port_reasons import Reason

_ATTEMPTS = 3
_AUDIT_TICKS = 10
_ANNOUNCEMENTS_PER_TICK = 256
_AGGREGATES = ("bond", "team")


@dataclass(eq=False, slots=True)
class _Member:
    """The parts that serve one port."""

    port: Port
    sensor: Sensor
    log: PortLog
    transceiver: Transceiver | None = None


class Datapath:
    """`wake` is called when there is news. Then call `look`, `enforce` and `send`, in turn."""

    def __init__(
        self,
        bridge: str,
        switch: Switch,
        costs: Mapping[str, float | None],
        ignored: Collection[str],
        wake: Callable[[], None],
    ) -> None:
        self._switch, self._ignored, self._wake = switch, ignored, wake
        self._netlink, self._listener = Netlink(), Listener()
        self._bridge = Bridge(bridge, self._netlink)
        self._members = {
            port.name: _Member(
                port, ListedSensor(self._bridge, port, costs[port.name]), PortLog(port)
            )
            for port in switch.listed
        }
        self._stale: set[_Member] = set()
        self._newcomers: set[int] = set()
        self._bridge_stale = self._multicast_due = False
        self._announcing: deque[Host] = deque()
        self._ticks = 0

    @contextmanager
    def taken_over(self) -> Iterator[None]:
        """A refusal comes before any change. The end of the block leaves every port as it is."""
        loop = asyncio.get_running_loop()
        with closing(self._netlink), closing(self._listener), ExitStack() as stack:
            stack.callback(self._detach_all)
            self._adopt()
            self._filter = stack.enter_context(closing(BridgeFilter(self._bridge.number)))
            self.enforce()
            for source, reader in (
                (self._netlink.notices.fileno(), self._read_notices),
                (self._listener.poller.fileno(), self._listener.read),
            ):
                loop.add_reader(source, reader)
                stack.callback(loop.remove_reader, source)
            yield

    def look(self) -> None:
        self._read_notices()
        if self._bridge_stale:
            before, self._bridge_stale = (self._bridge.number, self._bridge.is_up), False
            self._bridge.check()
            if before != (self._bridge.number, self._bridge.is_up):
                self._doubt_everything()
        while self._stale:
            self._look_at(self._stale.pop())
        if self._newcomers:
            self._add_newcomers()

    def look_before_unblocking(self, lives: Collection[str]) -> None:
        """The kernel's notice of a flap can be a second late."""
        for port in self._switch.listed:
            if port.life in lives:
                self._look_at(self._members[port.name])

    def tick(self) -> None:
        self._listener.tick()
        self._listener.read()  # what came while this process did not run is no silence
        self._switch.tick()
        for member in self._members.values():
            transceiver = member.transceiver
            member.log.tick(transceiver.last_hello if transceiver else None)
            if transceiver:
                transceiver.tick()
        self._ticks += 1
        if self._ticks % _AUDIT_TICKS == 0:
            self._audit()
        if self._multicast_due:
            self._flood_multicast()
        self._announce_hosts()

    def enforce(self) -> None:
        """Set the ports, and believe only what the kernel then says of them."""
        for attempt in range(_ATTEMPTS + 1):
            self._update_filter()
            members = sorted(self._members.values(), key=lambda member: member.port.forwarding)
            asked = [member for member in members if member.sensor.enforce()]
            self._flush()
            if not asked:
                return
            self._multicast_due |= any(member.port.forwarding for member in asked)
            self._stale.update(asked)
            self.look()
            for member in asked if attempt == _ATTEMPTS - 1 else ():
                if member.sensor.enforce():
                    member.sensor.give_up()

    def send(self, *, due: bool, leaving: bool = False) -> None:
        for member in self._members.values():
            if member.transceiver:
                member.transceiver.send(due=due, leaving=leaving)
        for port, probe, relayed in self._switch.take_probes(leaving=leaving):
            if transceiver := self._members[port.name].transceiver:
                wire = transceiver.wire
                wire.send(frames.probe_frame(probe, wire.source, relayed=relayed))

    def _adopt(self) -> None:
        bridge = self._bridge
        bridge.check()
        found = {member: self._on_bridge(name) for name, member in self._members.items()}
        for interface in found.values():
            if interface and (problem := why_unsupported(interface)):
                raise Failure(f"{problem}: it cannot be a --port")
        bridge.check_privileges()
        packet_socket().close()  # or it has no CAP_NET_RAW
        for member, interface in found.items():
            self._attach(member, interface)
        for member, interface in found.items():
            member.sensor.adopt(interface)
        for name in self._ignored:
            if not self._on_bridge(name):
                log.warning("ignored port is not on the bridge", port=name)
        self._newcomers = bridge.members()
        self._add_newcomers()

    def _on_bridge(self, interface: str | int) -> Interface | None:
        """A name may be an alternative one, which the kernel resolves."""
        found = self._bridge.look(interface)
        return found if found and found.on_bridge else None

    def _add_newcomers(self) -> None:
        known = {m.transceiver.number for m in self._members.values() if m.transceiver}
        for found in map(self._on_bridge, self._newcomers - known):
            if found and found.name not in self._members:
                self._add_unlisted(found)
        self._newcomers.clear()

    def _add_unlisted(self, found: Interface) -> None:
        node, name = self._switch.node, found.name
        problem = why_unsupported(found)
        named = map(self._on_bridge, self._ignored)
        ignored = any(other and other.number == found.number for other in named)
        if problem or ignored:
            port = Port(node, name)
            port.override = Reason.IGNORED if ignored else Reason.UNSUPPORTED
            sensor = Sensor(self._bridge, port)
            if not ignored:
                warn("port is not watched for loops", detail=problem, hint="give --ignore-port")
            elif found.guarded and found.state == "DORMANT":
                hint = f"to unblock it: ip link set dev {name} mode default state up"
                log.warning("ignored port is blocking", port=name, hint=hint)
        else:
            port = HostPort(node, name)
            sensor = HostSensor(self._bridge, port)
        sensor.adopt(found)
        member = _Member(port, sensor, PortLog(port))
        self._members[name], self._switch.ports[name] = member, port
        self._attach(member, found)

    def _look_at(self, member: _Member) -> None:
        name = member.port.name
        if self._members.get(name) is not member:
            return
        known = None if member.port.listed else member.sensor.interface
        found = self._on_bridge(known.number if known else name)
        if known and found and found.name != name:
            self._newcomers.add(found.number)
            found = None
        if found and not known:  # a host port may have just been given this listed name
            for other in list(self._members.values()):
                held = other.transceiver
                if held and held.number == found.number and not other.port.listed:
                    self._remove(other)
        self._attach(member, found)
        if member.sensor.update(found) and member.transceiver:
            member.transceiver.start_new_life()
        if not found and not member.port.listed:
            self._remove(member)

    def _remove(self, member: _Member) -> None:
        self._attach(member, None)
        del self._members[member.port.name], self._switch.ports[member.port.name]

    def _attach(self, member: _Member, found: Interface | None) -> None:
        if member.transceiver and not (found and found.number == member.transceiver.number):
            member.transceiver.close()
            member.transceiver = None
        if found and not member.transceiver:
            member.transceiver = Transceiver(
                self._switch, member.port, found, self._listener, self._wake
            )

    def _detach_all(self) -> None:
        for member in self._members.values():
            self._attach(member, None)

    def _update_filter(self) -> None:
        ports, segment_ports = set(), set()
        for member in self._members.values():
            if member.transceiver:
                ports.add(member.transceiver.number)
                if member.port.segment:
                    segment_ports.add(member.transceiver.number)
        self._switch.marks_probes = self._filter.update(ports, segment_ports)

    def _transit_members(self) -> list[_Member]:
        return [self._members[port.name] for port in self._switch.transit_ports()]

    def _flush(self) -> None:
        if self._switch.flushes.due:
            self._switch.flushes.due, self._multicast_due = False, True
            transit = self._transit_members()
            for member in self._members.values():
                found = member.sensor.interface
                # An ignored port that is guarded was on a list before.
                if found and (member in transit or (found.guarded and found.forwarding)):
                    self._bridge.flush(found)

    def _flood_multicast(self) -> None:
        """Snooping has learned the old tree. This can wait for a tick, unlike the flush."""
        self._multicast_due = False
        for port in self._switch.transit_ports() if self._bridge.snoops else ():
            if found := self._bridge.look(port.name):  # no notice tells of the operator's setting
                self._bridge.flood_multicast(found)

    def _announce_hosts(self) -> None:
        flushes = self._switch.flushes
        if not (flushes.announcement_due or self._announcing):
            return
        self._flush()
        ways = [(m.port, m.transceiver) for m in self._transit_members() if m.transceiver]
        if flushes.announcement_due and not self._announcing:
            flushes.announcement_due = False
            to_switches = {
                way.number for port, way in ways if not port.segment or port.segment.crossed
            }
            self._announcing.append(Host(self._bridge.address, 0, self._bridge.number))
            self._announcing += [h for h in self._bridge.hosts() if h.port not in to_switches]
        for _ in range(min(len(self._announcing), _ANNOUNCEMENTS_PER_TICK)):
            host = self._announcing.popleft()
            for _, way in ways:
                if way.number != host.port:
                    way.wire.send(frames.announcement_frame(host.address, host.vlan))

    def _audit(self) -> None:
        """Read what changes without a notice: each bond's speed, and all of one port in turn."""
        listed = [self._members[port.name] for port in self._switch.listed]
        turn = listed[self._ticks // _AUDIT_TICKS % len(listed)]
        self._stale.add(turn)
        for member in listed:
            sensor = member.sensor
            is_aggregate = sensor.interface and sensor.interface.kind in _AGGREGATES
            if isinstance(sensor, ListedSensor) and (is_aggregate or member is turn):
                sensor.read_speed()

    def _doubt_everything(self) -> None:
        self._stale.update(self._members.values())
        self._newcomers |= self._bridge.members()

    def _read_notices(self) -> None:
        changed = self._netlink.changed(self._bridge.number)
        if changed is None:
            self._bridge_stale = True
            self._doubt_everything()
        elif changed:
            self._bridge_stale |= self._bridge.number in changed
            for member in self._members.values():
                found = member.sensor.interface  # a missing one may come back under any number
                if found.number in changed if found else any(changed.values()):
                    self._stale.add(member)
            self._newcomers.update(number for number, is_member in changed.items() if is_member)
        if self._stale or self._newcomers or self._bridge_stale:
            self._wake()
