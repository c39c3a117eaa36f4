"""Which links fresh events have named, so that a late redelivery does not change them.

Some brokers send what was never acknowledged again only after a while, behind newer messages.
A redelivery is older than every message that has come fresh on the same connection. So the record
starts empty with each connection, and only fresh events add to it: redeliveries that come first
all apply, and among themselves they keep the order in which they arrive.
"""

from collections import OrderedDict
from collections.abc import Hashable, Sized

from stream_dmst._protocol.events import FRESH, Event

# What fresh events have done to a link, as bits.
WITH_TS, WITHOUT_TS, HAS_COST = 1, 2, 4
MIN_KEPT = 10_000


def freshness(event: Event, ts: float | None) -> int:
    """The bits that an event sets on the links and groups that it names."""
    if event.arrival != FRESH:
        return 0
    return WITHOUT_TS if ts is None else WITH_TS


def is_overtaken(bits: int, ts: float | None, newest: float) -> bool:
    """Whether a redelivery must be ignored. If both events have a `ts`, that decides first."""
    return bool(bits & WITHOUT_TS or (bits & WITH_TS and (ts is None or ts <= newest)))


class Overtakers:
    """The bits of groups and of unknown links, which have no place in the columns.

    Only the latest are kept, but enough for both groups of every node; and only by their hashes,
    so that the names of forgotten links are freed.
    """

    def __init__(self, nodes: Sized) -> None:
        self._nodes = nodes
        self._bits: OrderedDict[int, int] = OrderedDict()

    def note(self, subject: Hashable, bits: int) -> None:
        if bits:
            self._bits[hash(subject)] = self._bits.pop(hash(subject), 0) | bits
            while len(self._bits) > MIN_KEPT + 2 * len(self._nodes):
                self._bits.popitem(last=False)

    def bits(self, *subjects: Hashable) -> int:
        bits = 0
        for subject in subjects:
            bits |= self._bits.get(hash(subject), 0)
        return bits

    def clear(self) -> None:
        self._bits.clear()
