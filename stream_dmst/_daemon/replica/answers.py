"""The leader's answers to its standbys: a digest or a copy of its state, as of their marker."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field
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
_LONGEST_ID, _LONGEST_NAME = 32, 256
_SIGN_OF_LIFE_SECONDS = 0.5


@dataclass(slots=True)
class Answers:
    """Lives as long as one connection of one term."""

    _topics: ReplicaTopics
    _state: State
    _term: int
    _connection: Connection
    _start: Start
    _publish_snapshot: Callable[[], None]
    _under_way: set[str] = field(default_factory=set)

    async def take(self, request: dict[str, Any]) -> None:
        """Events wait until it returns. A standby that is passed over asks again."""
        replica = request["replica"]
        is_due = request.get("term") == self._term and request.get("wants") in ("digest", "copy")
        is_plain = len(request["id"]) <= _LONGEST_ID and request["id"].isascii()
        is_plain &= len(replica) <= _LONGEST_NAME and replica.isprintable()
        has_room = replica not in self._under_way and len(self._under_way) < _MOST_AT_ONCE
        if is_due and is_plain and has_room:
            if request.get("snapshot"):
                self._publish_snapshot()
            still = None if request.get("overlap") else await self._state.still()
            if not self._connection.error:
                self._under_way.add(replica)
                self._start(partial(self._answer, request, still))

    async def _answer(self, request: dict[str, Any], still: Still | None) -> None:
        connection, topic = self._connection, self._topics.answers_to(request["replica"])
        reading = asyncio.create_task(self._read(still, request["wants"]))
        try:
            while not (await asyncio.wait([reading], timeout=_SIGN_OF_LIFE_SECONDS))[0]:
                connection.publish(topic, b"")
        finally:
            reading.cancel()
        data = reading.result()
        size = min(_PART_BYTES, connection.largest_payload(topic) - _FRAME_BYTES)
        starts = range(0, len(data), size)
        for part, start in enumerate(starts):
            await connection.room()
            frame = request["id"], part, len(starts), data[start : start + size]
            connection.publish(topic, msgpack.packb(frame))
            if part + 1 < len(starts):
                await connection.round_trip()  # changes go between the parts, not behind them all
        self._under_way.remove(request["replica"])

    async def _read(self, still: Still | None, wanted: str) -> bytes:
        if not still:
            await asyncio.sleep(_OVERLAP_SECONDS)
            still = await self._state.still()
        return await in_thread(still.copy if wanted == "copy" else still.digest)
