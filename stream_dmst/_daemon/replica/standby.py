"""Keeping a standby's state the same as its leader's, by comparing and copying."""

import asyncio
import time
from dataclasses import dataclass

from stream_dmst._common.logs import log, warn
from stream_dmst._common.waiting import within
from stream_dmst._daemon.background import in_thread
from stream_dmst._daemon.election.standing import Standing
from stream_dmst._daemon.replica.listener import Listener
from stream_dmst._daemon.replica.markers import Markers
from stream_dmst._daemon.replica.report import Report
from stream_dmst._daemon.replica.state import State
from stream_dmst._daemon.store.copies import BadCopy, differences
from stream_dmst._mqtt import Connection

COMPARE_SECONDS = 5.0
_SLOWDOWN = 100  # a large state is compared so seldom that it takes a hundredth of the time
_TRIES, _RETRY_SECONDS = 4, 0.25
_LEAST_PATIENCE, _MOST_PATIENCE = 3.0, 60.0
_LONGEST_PAUSE = 60.0


@dataclass(slots=True)
class Standby:
    standing: Standing
    markers: Markers
    listener: Listener
    state: State
    report: Report
    _patience: float = _LEAST_PATIENCE
    _digest_seconds: float = 0.0

    async def follow(self, connection: Connection, term: int) -> None:
        """The leader of this term, until it is cancelled."""
        standing, copies_in_vain = self.standing, 0
        network = self.state.live.network
        if standing.record.current and (network.held_count or network.lifetime_count):
            # Timers that a backlog has started are late, and no digest covers them.
            await self._copy(connection, term, overlap=False)
        while True:
            if not standing.record.current:
                await asyncio.sleep(min(2**copies_in_vain / 4 - 0.25, _LONGEST_PAUSE))
                await self._copy(connection, term, overlap=copies_in_vain > 0)
                copies_in_vain = min(copies_in_vain + 1, 10)
            elif (agrees := await self._agrees(connection, term)) is not None:
                if agrees:
                    copies_in_vain = 0
                    await self._be_ready()
                else:
                    standing.update(current=False, compared=False)
                    self.report.differences.inc()
                    log.warning("this replica differs from the leader", hint="it copies again")

    async def _be_ready(self) -> None:
        """Until the next comparison is due."""
        standing, seconds = self.standing, max(COMPARE_SECONDS, _SLOWDOWN * self._digest_seconds)
        if not await within(seconds, standing.until(lambda: standing.knows_tree)):
            hint = "the broker's ACL must let this user read the changes and the tree"
            warn("cannot follow the published tree", hint=hint)
        standing.update(compared=True)
        await within(seconds, standing.until(lambda: not standing.record.current))

    async def _agrees(self, connection: Connection, term: int) -> bool | None:
        """None without an answer.

        A timer that fires a moment apart, or a clustered broker's two orders of the same events,
        make a difference that passes. Only one that stays in its bucket counts.
        """
        suspects: set[int] | None = None
        for _ in range(_TRIES):
            request = {"term": term, "wants": "digest", "snapshot": not self.standing.knows_tree}
            async with self.markers.standing_at(connection, **request) as marker:
                still = await self.state.still()
            started = time.monotonic()
            own = await in_thread(still.digest)
            self._digest_seconds = time.monotonic() - started
            if (theirs := await self._answer_to(marker)) is None:
                return None
            found = differences(own, theirs)
            if not (suspects := found if suspects is None else suspects & found):
                return True
            await asyncio.sleep(_RETRY_SECONDS)
        return False

    async def _copy(self, connection: Connection, term: int, overlap: bool) -> None:
        """Later events wait in the session meanwhile, and are then applied to the copy.

        A clustered broker may give the leader, after the marker, an event that came before it here.
        With `overlap` the leader reads on a little first; some events are then applied twice.
        """
        started = time.monotonic()
        self.standing.update(compared=False)
        request = {"term": term, "wants": "copy", "overlap": overlap}
        async with self.markers.standing_at(connection, **request) as marker:
            if (packed := await self._answer_to(marker)) is None:
                return
            try:
                await self.state.replace(packed)
            except BadCopy as problem:
                warn("cannot use the leader's state", detail=str(problem))
                return
            self.standing.update(current=True, led=False)
        self.report.copies.inc()
        seconds, links = round(time.monotonic() - started, 3), self.state.live.network.link_count
        log.info("copied the leader's state", links=links, bytes=len(packed), seconds=seconds)

    async def _answer_to(self, marker: str) -> bytes | None:
        """The leader may be far from the marker yet, so each silence doubles the patience."""
        answer = await self.listener.answer_to(marker, self._patience)
        if answer is None:
            warn("the leader has not answered", seconds=self._patience)
            self._patience = min(2 * self._patience, _MOST_PATIENCE)
        else:
            self._patience = _LEAST_PATIENCE
        return answer
