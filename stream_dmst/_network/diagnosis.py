"""Why a tree may be wrong although it is the cheapest: a root without links, or most nodes lost."""

import difflib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from operator import itemgetter

from stream_dmst._formats.problems import quoted
from stream_dmst._formats.topology import Topology
from stream_dmst._network.options import TreeOptions

_MOST_NAMED = 3
_MOST_COMPARED = 20_000  # difflib takes a second for so many names
Reach = Callable[[Iterable[str]], set[str]]


def is_mostly_cut_off(cut_off: int, nodes: int) -> bool:
    return 2 * cut_off > nodes


def diagnose(topology: Topology, options: TreeOptions, cut_off: Collection[str]) -> list[str]:
    """The warnings about a tree, each with its likely cause. `options` has the acting roots."""
    roots = options.roots
    unlinked = set(roots).difference(map(itemgetter(0), topology.links))
    if unlinked:
        unlinked.difference_update(map(itemgetter(1), topology.links))
    lost = {*cut_off, *topology.stranded}.difference(roots)
    findings = _unlinked_roots(topology, [root for root in roots if root in unlinked])
    if lost and roots:
        total = len(topology.linked().union(lost, topology.nodes.keys() & roots))
        if is_mostly_cut_off(len(lost), total):
            has_link = len(unlinked) < len(roots)
            cause = _cause(topology, options, lost) if has_link else "no root has a link"
            findings.append(f"{len(lost):,} of {total:,} nodes are cut off: {cause}")
    return findings


def near_names(topology: Topology, wanted: str) -> str:
    """A hint for someone who gave a name that is no node's id."""
    spellings: dict[str, list[str]] = {}
    for node, (label, _) in topology.nodes.items():
        for spelling in dict.fromkeys((node.casefold(), (label or node).casefold())):
            spellings.setdefault(spelling, []).append(node)
    plain = wanted.strip().casefold()
    close = [plain] if plain in spellings else []
    if not close and len(spellings) <= _MOST_COMPARED:
        close = difflib.get_close_matches(plain, spellings)
    if plain not in spellings:
        close += [spelling for spelling in spellings if plain in spelling]
    nodes = list(dict.fromkeys(node for match in close or spellings for node in spellings[match]))
    names = [_shown(topology, node) for node in nodes[:_MOST_NAMED]]
    return f"did you mean {' or '.join(names)}?" if close else f"nodes include {', '.join(names)}"


def _unlinked_roots(topology: Topology, roots: list[str]) -> list[str]:
    known = [root for root in roots if root in topology.nodes]
    unknown = [root for root in roots if root not in topology.nodes]
    findings = [
        f"the root {quoted(root)} has no link, as no node has that id; {near_names(topology, root)}"
        for root in unknown[:_MOST_NAMED]
    ]
    if len(known) == 1:
        findings.append(f"the root {_some(topology, known)} has no link that is up")
    elif known:
        findings.append(f"the roots {_some(topology, known)} have no link that is up")
    return findings


def _cause(topology: Topology, options: TreeOptions, lost: set[str]) -> str:
    """The likely cause: the smallest change of flags that would reach most of the lost nodes."""

    def reaches_most(reach: Reach) -> bool:
        return 2 * len(reach(options.roots) & lost) > len(lost)

    parent, child = options.ends
    onward = list(map(itemgetter(parent, child), topology.links))
    backward = list(map(itemgetter(child, parent), topology.links))
    two_way = 'if they work both ways, give --undirected, or "both": true in events'
    if reaches_most(_reach(onward)):
        return "the only paths to them lead through leaves, or through what is drained or held down"
    if reaches_most(_reach(backward)):
        other = "out" if options.direction == "in" else "in"
        return f"their links point the other way; try --direction {other}, or {two_way}"
    if reaches_most(joined := _reach(onward + backward)):
        return f"some links on the paths to them point the other way; {two_way}"
    if 2 * len(topology.stranded) > len(lost):
        return "their links are marked as down or as unusable"
    largest: set[str] = set()
    unseen = lost - joined(options.roots)
    for node in sorted(unseen):
        if node in unseen:
            unseen -= (piece := joined([node]))
            largest = max(largest, piece, key=len)
    if len(largest) < 2:
        return "they have no link that is up"
    return (
        f"no link joins them to a root; the largest part, with {_some(topology, sorted(largest))}, "
        "may need a root of its own, or may use another name for a node"
    )


def _reach(links: Iterable[tuple[str, str]]) -> Reach:
    following = defaultdict(list)
    for tail, head in links:
        following[tail].append(head)

    def reach(start: Iterable[str]) -> set[str]:
        waiting = list(start)
        reached = set(waiting)
        while waiting:
            for node in following.get(waiting.pop(), ()):
                if node not in reached:
                    reached.add(node)
                    waiting.append(node)
        return reached

    return reach


def _shown(topology: Topology, node: str) -> str:
    label = node in topology.nodes and topology.nodes[node].label
    return f"{quoted(node)} ({label})" if label else quoted(node)


def _some(topology: Topology, nodes: Sequence[str]) -> str:
    shown = ", ".join(_shown(topology, node) for node in nodes[:_MOST_NAMED])
    return f"{shown} and {len(nodes) - _MOST_NAMED:,} more" if len(nodes) > _MOST_NAMED else shown
