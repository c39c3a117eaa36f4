"""Hosts that exchange numbered frames, and note which are lost and which come twice.

The first host broadcasts, and each host sends unicast to the next in a ring, which crosses every
cut of the network in both directions. No host answers, so an address that a switch has learned on
the wrong port stays there.
"""

import asyncio
import random
import socket
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self

from harness.daemons import until
from harness.lab.multicast import GROUPS, Group, host_address

INTERVAL = 0.004
_ETHERTYPE, _ANNOUNCEMENT = 0x88B6, 0x88B5
_NUMBER_BYTES = 4  # at the end of each frame
_EVERYONE = b"\xff" * 6
_BROADCASTER = b"\x02\x01\0\0\0\0"  # not its unicast address, which every switch would learn
_READ_EVERY, _ANNOUNCE_EVERY = 5, 50
_READ_AT_MOST = 500
_REMEMBERED = 250  # a frame that is later than this can only have been going round
_REMEMBERED_BITS = 2**_REMEMBERED - 1
_QUERY_SECONDS = 125  # the default of IGMP and MLD
_LOOP_PAUSE_SECONDS = 0.25
STORM = 50_000
"""After this many repeated frames the hosts take the network for looped, and call `on_storm`."""


@dataclass
class Damage:
    gaps: dict[str, float] = field(default_factory=lambda: {"broadcast": 0.0, "unicast": 0.0})
    """The longest time at any host between the sending of two frames with a loss between them."""
    lost: int = 0
    twice: int = 0
    loop: float = 0
    """The longest time in which frames kept coming twice, to within 20 ms."""

    def __str__(self) -> str:
        gaps = ", ".join(f"{kind} {gap * 1000:.0f} ms" for kind, gap in self.gaps.items())
        return f"{gaps}, {self.lost} lost, {self.twice} twice in {self.loop * 1000:.0f} ms"


@dataclass(slots=True)
class _Stream:
    kind: str
    seen: int = 0
    """Bit n is set if the frame n before the latest has come."""
    latest: int = -1


@dataclass(slots=True)
class _Receiver:
    socket: socket.socket
    streams: dict[bytes, _Stream]
    """By destination address."""
    report: bytes = b""
    """With which a member of a group answers a query."""
    group: Group | None = None


class Traffic:
    """Use it in a `with`. `hosts` are interfaces.

    With `announce`, a host that has had no unicast for a second broadcasts its address, much as
    ARP would have it do. That ends an outage that would last until the switches forget it.

    With `multicast`, the first host is also a querier, and the second sends to two groups. The
    others but the last are members, and `unwanted` counts what reaches that last one.
    """

    def __init__(
        self,
        hosts: Iterable[str],
        on_storm: Callable[[], object],
        announce: bool = False,
        multicast: bool = False,
    ) -> None:
        hosts = list(hosts)
        self._on_storm, self._announce = on_storm, announce
        self._addresses = [b"\x02\0" + index.to_bytes(4) for index in range(len(hosts))]
        self._hosts = [
            _Receiver(_socket(host, _ETHERTYPE), {_EVERYONE: _Stream("broadcast")})
            for host in hosts
        ]
        self._receivers = list(self._hosts)
        self._senders = [(self._hosts[0].socket, _head(_EVERYONE, _BROADCASTER))]
        ring = random.Random(0).sample(range(len(hosts)), len(hosts))
        for sender, receiver in zip(ring, ring[1:] + ring[:1], strict=True):
            source, destination = self._addresses[sender], self._addresses[receiver]
            self._senders.append((self._hosts[sender].socket, _head(destination, source)))
            self._hosts[receiver].streams[destination] = _Stream("unicast")
        self._groups = GROUPS if multicast else {}
        for kind, group in self._groups.items():
            self._add_group(kind, group, hosts)
        self.unwanted = 0
        self._echoes = self._hosts[0].streams[_EVERYONE]
        self._sent = []
        self._last_loss = 0
        self._loop_began = self._loop_seen = self._query_due = 0.0
        self._damage = Damage()
        self._lock, self._stop = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def _add_group(self, kind: str, group: Group, hosts: list[str]) -> None:
        self._senders.append((self._hosts[1].socket, group.data(1)[:-_NUMBER_BYTES]))
        for number, host in enumerate(hosts[2:], 2):
            receiver = _Receiver(_socket(host, group.ethertype), {}, group=group)
            if host != hosts[-1]:
                receiver.streams[group.destination] = _Stream(kind)
                receiver.report = group.report(number)
            self._receivers.append(receiver)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        for receiver in self._receivers:
            receiver.socket.close()

    async def damage(self, calm: float = 0.2) -> Damage:
        """Wait until every host has had every frame, once, for `calm` seconds. Returns what went
        wrong since the last call."""
        began = len(self._sent)

        def flows() -> bool:
            with self._lock:
                reached = min(s.latest for own in self._receivers for s in own.streams.values())
                return reached >= max(began, self._last_loss) + calm / INTERVAL

        await asyncio.sleep(calm)
        await until(flows, lambda: f"frames do not reach every host: {self._damage}")
        return self.damage_so_far()

    def damage_so_far(self) -> Damage:
        """What went wrong since the last call, with the gaps that have not ended yet."""
        with self._lock:
            damage, self._damage = self._damage, Damage()
            overdue = len(self._sent) - 1 / INTERVAL
            for stream in (s for own in self._receivers for s in own.streams.values()):
                if stream.latest < overdue:
                    gap = self._sent[-1] - self._sent[max(stream.latest, 0)]
                    damage.gaps[stream.kind] = max(damage.gaps.get(stream.kind, 0), gap)
        return damage

    def _run(self) -> None:
        due = time.monotonic()
        while not self._stop.wait(max(0, due - time.monotonic())):
            number = len(self._sent)
            self._sent.append(now := time.monotonic())
            due = max(due + INTERVAL, now)
            self._note(self._echoes, number)  # so that its own broadcast, come back, counts twice
            for host, head in self._senders:
                with suppress(OSError):  # which shows as a loss
                    host.send(head + number.to_bytes(_NUMBER_BYTES))
            if now >= self._query_due:
                self._query_due = now + _QUERY_SECONDS
                for group in self._groups.values():
                    self._hosts[0].socket.send(group.query(0))
            if self._announce and number % _ANNOUNCE_EVERY == 0:
                self._announce_the_unreached(number)
            if number % _READ_EVERY == 0:
                with self._lock:
                    self._read_all(now)
                if self._damage.twice > STORM:
                    self._on_storm()
                    return

    def _announce_the_unreached(self, number: int) -> None:
        for host, address in zip(self._hosts, self._addresses, strict=True):
            if number - host.streams[address].latest > 1 / INTERVAL:
                host.socket.send(_head(_EVERYONE, address, _ANNOUNCEMENT) + bytes(_NUMBER_BYTES))

    def _read_all(self, now: float) -> None:
        damage, before = self._damage, self._damage.twice
        for receiver in self._receivers:
            with suppress(BlockingIOError):
                for _ in range(_READ_AT_MOST):
                    self._take(receiver, receiver.socket.recv(200))
        if damage.twice > before:
            if now - self._loop_seen > _LOOP_PAUSE_SECONDS:
                self._loop_began = self._sent[-1 - _READ_EVERY] if self._sent[_READ_EVERY:] else now
            self._loop_seen, self._last_loss = now, len(self._sent)
            damage.loop = max(damage.loop, now - self._loop_began)

    def _take(self, receiver: _Receiver, frame: bytes) -> None:
        group = receiver.group
        if group and frame[6:12] != host_address(1):
            if receiver.report and group.is_query(frame):
                receiver.socket.send(receiver.report)
        elif stream := receiver.streams.get(frame[:6]):
            self._note(stream, int.from_bytes(frame[-_NUMBER_BYTES:]))
        elif group:
            self.unwanted += 1

    def _note(self, stream: _Stream, number: int) -> None:
        damage = self._damage
        if (ahead := number - stream.latest) <= 0:
            damage.twice += stream.seen >> -ahead & 1 or -ahead >= _REMEMBERED
            stream.seen |= 1 << min(-ahead, _REMEMBERED)
            return
        if ahead > 1:
            gap = self._sent[number] - self._sent[max(stream.latest, 0)]
            damage.gaps[stream.kind] = max(damage.gaps.get(stream.kind, 0), gap)
            damage.lost += ahead - 1
            self._last_loss = max(self._last_loss, number)
        stream.seen, stream.latest = (stream.seen << ahead | 1) & _REMEMBERED_BITS, number


def _head(destination: bytes, source: bytes, ethertype: int = _ETHERTYPE) -> bytes:
    """A frame of the least length, but for its number."""
    return (destination + source + ethertype.to_bytes(2)).ljust(60 - _NUMBER_BYTES, b"\0")


def _socket(interface: str, ethertype: int) -> socket.socket:
    host = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
    host.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**20)
    host.bind((interface, ethertype))
    return host
