"""The leader's answers to its standbys: a digest or a copy of its state, as of their marker."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import msgpack

from stream_dmst._daemon.background import in_thread
from stream_dmst._daemon.outbound.voice import Start
from stream_dmst._daemon.replica.state import State
from stream_dmst._daemon.replica.topics import ReplicaTopics
from stream_dmst._daemon.store.copies import Still
from stream_dmst._mqtt import Connection

_PART_BYTES = 128 * 1024
_FRAME_BYTES = 100
_OVERLAP_SECONDS = 0.25
_MOST_AT_ONCE = 4
_LONGEST_NAME = 256


@dataclass(slots=True)
class Answers:
    """Lives as long as one connection of one term."""

    _topics: ReplicaTopics
    _state: State
    _term: int
    _connection: Connection
    _start: Start
    _publish_snapshot: Callable[[], None]
    _under_way: int = 0

    async def take(self, request: dict[str, Any]) -> None:
        """Events wait until it returns. A standby that is passed over asks again."""
        is_due = request.get("term") == self._term and request.get("wants") in ("digest", "copy")
        is_plain = len(request["id"] + request["replica"]) < _LONGEST_NAME
        is_plain &= request["replica"].isprintable() and request["id"].isascii()
        if is_due and is_plain and self._under_way < _MOST_AT_ONCE:
            if request.get("snapshot"):
                self._publish_snapshot()
            still = None if request.get("overlap") else await self._state.still()
            if not self._connection.error:
                self._under_way += 1
                self._start(partial(self._answer, request, still))

    async def _answer(self, request: dict[str, Any], still: Still | None) -> None:
        if not still:
            await asyncio.sleep(_OVERLAP_SECONDS)
            still = await self._state.still()
        data = await in_thread(still.copy if request["wants"] == "copy" else still.digest)
        connection, topic = self._connection, self._topics.answers_to(request["replica"])
        size = min(_PART_BYTES, connection.largest_payload(topic) - _FRAME_BYTES)
        starts = range(0, len(data), size)
        for part, start in enumerate(starts):
            await connection.room()
            frame = request["id"], part, len(starts), data[start : start + size]
            connection.publish(topic, msgpack.packb(frame))
            await connection.round_trip()  # changes go between the parts, not behind them all
        self._under_way -= 1
