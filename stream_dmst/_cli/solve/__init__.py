"""Print the best tree of a topology file.

FILE may be CSV, TSV, a workbook (.xlsx), a table of cables, an edge list, GraphML, GML,
JSON records, node-link JSON, NetJSON, a containerlab topology, a Freifunk meshviewer file, a
Zigbee2MQTT network map or a k7 trace. A line on standard error says how it was read.
Without --root, a meshviewer file's gateways or a Zigbee map's coordinator are the roots.

examples:
  stream-dmst solve links.csv --root core-1
  stream-dmst solve links.csv --root core-1 --max-stretch 2
  stream-dmst solve cables.xlsx --sheet Core --column src=Here --column dst=There --quality Speed
  stream-dmst solve backbone.graphml --cost delay --rank-roots
  stream-dmst solve meshviewer.json --direction in --json
  stream-dmst solve backbone.gml --objective diameter --output dot | dot -Tsvg > tree.svg
"""

import argparse
import sys

from stream_dmst._cli.flags.files import add_file_arguments, format_options
from stream_dmst._cli.flags.tree import add_tree_arguments, tree_options
from stream_dmst._cli.printing import print_lines
from stream_dmst._cli.solve import exports, readable, solutions
from stream_dmst._cli.solve.solutions import ARBORESCENCES, BRANCHINGS, SHAPING_FLAGS, Solution
from stream_dmst._common.collector import collector_paused
from stream_dmst._common.errors import UsageError
from stream_dmst._formats.files import read_topology
from stream_dmst._formats.topology import Topology
from stream_dmst._network.options import TreeOptions

_TREE_EXPORTS = {
    "json": exports.tree_json,
    "csv": exports.tree_csv,
    "dot": exports.tree_dot,
    "graphml": exports.tree_graphml,
}
_RANKING_OUTPUTS = {
    "text": readable.ranking_lines,
    "json": exports.ranking_json,
    "csv": exports.ranking_csv,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_tree_arguments(parser, only=SHAPING_FLAGS)
    question = parser.add_argument_group("other kinds of tree").add_mutually_exclusive_group()
    question.add_argument(
        "--no-roots",
        action="store_true",
        help="ignore the file's own roots, and find the cheapest forest with the fewest trees",
    )
    question.add_argument(
        "--find",
        type=str.lower,
        choices=(*ARBORESCENCES, *BRANCHINGS),
        metavar="KIND",
        help="min-arborescence or max-arborescence: one tree over every node, from --root or else "
        "from the best root; min-branching or max-branching: the best forest of any size",
    )
    question.add_argument(
        "--rank-roots",
        action="store_true",
        help="list every node that can be the only root, with the cost of its tree, cheapest first",
    )
    add_file_arguments(parser)
    output = parser.add_argument_group("output").add_mutually_exclusive_group()
    output.add_argument(
        "--output",
        type=str.lower,
        choices=("text", *_TREE_EXPORTS),
        help="the format to print (default: text)",
    )
    output.add_argument(
        "--json", dest="output", action="store_const", const="json", help="short for --output json"
    )


@collector_paused()
def main(arguments: argparse.Namespace) -> int:
    options = tree_options(vars(arguments))
    output = arguments.output or "text"
    _check_flags(arguments, options, output)
    topology = read_topology(arguments.file, format_options(arguments))
    asks_more = arguments.no_roots or arguments.find or arguments.rank_roots
    options = solutions.options_for(topology, options, own_roots=not asks_more)
    if arguments.rank_roots:
        lines = _RANKING_OUTPUTS[output](solutions.ranked_roots(topology, options))
    elif output == "text":
        lines = readable.tree_lines(_solve(topology, arguments, options), _strokes())
    else:
        lines = _TREE_EXPORTS[output](_solve(topology, arguments, options))
    print_lines(lines, for_a_program=output != "text" and not sys.stdout.isatty())
    return 0


def _check_flags(arguments: argparse.Namespace, options: TreeOptions, output: str) -> None:
    question = (
        (arguments.find and f"--find {arguments.find}")
        or (arguments.rank_roots and "--rank-roots")
        or (arguments.no_roots and "--no-roots")
    )
    if question and options.objective == "diameter":
        raise UsageError(f"{question} does not apply to --objective diameter")
    if question and (options.backup_roots or options.max_stretch):
        raise UsageError(f"{question} takes no --backup-root and no --max-stretch")
    if arguments.find in ARBORESCENCES:
        if len(options.roots) > 1:
            raise UsageError(f"{question} takes one --root at most")
    elif question and options.roots:
        raise UsageError(f"{question} takes no --root")
    if arguments.rank_roots and output not in _RANKING_OUTPUTS:
        raise UsageError(f"--rank-roots prints text, json or csv, not {output}")


def _solve(topology: Topology, arguments: argparse.Namespace, options: TreeOptions) -> Solution:
    if options.objective == "diameter":
        return solutions.least_diameter(topology)
    if arguments.find in BRANCHINGS:
        return solutions.branching(topology, arguments.find, options)
    if arguments.find in ARBORESCENCES:
        return solutions.arborescence(topology, arguments.find, options)
    return solutions.cheapest_tree(topology, options)


def _strokes() -> readable.Strokes:
    is_unicode = (sys.stdout.encoding or "").lower().startswith("utf")
    return readable.BOX_STROKES if is_unicode else readable.ASCII_STROKES
