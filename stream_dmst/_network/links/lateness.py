"""Whether an event comes too late for a link: by its `ts`, or as an overtaken redelivery."""

import math

from stream_dmst._network.links.group_timestamps import Marks, covering, owner
from stream_dmst._network.links.overtaking import HAS_COST, is_overtaken
from stream_dmst._network.links.records import NO_LINK, NO_TS
from stream_dmst._network.links.states import LinkStates
from stream_dmst._protocol import Event, LinkId
from stream_dmst._protocol.events import REDELIVERED


class Lateness:
    def __init__(self, states: LinkStates, marks: Marks, max_skew: float) -> None:
        self._states, self._marks, self._max_skew = states, marks, max_skew

    def is_late(self, link_id: LinkId, event: Event, ts: float | None, now: float) -> bool:
        source = owner(event)
        newest = self.newest(link_id, source, now)
        if ts is not None and ts < newest:
            return True
        if event.arrival != REDELIVERED:
            return False
        bits = self._bits(link_id) | self._states.overtakers.bits(*covering(link_id, source))
        return is_overtaken(bits, ts, newest)

    def is_cost_newest(self, link_id: LinkId, event: Event, ts: float | None, now: float) -> bool:
        """Whether a late event's cost is still the newest, because the later events gave none."""
        if event.arrival != REDELIVERED or self._bits(link_id) & HAS_COST:
            return False
        return ts is None or ts >= self.newest(link_id, owner(event), now)

    def newest(self, link_id: LinkId, source: str | None, now: float) -> float:
        """The newest `ts` applied to a link. One accepted while the clock was ahead is ignored."""
        columns = self._states.columns
        horizon = now + self._states.lead + self._max_skew
        newest = self._marks.newest(link_id, source, horizon)
        link = columns.find(link_id)
        if link != NO_LINK and newest < columns.ts[link] <= horizon:
            return columns.ts[link]
        return newest

    def expiry_ts(self, link_id: LinkId, now: float) -> float:
        """A `ts` just after that of the event with the ttl, so that its duplicate is late."""
        newest = self.newest(link_id, None, now)
        return NO_TS if newest == NO_TS else math.nextafter(newest, math.inf)

    def _bits(self, link_id: LinkId) -> int:
        columns = self._states.columns
        link = columns.find(link_id)
        own = 0 if link == NO_LINK else columns.fresh[link]
        return own | self._states.overtakers.bits(link_id)
