"""Asking a daemon on the `control` topic, and waiting for its reply."""

import argparse
import asyncio
import json
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from stream_dmst._cli.flags.tree import argument_type, seconds
from stream_dmst._common.errors import Failure
from stream_dmst._mqtt import Broker, BrokerError, Connection, connect
from stream_dmst._protocol import Topics

TIMEOUT = 15.0
Reply = dict[str, Any]


def add_timeout_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--timeout",
        type=argument_type(seconds),
        default=TIMEOUT,
        metavar="SECONDS",
        help=f"the longest wait for each of the daemon's replies (default: {TIMEOUT:g})",
    )


class Daemon:
    def __init__(self, connection: Connection, topics: Topics, timeout: float) -> None:
        self._connection, self._topics, self._timeout = connection, topics, timeout
        self._state: object = None

    async def ask(self, event: dict[str, Any], unanswered: str) -> Reply:
        """`unanswered` says how things stand if no reply comes."""
        event_id = secrets.token_urlsafe(12)
        self._connection.publish(
            self._topics.control, json.dumps(event | {"id": event_id}).encode()
        )
        reply = await self.reply_to(event_id, unanswered)
        if "refused" in reply:
            raise Failure(f"the daemon refused: {reply['refused']}")
        return reply

    async def reply_to(self, event_id: str, unanswered: str) -> Reply:
        try:
            async with asyncio.timeout(self._timeout):
                await self._connection.drain()
                while (reply := await self._next()) is None or reply.get("id") != event_id:
                    pass
                return reply
        except TimeoutError:
            problem = f"no reply in {self._timeout:g} s: {self._suspicion()}"
        except BrokerError as error:
            problem = str(error)
        raise Failure(f"{problem}; {unanswered}")

    async def _next(self) -> Reply | None:
        await self._connection.readable()
        message, content = self._connection.take(), None
        with suppress(ValueError, RecursionError):
            content = json.loads(message.payload)
        if not isinstance(content, dict):
            return None
        if message.topic == self._topics.replies:
            return content
        self._state = content.get("state")
        return None

    def _suspicion(self) -> str:
        topics = self._topics
        if self._state == "online":
            return (
                f"the daemon may be busy, or the broker's ACL may keep it or you from "
                f"{topics.control} or {topics.replies}"
            )
        if self._state is None:
            return f"no daemon has announced itself on {topics.status}"
        return "the daemon is offline"


@asynccontextmanager
async def daemon_at(broker: Broker, topics: Topics, longest_wait: float) -> AsyncIterator[Daemon]:
    async with connect(broker) as connection:
        await connection.subscribe([topics.replies, topics.status])
        yield Daemon(connection, topics, longest_wait)
