"""Hosts that exchange numbered frames, and note which are lost and which come twice.

The first host broadcasts, and each host sends unicast to the next in a ring, which crosses every
cut of the network in both directions. No host answers, so an address that a switch has learned on
the wrong port stays there.
"""

import asyncio
import random
import socket
import struct
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self

from harness.daemons import until

INTERVAL = 0.004
_ETHERTYPE, _ANNOUNCEMENT = 0x88B6, 0x88B5
_FRAME = struct.Struct("!6s6sHI42x")
_EVERYONE = b"\xff" * 6
_BROADCASTER = b"\x02\x01\0\0\0\0"  # not its unicast address, which every switch would learn
_READ_EVERY, _ANNOUNCE_EVERY = 5, 50
_READ_AT_MOST = 500
_REMEMBERED = 250  # a frame that is later than this can only have been going round
_REMEMBERED_BITS = 2**_REMEMBERED - 1
STORM = 20_000
"""After this many repeated frames the hosts take the network for looped, and call `on_storm`."""


@dataclass
class Damage:
    gaps: dict[str, float] = field(default_factory=lambda: {"broadcast": 0.0, "unicast": 0.0})
    """The longest time at any host between the sending of two frames with a loss between them."""
    lost: int = 0
    twice: int = 0

    def __str__(self) -> str:
        gaps = ", ".join(f"{kind} {gap * 1000:.0f} ms" for kind, gap in self.gaps.items())
        return f"{gaps}, {self.lost} lost, {self.twice} twice"


@dataclass(slots=True)
class _Stream:
    kind: str
    seen: int = 0
    """Bit n is set if the frame n before the latest has come."""
    latest: int = -1


class Traffic:
    """Use it in a `with`. `hosts` are interfaces.

    With `announce`, a host that has had no unicast for a second broadcasts its address, much as
    ARP would have it do. That ends an outage that would last until the switches forget it.
    """

    def __init__(
        self, hosts: Iterable[str], on_storm: Callable[[], object], announce: bool = False
    ) -> None:
        self._sockets = [_socket(host) for host in hosts]
        self._on_storm, self._announce = on_storm, announce
        addresses = self._addresses = [
            b"\x02\0" + index.to_bytes(4) for index in range(len(self._sockets))
        ]
        ring = random.Random(0).sample(range(len(addresses)), len(addresses))
        self._senders = [(self._sockets[0], _EVERYONE, _BROADCASTER)]
        self._streams = [{_EVERYONE: _Stream("broadcast")} for _ in addresses]
        for sender, receiver in zip(ring, ring[1:] + ring[:1], strict=True):
            self._senders.append((self._sockets[sender], addresses[receiver], addresses[sender]))
            self._streams[receiver][addresses[receiver]] = _Stream("unicast")
        self._echoes = self._streams[0][_EVERYONE]
        self._sent = []
        self._last_loss = 0
        self._damage = Damage()
        self._lock, self._stop = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        for host in self._sockets:
            host.close()

    async def damage(self, calm: float = 0.2) -> Damage:
        """Wait until every host has had every frame for `calm` seconds. Returns what went wrong
        since the last call."""
        began = len(self._sent)

        def flows() -> bool:
            with self._lock:
                reached = min(stream.latest for own in self._streams for stream in own.values())
                return reached >= max(began, self._last_loss) + calm / INTERVAL

        await asyncio.sleep(calm)
        await until(flows, lambda: f"frames do not reach every host: {self._damage}")
        with self._lock:
            damage, self._damage = self._damage, Damage()
        return damage

    def _run(self) -> None:
        due = time.monotonic()
        while not self._stop.wait(max(0, due - time.monotonic())):
            number = len(self._sent)
            self._sent.append(now := time.monotonic())
            due = max(due + INTERVAL, now)
            self._note(self._echoes, number)  # so that its own broadcast, come back, counts twice
            for host, destination, source in self._senders:
                with suppress(OSError):  # which shows as a loss
                    host.send(_FRAME.pack(destination, source, _ETHERTYPE, number))
            if self._announce and number % _ANNOUNCE_EVERY == 0:
                self._announce_the_unreached(number)
            if number % _READ_EVERY == 0:
                with self._lock:
                    for host, streams in zip(self._sockets, self._streams, strict=True):
                        self._read(host, streams)
                if self._damage.twice > STORM:
                    self._on_storm()
                    return

    def _announce_the_unreached(self, number: int) -> None:
        for host, address, streams in zip(
            self._sockets, self._addresses, self._streams, strict=True
        ):
            if number - streams[address].latest > 1 / INTERVAL:
                host.send(_FRAME.pack(_EVERYONE, address, _ANNOUNCEMENT, number))

    def _read(self, host: socket.socket, streams: dict[bytes, _Stream]) -> None:
        with suppress(BlockingIOError):
            for _ in range(_READ_AT_MOST):
                destination, _, _, number = _FRAME.unpack(host.recv(_FRAME.size))
                if stream := streams.get(destination):
                    self._note(stream, number)

    def _note(self, stream: _Stream, number: int) -> None:
        damage = self._damage
        if (ahead := number - stream.latest) <= 0:
            damage.twice += stream.seen >> -ahead & 1 or -ahead >= _REMEMBERED
            stream.seen |= 1 << min(-ahead, _REMEMBERED)
            return
        if ahead > 1:
            gap = self._sent[number] - self._sent[max(stream.latest, 0)]
            damage.gaps[stream.kind] = max(damage.gaps[stream.kind], gap)
            damage.lost += ahead - 1
            self._last_loss = max(self._last_loss, number)
        stream.seen, stream.latest = (stream.seen << ahead | 1) & _REMEMBERED_BITS, number


def _socket(interface: str) -> socket.socket:
    host = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
    host.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**20)
    host.bind((interface, _ETHERTYPE))
    return host
