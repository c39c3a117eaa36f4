"""The flags of commands that read a topology file, and the check of their roots against it."""

import argparse
import difflib
from collections.abc import Sequence
from dataclasses import fields, replace

from stream_dmst._common.errors import Failure
from stream_dmst._formats.files import FORMATS
from stream_dmst._formats.problems import quoted
from stream_dmst._formats.topology import FormatOptions, Topology
from stream_dmst._network import TreeOptions


def add_file_arguments(parser: argparse.ArgumentParser) -> None:
    """Add FILE and the flags that say how to read it."""
    parser.add_argument("file", metavar="FILE", help="a topology file, or - for standard input")
    add_format_arguments(parser)


def add_format_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the file")
    group.add_argument(
        "--format",
        type=str.lower,
        choices=FORMATS,
        metavar="FORMAT",
        help=f"{', '.join(FORMATS)} (default: told by the content)",
    )
    direction = group.add_mutually_exclusive_group()
    for flag, directed, meaning in (
        ("--directed", True, "each listed link works one way only"),
        ("--undirected", False, "each listed link works both ways"),
    ):
        direction.add_argument(
            flag, dest="directed", action="store_const", const=directed, help=meaning
        )
    group.add_argument(
        "--cost",
        metavar="ATTR",
        help="the attribute or column that holds the cost (default: cost, else weight, else 1)",
    )
    group.add_argument(
        "--decimal",
        type=str.lower,
        choices=("point", "comma"),
        help="the decimal mark, where a number such as 1,234 leaves it open",
    )
    group.add_argument(
        "--channel",
        type=int,
        metavar="N",
        help="the radio channel of a k7 trace (default: the mean of all)",
    )
    group.add_argument(
        "--charset",
        metavar="NAME",
        help="the code page of a file that is not Unicode, such as cp1251",
    )


def format_options(arguments: argparse.Namespace) -> FormatOptions:
    return FormatOptions(**{f.name: getattr(arguments, f.name) for f in fields(FormatOptions)})


def checked_roots(topology: Topology, given: Sequence[str]) -> tuple[str, ...]:
    """The roots given, all of which must be nodes of the file; else the file's own."""
    for root in given:
        if root not in topology.nodes:
            raise Failure(f"--root {quoted(root)} is not a node; {near_names(topology, root)}")
    return tuple(dict.fromkeys(given)) or topology.default_roots


def with_default_roots(options: TreeOptions, topology: Topology) -> TreeOptions:
    """A file's own roots stand in for `--root`, where the objective has roots."""
    if options.roots or options.objective != "cost":
        return options
    return replace(options, roots=topology.default_roots)


def near_names(topology: Topology, wanted: str) -> str:
    spellings: dict[str, list[str]] = {}
    for node, (label, _) in topology.nodes.items():
        shown = f"{quoted(node)} ({label})" if label else quoted(node)
        for spelling in {node.casefold(), (label or node).casefold()}:
            spellings.setdefault(spelling, []).append(shown)
    plain = wanted.strip().casefold()
    close = difflib.get_close_matches(plain, spellings)
    close += [spelling for spelling in spellings if plain in spelling]
    matches = [plain] if plain in spellings else close or list(spellings)
    names = list(dict.fromkeys(shown for match in matches for shown in spellings[match]))[:3]
    return f"did you mean {' or '.join(names)}?" if close else f"nodes include {', '.join(names)}"
