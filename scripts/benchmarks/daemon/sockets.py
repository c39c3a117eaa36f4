"""An MQTT 3.1.1 client on a plain socket, so that the load costs little beside what it measures."""

import socket
import struct
from time import perf_counter

from stream_dmst._mqtt import packets

WINDOW = 1000
"""Publishes in flight."""
_CONNECT, _SUBSCRIBE, _SUBACK = 0x10, 0x82, 0x90
_CLEAN_SESSION = 0b10


class PlainClient:
    """It publishes and receives at QoS 1. Give it to `select`, and call `read` and `write`."""

    def __init__(self, port: int) -> None:
        self._socket = socket.create_connection(("127.0.0.1", port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.fileno, self.close = self._socket.fileno, self._socket.close
        self._incoming, self.outgoing = b"", bytearray()
        self._last_id = self.in_flight = 0
        no_keep_alive = bytes(2)
        login = _text("MQTT") + bytes((4, _CLEAN_SESSION)) + no_keep_alive + _text("")
        self._request(_CONNECT, login, bytes((packets.CONNACK, 2, 0, 0)))

    def subscribe(self, topic: str) -> None:
        self._request(_SUBSCRIBE, b"\0\1" + _text(topic) + b"\1", bytes((_SUBACK, 3, 0, 1, 1)))

    def packet(self, topic: str, payload: bytes) -> bytes:
        """A PUBLISH packet for `publish`, made ahead of the timed part."""
        self._last_id = self._last_id % 65_535 + 1
        head = packets.publish_head(topic.encode(), len(payload), self._last_id, False, False)
        return head + payload

    def publish(self, ready: list[bytes]) -> None:
        self.in_flight += len(ready)
        self.outgoing += b"".join(ready)
        self.write()

    def write(self) -> None:
        try:
            del self.outgoing[: self._socket.send(self.outgoing, socket.MSG_DONTWAIT)]
        except BlockingIOError:
            return

    def read(self) -> tuple[float, list[bytes]]:
        """When the socket was read, and the payloads that it had."""
        arrived = self._socket.recv(2**18)
        at, data, payloads, position = perf_counter(), self._incoming + arrived, [], 0
        if not arrived:
            raise ConnectionError("the broker closed the connection")
        while (body := packets.span(data, position + 1))[1] <= len(data):
            start, end = body
            if data[position] == packets.PUBACK:
                self.in_flight -= 1
            else:
                packet_id = start + 2 + (data[start] << 8 | data[start + 1])
                self.outgoing += b"\x40\x02" + data[packet_id : packet_id + 2]
                payloads.append(data[packet_id + 2 : end])
            position = end
        self._incoming = data[position:]
        if payloads:
            self.write()
        return at, payloads

    def _request(self, kind: int, body: bytes, expected: bytes) -> None:
        self._socket.sendall(bytes((kind, len(body))) + body)
        if (response := self._socket.recv(len(expected), socket.MSG_WAITALL)) != expected:
            raise ConnectionError(f"the broker answered {response!r}")


def _text(text: str) -> bytes:
    return struct.pack("!H", len(text.encode())) + text.encode()
