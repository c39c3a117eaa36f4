"""The effects of failures, as text for a person at a terminal."""

import heapq
from collections.abc import Iterable, Iterator, Sequence

from dmst_core import Link
from stream_dmst._cli.solve.readable import counted, node_text, number_text
from stream_dmst._cli.solve.solutions import Solution
from stream_dmst._common.text import printable
from stream_dmst._network.failover.losses import Loss

_NAMES_IN_A_ROW = 3
_WIDEST_COLUMN = 60  # one long name should not push every row off the screen


def table_lines(solution: Solution, losses: Iterable[Loss], noun: str) -> Iterator[str]:
    """A row for each loss, worst first. Only the rows are kept, however large the changes."""
    ranked = sorted((loss.rank(), loss.splits, _row(solution, loss)) for loss in losses)
    figure = "Cost" if solution.diameter is None else "Diameter"
    rows = [("If this fails", figure, "Change", "Then"), *(row for _, _, row in ranked)]
    if ranked:
        widths = [min(max(map(len, column)), _WIDEST_COLUMN) for column in zip(*rows, strict=True)]
        shows_change = noun != "node"
        for failed, after, change, outcome in rows:
            change = f"{change:>{widths[2]}}  " if shows_change else ""
            yield f"{failed:{widths[0]}}  {after:>{widths[1]}}  {change}{outcome}"
        yield ""
    single_points = sum(splits for _, splits, _ in ranked)
    yield (
        f"{figure} {number_text(_figure(solution))} now: {counted(len(ranked), noun)}, "
        f"{counted(single_points, 'single point')} of failure"
    )
    if solution.cut_off:
        yield f"Already cut off: {_some(solution, solution.cut_off)}"


def detail_lines(solution: Solution, loss: Loss) -> Iterator[str]:
    """The lines that show one loss in full."""
    yield f"If {_failed(solution, loss)} fails:"
    for heading, links in (("removed", loss.removed), ("added", loss.added)):
        for link in sorted(links):
            yield f"  {heading:8} {_link(solution, link)}  {number_text(link.cost)}"
    for node in sorted(loss.cut_off):
        yield f"  cut off  {node_text(solution.topology, node)}"
    for node in _successors(solution, loss):
        yield f"  new root {node_text(solution.topology, node)}"
    yield ""
    yield f"Cost {number_text(solution.cost)} now, {number_text(loss.cost)} then"
    if solution.diameter is not None:
        yield f"Diameter {number_text(_figure(solution))} now, {number_text(_figure(loss))} then"


def _figure(of: Solution | Loss) -> float:
    return of.cost if of.diameter is None else of.diameter


def _row(solution: Solution, loss: Loss) -> tuple[str, str, str, str]:
    # A tree that has lost nodes is cheaper, but not better, so no change is shown.
    is_smaller = len(loss.added) < len(loss.removed)
    rise = _figure(loss) - _figure(solution)
    if abs(rise) < 1e-12 * abs(_figure(solution)) and not isinstance(rise, int):
        rise = 0  # rounding
    change = "" if is_smaller else ("+" if rise > 0 else "") + number_text(rise)
    return _failed(solution, loss), number_text(_figure(loss)), change, _outcome(solution, loss)


def _outcome(solution: Solution, loss: Loss) -> str:
    outcomes = []
    if successors := _successors(solution, loss):
        outcomes.append(f"falls back on {_some(solution, successors)}")
    if lost := loss.cut_off:
        outcomes.append(f"cuts off {counted(len(lost), 'node')}: {_some(solution, lost)}")
    elif loss.splits:
        outcomes.append("splits the tree")
    elif loss.added:
        more = f" and {len(loss.added) - 1} more" if len(loss.added) > 1 else ""
        outcomes.append(f"adds {_link(solution, min(loss.added))}{more}")
    return "; ".join(outcomes) or "no other node moves"


def _successors(solution: Solution, loss: Loss) -> list[str]:
    """The backup roots that would take over."""
    return [node for node in loss.roots or () if node not in (*solution.roots, loss.failed)]


def _failed(solution: Solution, loss: Loss) -> str:
    if isinstance(loss.failed, str):
        return node_text(solution.topology, loss.failed)
    return _link(solution, loss.failed)


def _link(solution: Solution, link: Link) -> str:
    arrow = " -> " if solution.diameter is None else " -- "
    ends = arrow.join(node_text(solution.topology, node) for node in link[:2])
    return f"{ends} via {printable(str(link.key))}" if link.key else ends


def _some(solution: Solution, nodes: Sequence[str]) -> str:
    first = heapq.nsmallest(_NAMES_IN_A_ROW, nodes)
    names = ", ".join(node_text(solution.topology, node) for node in first)
    return f"{names} and {len(nodes) - len(first)} more" if len(nodes) > len(first) else names
