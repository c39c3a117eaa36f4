"""Telling whether each message of one connection is fresh, retained or redelivered."""

from array import array

from stream_dmst._mqtt import Received
from stream_dmst._mqtt.packets import QOS_2
from stream_dmst._protocol.events import FRESH, REDELIVERED, RETAINED


class Arrivals:
    """Some brokers, the embedded one among them, pass on the DUP flag of a producer's retry.

    In a new session, only a message that was received before can be a redelivery.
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
