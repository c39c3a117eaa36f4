"""Show what the loss of each cable, link or node of the tree would do, worst first.

FILE is a topology file, as for solve. For each failure: the links that would take over, the new
cost or diameter, and the nodes that would be cut off. Single points of failure come first.

examples:
  stream-dmst failover links.csv --root core-1
  stream-dmst failover links.csv --root core-1 --link core-1 agg-2
  stream-dmst failover links.csv --root core-1 --backup-root core-2 --fail node
  stream-dmst failover meshviewer.json --direction in --fail cable --json
  stream-dmst failover backbone.gml --objective diameter | head
"""

import argparse
import json
import sys
from collections.abc import Iterator, Sequence

from dmst_core import Link
from stream_dmst._cli.failover import readable
from stream_dmst._cli.flags.files import add_file_arguments, checked_roots, format_options
from stream_dmst._cli.flags.tree import add_tree_arguments, tree_options
from stream_dmst._cli.printing import print_lines
from stream_dmst._cli.solve import solutions
from stream_dmst._cli.solve.solutions import SHAPING_FLAGS, Solution
from stream_dmst._common.collector import collector_paused
from stream_dmst._common.errors import Failure, UsageError
from stream_dmst._common.progress import progress
from stream_dmst._formats.files import read_topology
from stream_dmst._formats.problems import quoted
from stream_dmst._network.failover import FAILURES, report
from stream_dmst._network.failover.by_cost import CostLosses
from stream_dmst._network.failover.by_diameter import DiameterLosses
from stream_dmst._network.failover.losses import Loss, Losses


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_tree_arguments(parser, only=(*SHAPING_FLAGS, "hysteresis"))
    parser.add_argument(
        "--no-roots",
        action="store_true",
        help="ignore the file's own roots, and keep the cheapest forest with the fewest trees",
    )
    parser.add_argument(
        "--fail",
        type=str.lower,
        choices=FAILURES,
        help="what fails: one direction of a link, a link with its reverse, or a node with all "
        "its links (default: cable, but link with --json)",
    )
    add_file_arguments(parser)
    output = parser.add_argument_group("output")
    single = output.add_mutually_exclusive_group()
    single.add_argument(
        "--link", nargs=2, metavar=("SRC", "DST"), help="show this tree link alone, in full"
    )
    single.add_argument("--node", metavar="NODE", help="show this node's loss alone, in full")
    output.add_argument("--json", action="store_true", help="print a JSON list")


@collector_paused()
def main(arguments: argparse.Namespace) -> int:
    fail = _what_fails(arguments)
    solution = _solve(arguments)
    parts = _failing(solution, arguments, fail)
    found = _losses(solution, parts, fail)
    if arguments.json:
        lines = _json_lines(report.ranked(found))
    elif arguments.link or arguments.node:
        lines = readable.detail_lines(solution, *found)
    else:
        lines = readable.table_lines(solution, found, "node" if fail == "node" else "tree link")
    print_lines(lines, for_a_program=arguments.json and not sys.stdout.isatty())
    if sys.stdout.isatty() and solution.engine and fail == "cable" and not arguments.fail:
        print("A link fails with its reverse, if it has one. See --fail for other failures.")
    return 0


def _what_fails(arguments: argparse.Namespace) -> str:
    usual = "node" if arguments.node else "link" if arguments.json else "cable"
    fail: str = arguments.fail or usual
    if arguments.link if fail == "node" else arguments.node:
        raise UsageError(f"--fail {fail} takes no {'--link' if arguments.link else '--node'}")
    return fail


def _solve(arguments: argparse.Namespace) -> Solution:
    options = tree_options(vars(arguments))
    if arguments.no_roots and options.roots:
        raise UsageError("--no-roots takes no --root")
    if arguments.no_roots and options.objective == "diameter":
        raise UsageError("--no-roots does not apply to --objective diameter")
    topology = read_topology(arguments.file, format_options(arguments))
    options = solutions.options_for(topology, options, own_roots=not arguments.no_roots)
    if options.objective == "diameter":
        return solutions.least_diameter(topology)
    return solutions.cheapest_tree(topology, options)


def _failing(solution: Solution, arguments: argparse.Namespace, fail: str) -> Sequence[Link | str]:
    if arguments.link:
        ends = [checked_roots(solution.topology, [name], "--link")[0] for name in arguments.link]
        return [_tree_link(solution, ends[0], ends[1], fail)]
    parts = report.parts(solution.links, fail)
    if not arguments.node:
        return parts
    [node] = checked_roots(solution.topology, [arguments.node], "--node")
    if node not in parts:
        raise Failure(f"the tree has no link at {quoted(node)}")
    return [node]


def _tree_link(solution: Solution, src: str, dst: str, fail: str) -> Link:
    """The tree's link between two nodes. There is at most one, so it needs no key."""
    keys = {link.key for link in solution.topology.links if link[:2] == (src, dst)}
    has_two_names = fail == "cable" or solution.diameter is not None
    for link in solution.links:
        if link[:2] == (src, dst) or (
            link[:2] == (dst, src) and has_two_names and link.key in keys
        ):
            return link
    raise Failure(f"the tree has no link from {quoted(src)} to {quoted(dst)}")


def _losses(solution: Solution, parts: Sequence[Link | str], fail: str) -> Iterator[Loss]:
    losses: Losses
    if solution.engine:
        losses = CostLosses(solution.engine)
    else:
        losses = DiameterLosses(sorted(solution.topology.links), solution.links)
    with progress("Trying each failure", len(parts), f" {fail}s") as bar:
        for part in parts:
            yield report.loss(losses, part, fail)
            bar.update()


def _json_lines(losses: list[Loss]) -> Iterator[str]:
    """The losses as one JSON list, with an entry on each line."""
    yield "["
    for count, loss in enumerate(losses, 1):
        yield json.dumps(report.entry(loss)) + ("," if count < len(losses) else "")
    yield "]"
