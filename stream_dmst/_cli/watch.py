"""Follow a daemon's tree, and print each change until interrupted.

The first change adds the whole tree. After a lost message, a reconnection or a restart of the
daemon, one change gives the difference, so the changes always add up to the tree.

  stream-dmst watch --broker mqtt://localhost:1883 --network campus
  stream-dmst watch --json | jq .cost
"""

import argparse
import asyncio
import json
import sys
from collections.abc import AsyncIterator, Callable
from dataclasses import fields

from dmst_core import Link
from stream_dmst._cli.flags.broker import add_broker_arguments, broker_and_topics
from stream_dmst._cli.narration import Narrator, drains_text
from stream_dmst._common.text import printable
from stream_dmst._mqtt import Broker
from stream_dmst._protocol import Topics
from stream_dmst._protocol.messages import VERSION
from stream_dmst.client import TreeChange, TreeMirror

CHECK_SECONDS = 0.5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--json", action="store_true", help="print each change whole, as one line of JSON"
    )
    add_broker_arguments(parser)


def main(arguments: argparse.Namespace) -> int:
    broker, topics = broker_and_topics(arguments)
    narrator = Narrator()
    outputs = (_print_json, _print_to_stderr) if arguments.json else (narrator.tell, narrator.note)
    asyncio.run(_watch(broker, topics, *outputs))
    return 0


async def _watch(
    broker: Broker, topics: Topics, show: Callable[[TreeChange], None], note: Callable[[str], None]
) -> None:
    async with TreeMirror._of(broker, topics) as mirror:
        presence = asyncio.create_task(_report_presence(mirror, f"{topics.base} at {broker.url}"))
        drains = asyncio.create_task(_report_drains(mirror, note))
        try:
            async for change in mirror:
                show(change)
        finally:
            presence.cancel()
            drains.cancel()


async def _report_presence(mirror: TreeMirror, place: str) -> None:
    """Say when the daemon goes down, which would otherwise look like a network without changes."""
    async for online in _each_new(lambda: mirror.online, True):
        _print_to_stderr(f"{'following' if online else 'waiting: no daemon is online for'} {place}")


async def _report_drains(mirror: TreeMirror, note: Callable[[str], None]) -> None:
    """Report drains separately from the changes, since a drain may move no link."""
    async for _ in _each_new(lambda: (mirror.drained, mirror.drained_links), (set(), set())):
        note(drains_text(mirror.drained, mirror.drained_links))


async def _each_new(read: Callable[[], object], last: object) -> AsyncIterator[object]:
    while True:
        await asyncio.sleep(CHECK_SECONDS)
        if (value := read()) != last:
            yield (last := value)


def _print_to_stderr(text: str) -> None:
    print(f"stream-dmst: {printable(text)}", file=sys.stderr)


def _print_json(change: TreeChange) -> None:
    message: dict[str, object] = {"v": VERSION}
    for field in fields(change):
        value = getattr(change, field.name)
        if isinstance(value, tuple):
            value = [item._asdict() if isinstance(item, Link) else item for item in value]
        if value is not None:
            message[field.name] = value
    print(json.dumps(message, separators=(",", ":")), flush=True)
