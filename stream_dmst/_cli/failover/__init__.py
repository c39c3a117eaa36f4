"""Show what the loss of each tree link would do, worst first.

FILE is a topology file, as for solve. For each link of its tree: the links that would take over,
the new cost or diameter, and the nodes that would be cut off. Single points of failure lead.

examples:
  stream-dmst failover links.csv --root core-1
  stream-dmst failover links.csv --root core-1 --link core-1 agg-2
  stream-dmst failover meshviewer.json --direction in --json
  stream-dmst failover backbone.gml --objective diameter | head
"""

import argparse
import json
import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from dmst_core import Link
from stream_dmst._cli.failover import readable
from stream_dmst._cli.flags.files import add_file_arguments, checked_roots, format_options
from stream_dmst._cli.flags.tree import add_tree_arguments, tree_options
from stream_dmst._cli.printing import print_lines
from stream_dmst._cli.solve import solutions
from stream_dmst._cli.solve.solutions import Solution
from stream_dmst._common.errors import Failure, UsageError
from stream_dmst._formats.files import read_topology
from stream_dmst._formats.problems import quoted
from stream_dmst._network.failover.report import entries, losses


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_tree_arguments(parser, only=("root", "direction", "objective", "hysteresis"))
    parser.add_argument(
        "--no-roots",
        action="store_true",
        help="ignore the file's own roots, and keep the cheapest forest with the fewest trees",
    )
    add_file_arguments(parser)
    output = parser.add_argument_group("output")
    output.add_argument(
        "--link", nargs=2, metavar=("SRC", "DST"), help="show this tree link alone, in full"
    )
    output.add_argument("--json", action="store_true", help="print a JSON list")


def main(arguments: argparse.Namespace) -> int:
    options = tree_options(vars(arguments))
    if arguments.no_roots and options.roots:
        raise UsageError("--no-roots takes no --root")
    if arguments.no_roots and options.objective == "diameter":
        raise UsageError("--no-roots does not apply to --objective diameter")
    topology = read_topology(arguments.file, format_options(arguments))
    if options.objective == "diameter":
        solution = solutions.least_diameter(topology)
    else:
        roots = () if arguments.no_roots else checked_roots(topology, options.roots)
        options = replace(options, roots=roots)
        solution = solutions.cheapest_tree(topology, roots, options.direction)
    failing = [_tree_link(solution, *arguments.link)] if arguments.link else solution.links
    found = losses(options, sorted(topology.links), solution.links, failing)
    if arguments.json:
        lines = _json_lines(entries(found))
    elif arguments.link:
        lines = readable.detail_lines(solution, next(found))
    else:
        lines = readable.table_lines(solution, found)
    print_lines(lines, for_a_program=arguments.json and not sys.stdout.isatty())
    return 0


def _tree_link(solution: Solution, src: str, dst: str) -> Link:
    """A tree has at most one link between two nodes, so it needs no key to be named."""
    for link in solution.links:
        if link[:2] == (src, dst) or (link[:2] == (dst, src) and solution.diameter is not None):
            return link
    for node in (src, dst):
        if node not in solution.topology.nodes:
            raise Failure(f"--link: {quoted(node)} is not a node")
    raise Failure(f"the tree has no link from {quoted(src)} to {quoted(dst)}")


def _json_lines(report: list[dict[str, Any]]) -> Iterator[str]:
    """One list, with an entry on each line."""
    yield "["
    for count, entry in enumerate(report, 1):
        yield json.dumps(entry) + ("," if count < len(report) else "")
    yield "]"
