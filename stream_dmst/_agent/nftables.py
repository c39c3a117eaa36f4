"""The two rules that an agent adds to its bridge, in an nftables table of its own:

    ether daddr 01:80:c2:00:00:00 iif @segment_ports drop
    @ll,0,32 0x03646d73 oif @ports @ll,32,8 set 1

The first keeps an STP switch from hearing itself through our network. It would block a port of its
own, which takes 6 s or more to forward again. The second marks a probe as relayed.

The kernel removes the table when the agent ends, and `nft flush ruleset` leaves it. The bridge of a
dead agent thus acts as an unmanaged switch. Numbers are from linux/netfilter/nf_tables.h.
"""

import socket
import struct
from collections.abc import Iterable, Set
from contextlib import suppress
from typing import TypeAlias

from stream_dmst._agent.frames import FLOODED, RELAYED_OFFSET
from stream_dmst._agent.netlink import HEADER, LARGEST_ANSWER, attribute, messages
from stream_dmst._agent.stp import BRIDGE_GROUP_ADDRESS
from stream_dmst._common.logs import log

_NETLINK_NETFILTER, _SUBSYSTEM, _BATCH_BEGIN, _BATCH_END = 12, 10, 16, 17
_NEW_TABLE, _NEW_CHAIN, _NEW_RULE, _NEW_SET, _NEW_ELEMENTS, _DELETE_ELEMENTS = 0, 3, 6, 9, 12, 14
_REQUEST, _CREATE, _NESTED = 0x1, 0x400, 0x8000
_BRIDGE_FAMILY, _OWNED, _FORWARD, _FILTER_PRIORITY = 7, 2, 2, -200
_VERDICT_REGISTER, _REGISTER, _LINK_HEADER, _INTERFACE_INDEX, _DROP = 0, 1, 0, 20, 0
_IIF, _OIF = 4, 5
_CHAIN, _PORTS, _SEGMENT_PORTS = "forward", "ports", "segment_ports"

Field: TypeAlias = str | int | list[bytes] | None


class BridgeFilter:
    """Without nftables an agent still stops every loop, so a failure here is only a warning."""

    def __init__(self, bridge: int) -> None:
        self._table = f"stream-dmst-{bridge}"
        self._socket: socket.socket | None = None
        self._members: tuple[Set[int], Set[int]] = frozenset(), frozenset()
        try:
            self._socket = socket.socket(
                socket.AF_NETLINK, socket.SOCK_RAW | socket.SOCK_NONBLOCK, _NETLINK_NETFILTER
            )
            self._commit(_definition(self._table))
        except OSError as error:
            self._give_up(error)

    def update(self, ports: Set[int], segment_ports: Set[int]) -> bool:
        """Set the bridge's ports, and return whether the rules are in force."""
        if not self._socket or self._members == (ports, segment_ports):
            return bool(self._socket)
        self._members, changes = (ports, segment_ports), []
        for name, members in ((_PORTS, ports), (_SEGMENT_PORTS, segment_ports)):
            changes.append(_message(_DELETE_ELEMENTS, self._table, name))
            elements = [_nest([_value(1, struct.pack("=I", index))], 1) for index in members]
            if elements:
                changes.append(_message(_NEW_ELEMENTS, self._table, name, elements))
        try:
            self._commit(changes)
        except OSError as error:
            self._give_up(error)
        return bool(self._socket)

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None

    def _commit(self, changes: Iterable[bytes]) -> None:
        """The kernel applies a batch before `send` returns, and answers only with errors."""
        assert self._socket
        begin, end = (_framed(kind, 0, 0, _SUBSYSTEM, b"") for kind in (_BATCH_BEGIN, _BATCH_END))
        self._socket.send(b"".join([begin, *changes, end]))
        with suppress(BlockingIOError):
            list(messages(self._socket.recv(LARGEST_ANSWER)))

    def _give_up(self, error: OSError) -> None:
        self.close()
        log.warning(
            "cannot filter BPDUs, so an STP neighbour will fail over slowly",
            detail=error.strerror,
            hint="it needs Linux 5.12 with nftables for bridges",
        )


def _definition(table: str) -> list[bytes]:
    drop = _expression("immediate", _VERDICT_REGISTER, [_nest(_fields(_DROP), 2)])
    load_one = _expression("immediate", _REGISTER, [attribute(1, b"\1")])
    mark = _expression("payload", None, _LINK_HEADER, RELAYED_OFFSET, 1, _REGISTER)
    hook = _fields(_FORWARD, _FILTER_PRIORITY)
    return [
        _message(_NEW_TABLE, table, _OWNED),
        _message(_NEW_CHAIN, table, None, _CHAIN, hook, None, None, "filter"),
        *(
            _message(_NEW_SET, table, name, 0, _INTERFACE_INDEX, 4, *[None] * 4, number)
            for number, name in enumerate((_PORTS, _SEGMENT_PORTS))
        ),
        _rule(table, BRIDGE_GROUP_ADDRESS, _IIF, _SEGMENT_PORTS, drop),
        _rule(table, FLOODED, _OIF, _PORTS, load_one, mark),
    ]


def _rule(table: str, destination: bytes, side: int, ports: str, *actions: bytes) -> bytes:
    """A rule for frames whose destination starts like this, and that pass one of a set of ports."""
    conditions = [
        _expression("payload", _REGISTER, _LINK_HEADER, 0, len(destination)),
        _expression("cmp", _REGISTER, 0, [attribute(1, destination)]),
        _expression("meta", _REGISTER, side),
        _expression("lookup", ports, _REGISTER),
    ]
    return _message(_NEW_RULE, table, _CHAIN, None, [*conditions, *actions])


def _expression(name: str, *fields: Field) -> bytes:
    return _nest(_fields(name, _fields(*fields)), 1)


def _fields(*fields: Field) -> list[bytes]:
    """Attributes, numbered from 1 in the order of the header file. None skips a number."""
    encoded = []
    for kind, field in enumerate(fields, 1):
        if isinstance(field, str):
            encoded.append(attribute(kind, field.encode() + b"\0"))
        elif isinstance(field, int):
            encoded.append(attribute(kind, field.to_bytes(4, signed=True)))
        elif isinstance(field, list):
            encoded.append(_nest(field, kind))
    return encoded


def _value(kind: int, value: bytes) -> bytes:
    return _nest([attribute(1, value)], kind)


def _nest(parts: list[bytes], kind: int) -> bytes:
    return attribute(kind | _NESTED, b"".join(parts))


def _message(kind: int, *fields: Field) -> bytes:
    flags = 0 if kind == _DELETE_ELEMENTS else _CREATE
    return _framed(_SUBSYSTEM << 8 | kind, flags, _BRIDGE_FAMILY, 0, b"".join(_fields(*fields)))


def _framed(kind: int, flags: int, family: int, resource: int, body: bytes) -> bytes:
    body = struct.pack("!BxH", family, resource) + body
    return HEADER.pack(HEADER.size + len(body), kind, _REQUEST | flags, 0, 0) + body
