"""The flags behind `TreeOptions` and `Limits`, described once for every command that has them."""

import argparse
import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from stream_dmst._network.options import HOLD_DOWN_GROWTH, TreeOptions
from stream_dmst._protocol import Limits
from stream_dmst._protocol.checks import checked_name
from stream_dmst._protocol.events import Refused

_SIZE = re.compile(r"(\d+) *(?:([kmg])i?)?b?", re.IGNORECASE)


class Flag(NamedTuple):
    name: str
    """The name in a config file. The flag has dashes for its underscores."""
    parse: Callable[[str], Any]
    """Raises a `ValueError` that says what the value must be."""
    metavar: str
    help: str
    repeatable: bool = False


def node(text: str) -> str:
    try:
        return checked_name(text, "the name")
    except Refused as refused:
        raise ValueError(f"must be a node's name, but {refused}") from None


def one_of(*choices: str) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if (choice := text.strip().lower()) not in choices:
            raise ValueError(f"must be {' or '.join(choices)}, not {text!r}")
        return choice

    return parse


def _number(text: str, below: float, expected: str, least: float = 0) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not least <= number < below:
        raise ValueError(f"must be {expected}, not {text!r}")
    return number


def seconds(text: str) -> float:
    return _number(text, math.inf, "a number of seconds, 0 or more")


def fraction(text: str) -> float:
    return _number(text, 1, "at least 0 and below 1, such as 0.1 for 10%")


def stretch(text: str) -> float:
    return _number(text, math.inf, "a number, 1 or more, such as 1.5", least=1)


def whole_number(least: int, most: int = 10**12) -> Callable[[str], int]:
    def parse(text: str) -> int:
        digits = text.strip().replace("_", "")
        if not (digits.isdecimal() and len(digits) < 20 and least <= int(digits) <= most):
            raise ValueError(f"must be a whole number from {least} to {most:,}, not {text!r}")
        return int(digits)

    return parse


def size(text: str) -> int:
    match = _SIZE.fullmatch(text.strip())
    if not match or not int(match[1]):
        raise ValueError(f"must be a size such as 65536, 512KiB or 8MiB, not {text!r}")
    return int(match[1]) << 10 * " kmg".index((match[2] or " ").lower())


_TREE, _LIMITS = TreeOptions(), Limits()
TREE_FLAGS = (
    Flag(
        "root",
        node,
        "NODE",
        "a node that the tree grows from; repeat it for several "
        "(default: none, for the cheapest forest with the fewest trees)",
        repeatable=True,
    ),
    Flag(
        "backup_root",
        node,
        "NODE",
        "a node that is a root while no root, and no earlier backup, can reach it; repeatable",
        repeatable=True,
    ),
    Flag(
        "leaf",
        node,
        "NODE",
        "a node that is in the tree but forwards for no other node; repeatable",
        repeatable=True,
    ),
    Flag(
        "max_stretch",
        stretch,
        "FACTOR",
        "keep every path within this many times the shortest; 1 gives shortest paths "
        "(default: no limit)",
    ),
    Flag(
        "direction",
        one_of("out", "in"),
        "out|in",
        "out: a path from a root to every node; in: from every node to a root (default: out)",
    ),
    Flag(
        "objective",
        one_of("cost", "diameter"),
        "cost|diameter",
        "minimise the total cost, or the longest path between two nodes (default: cost)",
    ),
    Flag(
        "hysteresis",
        fraction,
        "FRACTION",
        "count links in the tree as this much cheaper, so that noise moves nothing (default: 0)",
    ),
    Flag(
        "hold_down",
        seconds,
        "SECONDS",
        "how long a link that went down must stay up before it is used again; "
        "doubles with each new flap (default: 0)",
    ),
    Flag(
        "hold_down_max",
        seconds,
        "SECONDS",
        f"the longest hold-down (default: {HOLD_DOWN_GROWTH} times --hold-down)",
    ),
    Flag(
        "hold_down_reset",
        seconds,
        "SECONDS",
        "how long a link must be stable before its hold-down is reset (default: --hold-down-max)",
    ),
    Flag(
        "forget_after",
        seconds,
        "SECONDS",
        f"forget a node that has had no link for this long (default: {_TREE.forget_after:g})",
    ),
    Flag(
        "max_skew",
        seconds,
        "SECONDS",
        f"ignore an event's ts if it is further ahead of the clock (default: {_TREE.max_skew:g})",
    ),
    Flag(
        "optimise_after",
        seconds,
        "SECONDS",
        "diameter only: optimise the tree again after this long without a change "
        f"(default: {_TREE.optimise_after:g})",
    ),
    Flag(
        "optimise_within",
        seconds,
        "SECONDS",
        "diameter only: optimise it at the latest this long after a change "
        f"(default: {_TREE.optimise_within:g})",
    ),
)
LIMIT_FLAGS = (
    Flag(
        "max_message",
        size,
        "SIZE",
        f"refuse a larger incoming message (default: {_LIMITS.max_message >> 20}MiB)",
    ),
    Flag(
        "max_depth",
        whole_number(3, 200),
        "N",
        f"refuse an event that is nested deeper (default: {_LIMITS.max_depth})",
    ),
    Flag(
        "max_events",
        whole_number(1),
        "N",
        f"refuse a message with more events (default: {_LIMITS.max_events})",
    ),
    Flag(
        "max_nodes",
        whole_number(1),
        "N",
        f"refuse an event that would make more nodes known (default: {_LIMITS.max_nodes})",
    ),
    Flag(
        "max_links",
        whole_number(1),
        "N",
        f"refuse an event that would leave more links up (default: {_LIMITS.max_links})",
    ),
    Flag(
        "max_producers",
        whole_number(1),
        "N",
        f"track the counters of this many producers (default: {_LIMITS.max_producers})",
    ),
)


def add_tree_arguments(parser: argparse.ArgumentParser, only: Collection[str] = ()) -> None:
    """Add the tree flags, or `only` those named. One that is not given is None."""
    _add(parser, "the tree", [flag for flag in TREE_FLAGS if not only or flag.name in only])


def add_limit_arguments(parser: argparse.ArgumentParser, only: Collection[str] = ()) -> None:
    _add(parser, "limits", [flag for flag in LIMIT_FLAGS if not only or flag.name in only])


def tree_options(values: Mapping[str, Any]) -> TreeOptions:
    """Options from parsed values by flag name, such as `vars(arguments)`. None is the default."""
    given = _given(TREE_FLAGS, values)
    return TreeOptions(
        roots=tuple(dict.fromkeys(given.pop("root", ()))),
        backup_roots=tuple(dict.fromkeys(given.pop("backup_root", ()))),
        leaves=frozenset(given.pop("leaf", ())),
        **given,
    )


def limits(values: Mapping[str, Any]) -> Limits:
    return Limits(**_given(LIMIT_FLAGS, values))


def argument_type(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """Wrap `parse` for argparse, which hides the message of a plain `ValueError`."""

    def convert(text: str) -> Any:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


def _add(parser: argparse.ArgumentParser, title: str, flags: list[Flag]) -> None:
    group = parser.add_argument_group(title)
    for flag in flags:
        group.add_argument(
            f"--{flag.name.replace('_', '-')}",
            action="append" if flag.repeatable else "store",
            type=argument_type(flag.parse),
            metavar=flag.metavar,
            help=flag.help,
        )


def _given(flags: tuple[Flag, ...], values: Mapping[str, Any]) -> dict[str, Any]:
    return {flag.name: values[flag.name] for flag in flags if values.get(flag.name) is not None}
