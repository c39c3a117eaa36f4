"""Printing changes of the tree for a person at a terminal."""

import os
import sys
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from dmst_core import Link
from stream_dmst._common.text import counted, printable
from stream_dmst._protocol import LinkId
from stream_dmst._protocol.tree_copy import TreeChange

MOST_LISTED = 8
_INDENT = " " * len("12:00:00  ")
_BOLD, _DIM, _RED, _GREEN, _YELLOW = 1, 2, 31, 32, 33
_LINK_OPS = {
    "up": "up",
    "down": "down",
    "expire": "expired",
    "release": "released",
    "drain": "drained",
    "undrain": "undrained",
}
_PLAIN_OPS = {
    "snapshot": "caught up from a snapshot",
    "backlog": "caught up with many changes",
    "optimise": "optimised again",
    "set_roots": "new roots",
    "takeover": "a new leader took over",
}
_NODE_OPS = {
    "forget": "forgot",
    "node_down": "node down",
    "drain": "drained",
    "undrain": "undrained",
}


class Narrator:
    def __init__(self) -> None:
        is_plain = os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
        self._in_colour = sys.stdout.isatty() and not is_plain
        self._last: TreeChange | None = None

    def tell(self, change: TreeChange) -> None:
        """Print a change. The first one is the whole tree."""
        change = _with_labels(change)
        details = [_INDENT + line for line in self._details(change)]
        print(self._headline(change), *details, sep="\n", flush=True)
        self._last = change

    def note(self, text: str) -> None:
        print(_INDENT + self._styled(text, _YELLOW), flush=True)

    def _headline(self, change: TreeChange) -> str:
        last = self._last
        cause = _cause(change.cause) if last else f"a tree of {counted(len(change.added), 'link')}"
        if not last and (roots := _roots(change)):
            cause += f", {roots}"
        parts = [
            self._styled(time.strftime("%H:%M:%S", time.localtime(change.ts)), _DIM),
            self._styled(f"{printable(cause):<44}", _BOLD),
            _total("cost", change.cost, last.cost if last else None),
        ]
        if change.diameter is not None:
            parts.append(_total("diameter", change.diameter, last.diameter if last else None))
        if change.latency:
            seconds = change.latency["queue_seconds"] + change.latency["apply_seconds"]
            parts.append(self._styled(f"in {seconds * 1000:.2f} ms", _DIM))
        return "  ".join(parts)

    def _details(self, change: TreeChange) -> Iterator[str]:
        arrow = "->" if change.diameter is None else "<->"
        removed, added = (
            _not_reversed(change.removed, change.added),
            _not_reversed(change.added, change.removed),
        )
        for sign, links, style in (
            ("-", removed, _RED),
            ("+", added if self._last or len(added) <= MOST_LISTED else [], _GREEN),
            ("=", change.updated, _YELLOW),
        ):
            for link in links[:MOST_LISTED]:
                yield self._styled(f"{sign} {printable(_link(link, arrow))}", style)
            if len(links) > MOST_LISTED:
                yield self._styled(f"{sign} and {len(links) - MOST_LISTED:,} more", style)
        if reversals := len(change.added) - len(added):
            yield self._styled(f"~ {counted(reversals, 'link')} reversed", _DIM)
        if self._last and (roots := _roots(change)):
            yield self._styled(roots, _YELLOW)
        if change.cut_off:
            yield self._styled(f"cut off: {_names(change.cut_off)}", _RED)
        if change.restored and change.cause.get("op") != "forget":
            yield self._styled(f"restored: {_names(change.restored)}", _GREEN)

    def _styled(self, text: str, style: int) -> str:
        return f"\x1b[{style}m{text}\x1b[0m" if self._in_colour else text


def drains_text(nodes: Collection[str], links: Collection[LinkId]) -> str:
    names = sorted(nodes)
    for src, dst, key in sorted(links):
        if (dst, src, key) not in links:
            names.append(f"{src} -> {dst}{_key(key)}")
        elif src <= dst:
            names.append(f"{src} <-> {dst}{_key(key)}")
    return f"drained: {_names(names) or 'nothing'}"


def _roots(change: TreeChange) -> str | None:
    return f"roots: {_names(change.roots)}" if change.roots and change.diameter is None else None


def _with_labels(change: TreeChange) -> TreeChange:
    """The change with each node's label after its name."""
    shown = {d["node"]: f"{d['node']} ({d['label']})" for d in change.described or () if d["label"]}
    if not shown:
        return change

    def name(node: Any) -> Any:
        return shown.get(str(node), node)

    def links(listed: Sequence[Link]) -> tuple[Link, ...]:
        return tuple(Link(name(src), name(dst), cost, key) for src, dst, cost, key in listed)

    ends = change.cause.keys() & ("src", "dst", "node")
    return replace(
        change,
        added=links(change.added),
        removed=links(change.removed),
        roots=change.roots and tuple(map(name, change.roots)),
        updated=links(change.updated),
        cut_off=tuple(map(name, change.cut_off)),
        restored=tuple(map(name, change.restored)),
        cause=change.cause | {end: name(change.cause[end]) for end in ends},
    )


def _not_reversed(links: Sequence[Link], others: Sequence[Link]) -> list[Link]:
    """The links whose reverse is not in `others`. A repair often reverses a long path."""
    reverses = {(dst, src, key) for src, dst, _, key in others}
    return [link for link in links if (link.src, link.dst, link.key) not in reverses]


def _cause(cause: Mapping[str, Any]) -> str:
    op, src, dst = str(cause.get("op")), cause.get("src"), cause.get("dst")
    if op == "replace":
        scope = f"links from {src}" if src else f"links into {dst}" if dst else "all links"
        return f"replaced {scope}"
    if "node" in cause:
        return f"{_NODE_OPS.get(op, op)} {cause['node']}"
    if op in _LINK_OPS and src:
        arrow = "<->" if cause.get("both") else "->"
        return f"{_LINK_OPS[op]} {src} {arrow} {dst}{_key(cause.get('key'))}"
    return _PLAIN_OPS.get(op, op)


def _link(link: Link, arrow: str) -> str:
    return f"{link.src} {arrow} {link.dst}{_key(link.key)}  {_number(link.cost)}"


def _key(key: object) -> str:
    return f" [{key}]" if key else ""


def _names(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_LISTED:,} more" if len(names) > MOST_LISTED else ""
    return printable(", ".join(names[:MOST_LISTED])) + more


def _total(name: str, value: float, before: float | None) -> str:
    step = "" if before is None else f" ({_number(value - before, '+')})"
    return f"{name} {_number(value)}{step}"


def _number(value: float, sign: str = "") -> str:
    if 0 < abs(value) < 1:
        return f"{value:{sign}.3g}"
    return f"{value:{sign},.2f}".rstrip("0").removesuffix(".")
