"""The flags of commands that read a topology file, and the check of their roots against it."""

import argparse
from collections.abc import Sequence
from dataclasses import fields, replace

from stream_dmst._common.errors import Failure
from stream_dmst._formats.files import FORMATS
from stream_dmst._formats.problems import quoted
from stream_dmst._formats.topology import FormatOptions, Topology
from stream_dmst._network import TreeOptions
from stream_dmst._network.diagnosis import near_names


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
        help="the attribute or column that holds the cost (default: cost, else weight, else the "
        "only measure such as delay or length, else 1)",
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


def checked_roots(
    topology: Topology, given: Sequence[str], flag: str = "--root"
) -> tuple[str, ...]:
    """The nodes meant by these ids or labels, all of which the file must have; else its roots."""
    for name in given:
        if not topology.nodes_called(name):
            raise Failure(f"{flag} {quoted(name)} is not a node; {near_names(topology, name)}")
    return _ids(topology, given, flag) or topology.default_roots


def with_default_roots(options: TreeOptions, topology: Topology) -> TreeOptions:
    """Labels give way to ids, and a file's own roots stand in for `--root`.

    A name that the file lacks stays as it is, since that node may yet get its links.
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
