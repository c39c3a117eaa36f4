"""Telling how each message of one connection has come: fresh, retained or again."""

from array import array

from stream_dmst._mqtt import Received
from stream_dmst._mqtt.packets import QOS_2
from stream_dmst._protocol.events import FRESH, REDELIVERED, RETAINED


class Arrivals:
    """Some brokers, the embedded one among them, pass on the flag of a producer's own second try.

    A new session can only be sent again what it has had already, so there the flag is checked.
    """

    def __init__(self, session_present: bool) -> None:
        self._had = None if session_present else array("q", [0]) * 2**16

    def of(self, message: Received) -> int:
        had, packet_id = self._had, message.packet_id & ~QOS_2
        if message.redelivered:
            if packet_id and (had is None or had[packet_id] == hash(message.payload)):
                return REDELIVERED
        elif had:
            had[packet_id] = hash(message.payload)
        return RETAINED if message.retained else FRESH
