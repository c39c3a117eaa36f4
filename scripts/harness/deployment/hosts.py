"""Hosts on the guest's bridges. Each broadcasts numbered frames, and notes those that reach it."""

import select
import socket
import struct
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import permutations
from typing import Self

from harness.guest.cache import TrialError

_ETHERTYPE = 0x88B6  # IEEE 802's second one for local experiments; the agents use the first
_FRAME = struct.Struct("!6s5sBHI42x")  # destination, source (prefix, host), EtherType, number
_SOURCE_PREFIX = b"\x02\x00\x00\x00\x01"


class Hosts:
    """A context manager. Enter it before the guest is powered on."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names, self.sent, self.duplicates = names, 0, list[str]()
        self.interval = 0.5
        """Seconds between a host's frames. Each one slows the guest's boot."""
        self._received: set[tuple[int, int, int]] = set()
        self._latest = dict.fromkeys(permutations(range(len(names)), 2), -1)
        self._folder = tempfile.TemporaryDirectory()
        self._sockets = [socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) for _ in names]
        self._stop, self._thread = threading.Event(), threading.Thread(target=self._run)

    def __enter__(self) -> Self:
        for host, channel in enumerate(self._sockets):
            channel.bind(self._path("host", host))
            channel.setblocking(False)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        for channel in self._sockets:
            channel.close()
        self._folder.cleanup()

    @property
    def received(self) -> int:
        return len(self._received)

    def netdev(self, host: int) -> str:
        """QEMU's end of the cable to this host."""
        return (
            f"dgram,local.type=unix,local.path={self._path('guest', host)},"
            f"remote.type=unix,remote.path={self._path('host', host)}"
        )

    def all_connected_since(self, number: int) -> bool:
        """Whether each host has had a frame with at least this number from every other."""
        return min(self._latest.values()) >= number

    def check(self) -> None:
        if self.duplicates:
            raise TrialError(f"a loop: {self.duplicates[0]}")

    def _path(self, side: str, host: int) -> str:
        return f"{self._folder.name}/{side}-{host}"

    def _run(self) -> None:
        while not self._stop.is_set():
            for host, channel in enumerate(self._sockets):
                frame = _FRAME.pack(b"\xff" * 6, _SOURCE_PREFIX, host, _ETHERTYPE, self.sent)
                with suppress(OSError):  # the guest is off, or its NIC is not receiving yet
                    channel.sendto(frame, self._path("guest", host))
            self.sent += 1
            deadline = time.monotonic() + self.interval
            while (left := deadline - time.monotonic()) > 0:
                for channel in select.select(self._sockets, [], [], left)[0]:
                    self._note(self._sockets.index(channel), channel.recv(65536))

    def _note(self, receiver: int, frame: bytes) -> None:
        _, prefix, sender, kind, number = _FRAME.unpack_from(frame.ljust(_FRAME.size))
        if (prefix, kind) != (_SOURCE_PREFIX, _ETHERTYPE):
            return
        if sender != receiver and (sender, receiver, number) not in self._received:
            self._received.add((sender, receiver, number))
            self._latest[sender, receiver] = max(number, self._latest[sender, receiver])
        elif not self.duplicates:
            how = (
                "came back to it" if sender == receiver else f"reached {self.names[receiver]} twice"
            )
            self.duplicates.append(f"frame {number} from the host on {self.names[sender]} {how}")
