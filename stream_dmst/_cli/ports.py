"""Show each switch's ports: the neighbour, the cost, forwarding or blocking, and why.

It asks a daemon that runs with --agents. A link port leads to one other agent. A segment port leads
to anything else: hosts, a hub, or a switch that has no agent.

examples:
  stream-dmst ports
  stream-dmst ports east --json
"""

import argparse
import asyncio
import json
from collections.abc import Iterator
from typing import Any

from stream_dmst._cli.flags.broker import add_broker_arguments, broker_and_topics
from stream_dmst._cli.flags.tree import argument_type, node
from stream_dmst._cli.printing import print_lines
from stream_dmst._cli.requests import add_timeout_argument, daemon_at
from stream_dmst._common.text import printable
from stream_dmst._protocol.agents import ABSENT_SECONDS
from stream_dmst._protocol.control import PORTS

_HEADER = ("Switch", "Port", "Role", "Neighbour", "Cost", "State", "Why")
_UNANSWERED = "no ports to show"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "node", type=argument_type(node), metavar="NODE", nargs="?", help="only this switch"
    )
    parser.add_argument("--json", action="store_true", help="print a JSON list, as /ports does")
    add_timeout_argument(parser)
    add_broker_arguments(parser)


def main(arguments: argparse.Namespace) -> int:
    rows = asyncio.run(_ask(arguments))
    if arguments.json:
        print_lines([json.dumps(rows)], for_a_program=True)
    else:
        print_lines(_table(rows) if rows else ["No agent has reported."], for_a_program=False)
    return 0


async def _ask(arguments: argparse.Namespace) -> list[dict[str, Any]]:
    """One switch at a time, so that no reply is too large for the broker."""
    async with daemon_at(*broker_and_topics(arguments), arguments.timeout) as daemon:
        nodes = [arguments.node]
        if arguments.node is None:
            nodes = (await daemon.ask({"op": PORTS}, _UNANSWERED))["switches"]
        replies = [await daemon.ask({"op": PORTS, "node": name}, _UNANSWERED) for name in nodes]
    return [row for reply in replies for row in reply["ports"]]


def _table(rows: list[dict[str, Any]]) -> Iterator[str]:
    lines = [_HEADER, *(tuple(map(printable, _cells(row))) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        yield "  ".join(map(str.ljust, line, widths)).rstrip()
    for name, age in {row["node"]: row["age_seconds"] for row in rows}.items():
        if age >= ABSENT_SECONDS:
            yield f"{name} last reported {age:,.0f} s ago, so its ports may have changed."


def _cells(row: dict[str, Any]) -> tuple[str, ...]:
    neighbours = [f"{far['node']} {far['port']}" for far in row["neighbours"]]
    return (
        row["node"],
        row["port"],
        row["role"],
        ", ".join(neighbours + ["an STP switch"] * row["stp"]) or "-",
        "-" if row["cost"] is None else f"{row['cost']:,.12g}",
        row["state"],
        f"{row['reason']}: {row['detail']}" if row["reason"] else "",
    )
