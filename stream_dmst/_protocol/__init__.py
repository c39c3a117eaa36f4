"""What goes over the wire: topics, events, changes, snapshots, and a subscriber's copy."""

from stream_dmst._protocol.checks import parse_event
from stream_dmst._protocol.decoding import decode
from stream_dmst._protocol.events import OPS, REASONS, Event, Refusal
from stream_dmst._protocol.limits import Limits
from stream_dmst._protocol.links import LinkId, LinkTuple
from stream_dmst._protocol.messages import DEFAULT_MAX_PACKET, ENCODINGS, Encoder, Message
from stream_dmst._protocol.topics import Topics

__all__ = [
    "DEFAULT_MAX_PACKET",
    "ENCODINGS",
    "OPS",
    "REASONS",
    "Encoder",
    "Event",
    "Limits",
    "LinkId",
    "LinkTuple",
    "Message",
    "Refusal",
    "Topics",
    "decode",
    "parse_event",
]
