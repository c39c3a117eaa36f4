"""What `drain` and `undrain` share: ask the daemon what would move, say so, and have it done."""

import argparse
import asyncio
from collections.abc import Iterator
from typing import Any

from stream_dmst._cli.flags.broker import add_broker_arguments, broker_and_topics
from stream_dmst._cli.flags.tree import argument_type, node
from stream_dmst._cli.printing import print_lines
from stream_dmst._cli.requests import Daemon, Reply, add_timeout_argument, daemon_at
from stream_dmst._common.errors import Failure, UsageError
from stream_dmst._common.text import counted
from stream_dmst._formats.problems import quoted
from stream_dmst._mqtt import Broker
from stream_dmst._network.replies import harm
from stream_dmst._protocol import Refusal, Topics
from stream_dmst._protocol.control import KEEP_CONNECTED, PREVIEW, parse_control


def add_arguments(parser: argparse.ArgumentParser) -> None:
    name = argument_type(node)
    parser.add_argument("node", type=name, metavar="NODE", help="a node, or one end of a cable")
    parser.add_argument(
        "other", type=name, metavar="OTHER", nargs="?", help="the cable's other end"
    )
    parser.add_argument("--key", help="which cable, if there are several")
    parser.add_argument(
        "--one-way", action="store_true", help="only the link from NODE to OTHER, not its reverse"
    )
    parser.add_argument("--dry-run", action="store_true", help="say what would move, and stop")
    add_timeout_argument(parser)
    add_broker_arguments(parser)


def main(op: str, arguments: argparse.Namespace, *, careful: bool) -> int:
    event = _event(op, arguments)
    asyncio.run(_steer(*broker_and_topics(arguments), event, arguments, careful))
    return 0


def _event(op: str, arguments: argparse.Namespace) -> dict[str, Any]:
    if arguments.other is None:
        if arguments.key is not None or arguments.one_way:
            raise UsageError("--key and --one-way are for a cable: name its other end too")
        return {"op": op, "node": arguments.node}
    ends = {"src": arguments.node, "dst": arguments.other, "key": arguments.key or ""}
    event = {"op": op, **ends, "both": not arguments.one_way}
    if isinstance(refusal := parse_control(event), Refusal):
        raise UsageError(refusal.detail)
    return event


async def _steer(
    broker: Broker,
    topics: Topics,
    event: dict[str, Any],
    arguments: argparse.Namespace,
    careful: bool,
) -> None:
    async with daemon_at(broker, topics, arguments.timeout) as daemon:
        preview = await _preview(daemon, event)
        if arguments.key is None and (keys := preview.get("keys")):
            if len(keys) > 1:
                choice = " or ".join(map(quoted, keys))
                raise Failure(f"{_subject(event)} is more than one cable: give --key {choice}")
            if keys != [""]:
                event = event | {"key": keys[0]}
                preview = await _preview(daemon, event)
        _say(*_forecast(event, preview))
        if careful and (objection := preview.get("doubt") or harm(preview)):
            raise Failure(f"not drained: {objection}; --force drains it all the same")
        if arguments.dry_run:
            return
        guard = {KEEP_CONNECTED: True} if careful else {}
        done = await daemon.ask(event | guard, "it may yet take effect")
        if any(done[name] != preview[name] for name in ("counts", "added", "removed")):
            _say("The network has changed since. What moved:", *_moves(done))
        if done.get("switching"):
            _say("The tree has moved; waiting for the switches.")
            await daemon.reply_to(done["id"], "the tree has moved, but not every switch has")
        _say(f"{event['op'].capitalize()}ed {_subject(event)}.")


async def _preview(daemon: Daemon, event: dict[str, Any]) -> Reply:
    return await daemon.ask({"op": PREVIEW, "event": event}, "nothing was changed")


def _forecast(event: dict[str, Any], preview: Reply) -> Iterator[str]:
    action = f"{event['op'].capitalize()}ing {_subject(event)}"
    counts = preview["counts"]
    if any(counts.values()):
        yield f"{action} changes the tree:"
        yield from _moves(preview)
    elif preview["was_drained"] == (event["op"] == "drain"):
        yield f"{action} moves nothing: it is {'' if preview['was_drained'] else 'not '}drained."
    else:
        yield f"{action} moves nothing."


def _moves(reply: Reply) -> Iterator[str]:
    arrow = "<->" if "diameter" in reply else "->"
    for sign, name in (("-", "removed"), ("+", "added")):
        for link in reply[name]:
            yield f"  {sign} {_link(link, arrow)}  {link['cost']:,.12g}"
        if more := reply["counts"][name] - len(reply[name]):
            yield f"  {sign} and {counted(more, 'more link')}"
    for name in ("cut_off", "restored", "roots"):
        if names := reply.get(name):
            more = reply["counts"][name] - len(names)
            rest = f" and {more:,} more" if more else ""
            yield f"  {name.replace('_', ' ')}: {', '.join(names)}{rest}"
    yield f"  cost {reply['cost_before']:,.12g} -> {reply['cost']:,.12g}"


def _subject(event: dict[str, Any]) -> str:
    return event.get("node") or _link(event, "<->" if event["both"] else "->")


def _link(link: dict[str, Any], arrow: str) -> str:
    return f"{link['src']} {arrow} {link['dst']}" + (f" [{link['key']}]" if link["key"] else "")


def _say(*lines: str) -> None:
    print_lines(lines, for_a_program=False)
    print(end="", flush=True)
