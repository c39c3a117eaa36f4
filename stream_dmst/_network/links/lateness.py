"""Whether an event comes too late for a link: by its `ts`, or as an overtaken redelivery."""

import math

from stream_dmst._network.links.group_timestamps import Marks, covering, owner
from stream_dmst._network.links.overtaking import PRICED, is_overtaken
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

    def cost_stands(self, link_id: LinkId, event: Event, ts: float | None, now: float) -> bool:
        """Whether a late event's cost is the latest even so, as what overtook it gave none."""
        if event.arrival != REDELIVERED or self._bits(link_id) & PRICED:
            return False
        return ts is None or ts >= self.newest(link_id, owner(event), now)

    def newest(self, link_id: LinkId, source: str | None, now: float) -> float:
        """The newest `ts` applied to a link. One believed while the clock ran fast is left out."""
        columns = self._states.columns
        horizon = now + self._states.lead + self._max_skew
        newest = self._marks.newest(link_id, source, horizon)
        link = columns.find(link_id)
        if link != NO_LINK and newest < columns.ts[link] <= horizon:
            return columns.ts[link]
        return newest

    def expiry_ts(self, link_id: LinkId, now: float) -> float:
        """Just after the event that set the ttl, so that a second copy of it revives nothing."""
        newest = self.newest(link_id, None, now)
        return NO_TS if newest == NO_TS else math.nextafter(newest, math.inf)

    def _bits(self, link_id: LinkId) -> int:
        columns = self._states.columns
        link = columns.find(link_id)
        own = 0 if link == NO_LINK else columns.fresh[link]
        return own | self._states.overtakers.bits(link_id)
