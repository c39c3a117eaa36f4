"""What a replica hears outside its session: the leader's status, its tree, count and answers."""

import asyncio
from contextlib import suppress

import msgpack

from stream_dmst._common.waiting import within
from stream_dmst._daemon.election.standing import Standing, Status
from stream_dmst._daemon.replica.counts import count_in
from stream_dmst._daemon.replica.markers import fields_of
from stream_dmst._daemon.replica.topics import ReplicaTopics
from stream_dmst._mqtt import Connection, Received
from stream_dmst._protocol import Topics
from stream_dmst._protocol.terms import term_of
from stream_dmst._protocol.tree_copy import TreeCopy


class Listener:
    def __init__(self, topics: Topics, replica: str, standing: Standing) -> None:
        self._topics, self._standing = topics, standing
        own = ReplicaTopics(topics)
        self._count_topic, self._answer_topic = own.count, own.answers_to(replica)
        self._tree_filters = [topics.changes, topics.tree, f"{topics.tree}/+"]
        self.published = TreeCopy()
        self._count: int | None = None
        self._found_status = self._heard_leader = False
        self._answers: dict[object, tuple[int, dict[int, bytes]]] = {}
        self._answered = asyncio.Event()

    async def begin(self, connection: Connection) -> bool:
        """Returns whether the broker is blank: it does not even retain a status."""
        self._found_status = self._heard_leader = False
        self._standing.update(status=None, knows_tree=False)
        await connection.subscribe([self._topics.status, self._answer_topic])
        await self.catch_up(connection)
        return not self._found_status

    async def run(self, connection: Connection) -> None:
        while True:
            await connection.readable()
            self._take_all(connection)

    async def catch_up(self, connection: Connection) -> None:
        """Hear all that the broker has been sent by now."""
        await connection.round_trip()
        self._take_all(connection)

    async def follow_tree(self, connection: Connection) -> None:
        """Whatever it heard before, changes may have gone by since."""
        self._take_all(connection)
        self._heard_leader = False
        self._standing.update(knows_tree=False)
        await connection.subscribe(self._tree_filters, qos=0)

    async def leave_tree(self, connection: Connection) -> None:
        """A leader has no need to read what it writes."""
        await connection.unsubscribe(self._tree_filters)
        self.published = TreeCopy()

    async def latest_count(self, connection: Connection) -> int | None:
        self._count = None
        await connection.subscribe([self._count_topic], qos=0)
        await connection.unsubscribe([self._count_topic])
        self._take_all(connection)
        return self._count

    async def answer_to(self, marker: str, patience: float) -> bytes | None:
        """None if the leader gives no sign of it for that long."""
        try:
            while True:
                total, parts = self._answers.get(marker, (None, {}))
                if len(parts) == total:
                    return b"".join(part for _, part in sorted(parts.items()))
                self._answered.clear()
                if not await within(patience, self._answered.wait()):
                    return None
        finally:
            self._answers.clear()

    def _take_all(self, connection: Connection) -> None:
        published = self.published
        while connection.inbox:
            message = connection.take()
            if message.topic == self._topics.changes:
                published.take_change(message.payload)
                self._heard_leader = True
            elif message.topic == self._topics.status:
                self._take_status(message)
            elif message.topic == self._count_topic:
                self._count = count_in(message)
            elif message.topic == self._answer_topic:
                self._take_answer(message)
            else:
                published.take_snapshot(message.payload, message.retained)
                self._heard_leader |= not message.retained
        while published.unread:
            published.read()
        self._standing.tree_is_published = bool(published.links)
        if (knows_tree := self._heard_leader and published.in_sync) != self._standing.knows_tree:
            self._standing.update(knows_tree=knows_tree)

    def _take_status(self, message: Received) -> None:
        self._found_status |= message.retained
        fields, standing = fields_of(message), self._standing
        term = term_of(fields)
        if term is not None and (standing.status is None or term >= standing.status.term):
            standing.hear_of(term)
            standing.update(status=Status(term, fields.get("state") == "online"))

    def _take_answer(self, message: Received) -> None:
        self._answered.set()
        with suppress(ValueError, TypeError, msgpack.UnpackException):
            marker, part, total, data = msgpack.unpackb(message.payload)
            if isinstance(data, bytes) and part in range(total):
                self._answers.setdefault(marker, (total, {}))[1][part] = data
