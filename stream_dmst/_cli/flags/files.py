"""The flags of commands that read a topology file, and the check of their roots against it."""

import argparse
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from stream_dmst._cli.flags.precedence import add_flags, switch, winner, words
from stream_dmst._cli.flags.tree import Flag, one_of, whole_number
from stream_dmst._common.errors import Failure, UsageError
from stream_dmst._formats.columns import ROLES, SIDES
from stream_dmst._formats.files import FORMATS
from stream_dmst._formats.problems import quoted
from stream_dmst._formats.topology import FormatOptions, Topology
from stream_dmst._network import TreeOptions
from stream_dmst._network.diagnosis import near_names


def _column(text: str) -> tuple[str, str]:
    role, equals, name = (part.strip() for part in words(text).partition("="))
    role = role.lower().replace("-", "_")
    if role == "cost":
        raise ValueError("has no role cost; give --cost NAME")
    if role not in ROLES or not equals or (role in SIDES and not name):
        raise ValueError(f"must be ROLE=NAME, with a ROLE of {', '.join(ROLES)}; not {text!r}")
    return role, name


def _words_or_default(text: str) -> str | None:
    return words(text) if text else None


FORMAT_FLAGS = (
    Flag("format", one_of(*FORMATS), "FORMAT", f"{', '.join(FORMATS)} (default: by the content)"),
    Flag("sheet", words, "NAME", "the workbook's sheet (default: the open one, if it has links)"),
    Flag(
        "column",
        _column,
        "ROLE=NAME",
        f"the column, attribute or JSON path for one of {', '.join(ROLES)}; an empty NAME means "
        "none; repeatable (default: by the headings)",
        repeatable=True,
    ),
    Flag("directed", switch, "", "each listed link works one way only"),
    Flag("undirected", switch, "", "each listed link works both ways"),
    Flag(
        "cost",
        _words_or_default,
        "NAME",
        "the column or attribute that holds the cost, where lower is better "
        "(default: cost, else weight, else the only measure such as delay or length, else 1)",
    ),
    Flag(
        "quality",
        words,
        "NAME",
        "one where higher is better, such as a speed or a delivery ratio; "
        "the cost is 1 divided by it, and 0 means no link",
    ),
    Flag("signal", words, "NAME", "one in dB, such as SNR or RSSI; the cost is 100 minus it"),
    Flag(
        "decimal",
        one_of("point", "comma"),
        "point|comma",
        "the decimal mark, for a number such as 1,234",
    ),
    Flag("channel", whole_number(0), "N", "a k7 trace's radio channel (default: the mean of all)"),
    Flag(
        "charset",
        _words_or_default,
        "NAME",
        "the code page of a file that is not Unicode, such as cp1251",
    ),
)
_DIRECTIONS, _MEASURES = ("directed", "undirected"), ("cost", "quality", "signal")


def add_file_arguments(parser: argparse.ArgumentParser) -> None:
    """Add FILE and the flags that say how to read it."""
    parser.add_argument("file", metavar="FILE", help="a topology file, or - for standard input")
    add_format_arguments(parser)


def add_format_arguments(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, "reading the file", FORMAT_FLAGS)


def format_options(arguments: argparse.Namespace) -> FormatOptions:
    """The options of a command line, on which conflicting flags are an error."""
    values = {f.name: v for f in FORMAT_FLAGS if (v := getattr(arguments, f.name)) is not None}
    for group in (_DIRECTIONS, _MEASURES):
        if len(given := [name for name in group if name in values]) > 1:
            raise UsageError(f"--{given[1]} is not allowed with --{given[0]}")
    return format_options_from(values)


def format_options_from(values: Mapping[str, Any]) -> FormatOptions:
    """The options of `gather`ed settings, where the higher precedence wins a conflict."""
    given = {flag.name: values[flag.name] for flag in FORMAT_FLAGS if flag.name in values}
    options = {name: given[name] for name in given.keys() - {"column", *_DIRECTIONS, *_MEASURES}}
    if direction := winner(values, *_DIRECTIONS):
        options["directed"] = values[direction] == (direction == "directed")
    if measure := winner(values, *_MEASURES):
        options[measure] = values[measure]
    columns: dict[str, str] = {}
    for role, name in given.get("column", ()):
        if columns.setdefault(role, name) != name:
            raise UsageError(f"--column names {role} twice")
    return FormatOptions(columns=columns, **options)


def checked_roots(
    topology: Topology, given: Sequence[str], flag: str = "--root"
) -> tuple[str, ...]:
    """The nodes with these ids or labels, which the file must have. Without any, its roots."""
    for name in given:
        if not topology.nodes_called(name):
            raise Failure(f"{flag} {quoted(name)} is not a node; {near_names(topology, name)}")
    return _ids(topology, given, flag) or topology.default_roots


def with_default_roots(options: TreeOptions, topology: Topology) -> TreeOptions:
    """The options with ids in place of labels, and the file's own roots if there is no `--root`.

    A name that the file lacks stays as it is, because that node may get its links later.
    """
    if options.objective != "cost":
        return options
    backups = _ids(topology, options.backup_roots, "--backup-root")
    leaves = frozenset(_ids(topology, sorted(options.leaves), "--leaf"))
    own = tuple(root for root in topology.default_roots if root not in {*backups, *leaves})
    roots = _ids(topology, options.roots, "--root") or own
    return replace(options, roots=roots, backup_roots=backups, leaves=leaves)


def _ids(topology: Topology, names: Sequence[str], flag: str) -> tuple[str, ...]:
    found = {name: topology.nodes_called(name) or [name] for name in names}
    for name, nodes in found.items():
        if len(nodes) > 1:
            hint = near_names(topology, name)
            raise Failure(f"{flag} {quoted(name)} is the label of {len(nodes)} nodes; {hint}")
    return tuple(dict.fromkeys(node for [node] in found.values()))
