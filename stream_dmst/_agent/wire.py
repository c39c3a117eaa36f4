"""Sending and receiving frames on a port, whether it forwards or not."""

import asyncio
import ctypes
import errno
import select
import socket
import struct
from collections.abc import Callable
from contextlib import suppress

from stream_dmst._agent import frames
from stream_dmst._agent.bpf import attach_filter
from stream_dmst._agent.bridge import Interface, unprivileged
from stream_dmst._common.errors import Failure

_ETH_P_ALL, _SOL_PACKET, _PACKET_IGNORE_OUTGOING = 3, 263, 23
_TC_PRIO_CONTROL = 7
_LIBC, _LINK_ADDRESS = ctypes.CDLL(None), struct.Struct("=HHi12x")  # sockaddr_ll
_FRAMES_PER_TICK = 64  # for each socket, so that a storm leaves time for the other ports


def packet_socket() -> socket.socket:
    try:
        return socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
    except PermissionError:
        raise unprivileged() from None


class Listener:
    """Reads many sockets, each only up to a limit in one tick."""

    def __init__(self) -> None:
        self.poller = select.epoll()
        self._readers: dict[int, tuple[socket.socket, Callable[[bytes], None]]] = {}
        self._counts: dict[int, int] = {}

    def add(self, source: socket.socket, on_frame: Callable[[bytes], None]) -> None:
        self._readers[source.fileno()] = source, on_frame
        self.poller.register(source, select.EPOLLIN)

    def remove(self, source: socket.socket) -> None:
        del self._readers[source.fileno()]
        if self._counts.pop(source.fileno(), 0) < _FRAMES_PER_TICK:
            self.poller.unregister(source)

    def read(self) -> None:
        for number, _ in self.poller.poll(0):
            self.read_one(number)

    def read_one(self, number: int) -> None:
        source, on_frame = self._readers[number]
        while (count := self._counts.get(number, 0)) < _FRAMES_PER_TICK:
            try:
                frame = source.recv(frames.HEADER_BYTES + frames.LARGEST_PAYLOAD)
            except OSError:  # nothing is left, or the interface went down
                return
            self._counts[number] = count + 1
            if count + 1 == _FRAMES_PER_TICK:
                self.poller.unregister(source)
            on_frame(frame)

    def tick(self) -> None:
        for number, count in self._counts.items():
            if count == _FRAMES_PER_TICK:
                self.poller.register(number, select.EPOLLIN)
        self._counts.clear()

    def close(self) -> None:
        self.poller.close()


class Wire:
    """One interface's sockets. It also reserves the interface against a second agent.

    The bridge drops all but link-local frames on a blocking port, so probes need a tap, which sees
    frames first. Hellos do not use it: if an ingress filter drops all frames, the cable is dead.
    """

    def __init__(self, interface: Interface, source: bytes, listener: Listener) -> None:
        self.source, self._number, self._listener = source, interface.number, listener
        self._sockets: list[socket.socket] = []
        self._reservation = socket.socket(socket.AF_UNIX)
        self.wanted = frames.Wanted()
        try:
            self._reservation.bind(f"\0stream-dmst-agent/{interface.number}")
        except OSError:
            self._reservation.close()
            raise Failure(f"another agent already has the port {interface.name}") from None

    def open_tap(self, on_frame: Callable[[bytes], None]) -> None:
        tap = self._new_socket(on_frame)
        tap.setsockopt(socket.SOL_SOCKET, socket.SO_PRIORITY, _TC_PRIO_CONTROL)
        tap.setsockopt(_SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
        attach_filter(tap, frames.tap_filter(self.source, self.wanted))
        self._bind(tap, _ETH_P_ALL)

    def listen_for_hellos(self, on_frame: Callable[[bytes], None]) -> None:
        hellos = self._new_socket(on_frame)
        attach_filter(hellos, frames.HELLO_FILTER)
        self._bind(hellos, frames.ETHERTYPE)

    def set_tap(self, wanted: frames.Wanted) -> None:
        if wanted != self.wanted:
            self.wanted = wanted
            attach_filter(self._sockets[0], frames.tap_filter(self.source, wanted))

    def send(self, frame: bytes) -> bool:
        """Return False if the port's queue is full. Any other loss is for the neighbour to find."""
        try:
            self._sockets[0].send(frame)
        except OSError as error:
            return error.errno not in (errno.ENOBUFS, errno.EAGAIN)
        return True

    def read_hellos(self) -> None:
        self._listener.read_one(self._sockets[-1].fileno())

    def discard(self) -> None:
        """Drop the hellos that wait, since they came on the cable that the port had before."""
        for hellos in self._sockets[1:]:
            with suppress(OSError):
                for _ in range(8 * _FRAMES_PER_TICK):
                    hellos.recv(1)

    def close(self) -> None:
        for own in self._sockets:
            self._listener.remove(own)
            # The kernel takes up to 30 ms for each, and many ports can leave at once.
            asyncio.get_running_loop().run_in_executor(None, own.close)
        self._reservation.close()

    def _new_socket(self, on_frame: Callable[[bytes], None]) -> socket.socket:
        made = packet_socket()
        self._sockets.append(made)
        self._listener.add(made, on_frame)
        return made

    def _bind(self, own: socket.socket, protocol: int) -> None:
        """Bind by number. Python takes only a name, which may change and need not be UTF-8.

        It fails only if the interface has gone again, and a notice will say so.
        """
        address = _LINK_ADDRESS.pack(socket.AF_PACKET, socket.htons(protocol), self._number)
        _LIBC.bind(own.fileno(), address, len(address))
