"""Publish a file to a daemon's `links` topic, and wait until the broker has all of it.

A topology, in any format that `solve` reads, goes as one `replace` event: it becomes the whole
network. A file of events (JSON Lines, a JSON array, or a table with an `op` column) goes in order,
with drain, undrain and set_roots on the `control` topic.
The file is read to its end and checked first; if any of it is wrong, nothing is sent.

  stream-dmst send backbone.graphml --broker mqtt://localhost:1883
  echo '{"op": "down", "src": "a", "dst": "b"}' | stream-dmst send -
"""

import argparse
import asyncio
import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from stream_dmst._cli.flags.broker import add_broker_arguments, broker_and_topics
from stream_dmst._cli.flags.files import add_format_arguments, format_options
from stream_dmst._common.errors import Failure, UsageError
from stream_dmst._common.text import counted, printable
from stream_dmst._formats.event_files import EVENT_FILE_OPTIONS, holds_events, parse_events
from stream_dmst._formats.files import parse_topology
from stream_dmst._formats.limits import MAX_LINKS, check_limit, tracked
from stream_dmst._formats.problems import located, print_warning, quoted
from stream_dmst._formats.rows import Content, Sheet, as_text
from stream_dmst._formats.text import display_name, read_content
from stream_dmst._formats.topology import FormatOptions
from stream_dmst._mqtt import Broker, BrokerError, Connection, connect
from stream_dmst._protocol import Limits, Refusal, Topics
from stream_dmst._protocol.events import CONTROL_OPS

MESSAGE_BYTES = 64 * 1024
STATUS_SECONDS = 1.0
# How many links are too many is for the daemon's own settings to say.
_LIMITS = Limits(max_links=sys.maxsize)
_encode = json.JSONEncoder(separators=(",", ":")).encode


class Outgoing(NamedTuple):
    events: list[str]
    """Each event as JSON text, which takes a tenth of the memory of a dictionary."""
    summary: str
    controls: frozenset[int] = frozenset()
    """The indexes of the events that go to the `control` topic."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a topology or events; - for standard input")
    parser.add_argument(
        "--dry-run", action="store_true", help="print the events as JSON Lines and send nothing"
    )
    add_broker_arguments(parser)
    add_format_arguments(parser)


def main(arguments: argparse.Namespace) -> int:
    broker, topics = broker_and_topics(arguments)
    outgoing = _read(arguments.file, format_options(arguments))
    lines = outgoing.events
    if arguments.dry_run:
        print(*lines, sep="\n")
        return 0
    controls = outgoing.controls
    destinations = [topics.control if at in controls else topics.links for at in range(len(lines))]
    warning = asyncio.run(_send(zip(destinations, lines, strict=True), broker, topics))
    where = " and ".join(dict.fromkeys(destinations))
    print(printable(f"Sent {outgoing.summary} to {where} at {broker.url}."))
    if warning:
        print_warning(warning)
    return 0


def _read(path: str, options: FormatOptions) -> Outgoing:
    content, name = read_content(path, options), display_name(path)
    if not options.format and holds_events(as_text(content)):
        return _events(content, name, options)
    return _topology(content, name, options)


def _events(content: Content, name: str, options: FormatOptions) -> Outgoing:
    for flag in options.flags(beyond=EVENT_FILE_OPTIONS):
        raise UsageError(f"{name} holds events, to which {flag} does not apply")
    lines: Iterable[str] | Sheet = content
    if isinstance(content, str):
        with located(name):
            check_limit(count := content.count("\n"), MAX_LINKS, "lines")
        lines = tracked(content.split("\n"), count + 1, "lines")
    events: list[str] = []
    problems, controls = [], set()
    for entry in parse_events(lines, name, options.decimal, _LIMITS):
        if isinstance(entry.event, Refusal):
            problems.append(f"line {entry.line}: {entry.event.detail}")
            continue
        if entry.event.op in CONTROL_OPS:
            controls.add(len(events))
        events.append(_encode(entry.data))
    if problems:
        others = f" (and {len(problems) - 1:,} more)" if len(problems) > 1 else ""
        raise Failure(f"{name}: {problems[0]}{others}; nothing was sent")
    if not events:
        raise Failure(f"{name}: it holds no events")
    return Outgoing(events, counted(len(events), "event"), frozenset(controls))


def _topology(content: Content, name: str, options: FormatOptions) -> Outgoing:
    topology = parse_topology(content, name, options)
    if not topology.links:
        raise Failure(f"{name}: it holds no links, and would empty the network; nothing was sent")
    for src, dst, cost, _ in topology.links:
        if cost < 0:
            raise Failure(
                f"{name}: the link from {quoted(src)} to {quoted(dst)} costs {cost}, "
                "and the daemon takes no negative cost; nothing was sent"
            )
    nodes = len(topology.linked())
    if alone := len(topology.nodes) - nodes:
        print_warning(f"{name}: left out {counted(alone, 'node')} without a link")
    size = f"{counted(nodes, 'node')} and {counted(len(topology.links), 'link')}"
    return Outgoing([_encode(topology.replace_event())], f"a network of {size}")


async def _send(events: Iterable[tuple[str, str]], broker: Broker, topics: Topics) -> str | None:
    """Each of `events` is a topic and an event. Returns a warning if no daemon listens."""
    async with connect(broker) as connection:
        confirmed = 0
        most_bytes = min(MESSAGE_BYTES, connection.largest_payload(topics.control))
        for topic, batch in _batches(events, most_bytes):
            connection.publish(topic, f"[{','.join(batch)}]".encode())
            try:
                await connection.drain()
            except BrokerError as error:
                if not confirmed:
                    raise
                raise Failure(f"{error}; it had confirmed the first {confirmed:,} events") from None
            confirmed += len(batch)
        return await _daemon_warning(connection, topics)


def _batches(events: Iterable[tuple[str, str]], most_bytes: int) -> Iterator[tuple[str, list[str]]]:
    """An event that is larger than the limit goes alone."""
    batch: list[str] = []
    size, batch_topic = len("["), ""
    for topic, event in events:
        if batch and (topic != batch_topic or size + len(event) + 1 > most_bytes):
            yield batch_topic, batch
            batch, size = [], len("[")
        batch.append(event)
        size, batch_topic = size + len(event) + 1, topic
    yield batch_topic, batch


async def _daemon_warning(connection: Connection, topics: Topics) -> str | None:
    """A broker confirms a message that nobody is subscribed to, as after a typo in --network."""
    try:
        await connection.subscribe([topics.status])
        async with asyncio.timeout(STATUS_SECONDS):
            status = (await connection.receive())[-1]
    except TimeoutError:
        return f"no daemon has published a status on {topics.status}, so perhaps none will get this"
    except BrokerError:
        return None  # the events are delivered, and a producer need not be allowed to read
    with suppress(ValueError, LookupError, TypeError, RecursionError):
        if json.loads(status.payload)["state"] == "online":
            return None
    return "the daemon is offline; it gets this when it returns, if the broker keeps its session"
