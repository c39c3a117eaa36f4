"""Quicker ways to the tree from one root, which hand the solver a more convenient graph."""

import cython

from dmst_core._engine.adjacency import Adjacency
from dmst_core._engine.arrays import INF, NONE, Floats, Ints, extended, floats, ints
from dmst_core._engine.atree import ATree
from dmst_core._engine.graph import Graph

if not cython.compiled:
    from dmst_core._engine.whole import solve_graph

# With fewer edges into each vertex, a filter saves less than its failure wastes.
FILTERED_DEGREE = 128
KEPT_DEGREE = 16
FILTER_ROUNDS = 2
# With fewer vertices, most of a solve stays in the processor's cache however they are numbered.
RENUMBERED_SIZE = 30_000
SAMPLE = 1024


class Selection:
    """Some edges of a graph. `edge` has the number that each had there."""

    def __init__(self, capacity: int) -> None:
        self.edge = ints(capacity)
        self.tail = ints(capacity)
        self.head = ints(capacity)
        self.cost = floats(capacity)
        self.count = 0

    def add(self, edge: int, tail: int, head: int, cost: float) -> None:
        self.edge[self.count] = edge
        self.tail[self.count] = tail
        self.head[self.count] = head
        self.cost[self.count] = cost
        self.count += 1

    def graph(self, vertex_count: int) -> Graph:
        count = self.count
        return Graph(vertex_count, self.tail[:count], self.head[:count], self.cost[:count])


def tree_from(root: int, vertex_count: int, tail: Ints, head: Ints, cost: Floats) -> Ints:
    """The edge into each vertex. The edges must have been checked."""
    if len(tail) >= FILTERED_DEGREE * vertex_count:
        tree = _filtered(root, vertex_count, tail, head, cost)
        if tree is not None:
            return tree
    graph = Graph(vertex_count, tail, head, cost)
    if vertex_count >= RENUMBERED_SIZE and _is_scattered(graph):
        number = _breadth_first(graph)
        if number is not None:
            return _renumbered(root, graph, number)
    return solve_graph(graph, root).tree


def _filtered(root: int, vertex_count: int, tail: Ints, head: Ints, cost: Floats) -> "Ints | None":
    """Solve without the edges that cost more than their head's limit, if the duals allow it."""
    sample = sorted([cost[edge] for edge in _sample(len(cost))])
    share = KEPT_DEGREE * vertex_count / float(len(cost))
    limit = extended(floats(), vertex_count, sample[int(share * len(sample))])
    for _ in range(FILTER_ROUNDS):
        kept = Selection(min(len(cost) // 4, 4 * KEPT_DEGREE * vertex_count))
        for edge in range(len(cost)):
            if cost[edge] <= limit[head[edge]]:
                if kept.count == len(kept.edge):
                    return None
                kept.add(edge, tail[edge], head[edge], cost[edge])
        expansion = solve_graph(kept.graph(vertex_count), root)
        if not _lift_limits(limit, expansion.atree, root):
            tree = expansion.tree
            for vertex in range(vertex_count):
                if tree[vertex] != NONE:
                    tree[vertex] = kept.edge[tree[vertex]]
            return tree
    return None


def _lift_limits(limit: Floats, atree: ATree, root: int) -> bool:
    """Lift each limit below the sum of `y` over its vertex, since an edge under that matters."""
    lifted = False
    for vertex in range(len(limit)):
        top = atree.top(vertex)
        if vertex != root and limit[vertex] < (atree.offset_in(vertex, top) + atree.end[top]).real:
            limit[vertex] = INF
            lifted = True
    return lifted


def _is_scattered(graph: Graph) -> bool:
    """Whether most edges join vertices that lie far apart in memory."""
    far = 0
    edges = _sample(len(graph.tail))
    for edge in edges:
        far += abs(graph.tail[edge] - graph.head[edge]) > graph.vertex_count // 16
    return 2 * far > len(edges)


def _sample(count: int) -> list[int]:
    """Numbers below `count`, spread by the golden ratio so that no period of the input shows."""
    return [int(index * 0.6180339887498949 % 1 * count) for index in range(min(SAMPLE, count))]


def _breadth_first(graph: Graph) -> "Ints | None":
    """A new number for each vertex, or None if that would leave neighbours far apart too."""
    incoming = graph.incoming
    count = graph.vertex_count
    number, order = ints(count), ints(count)
    found = unseen = 0
    for place in range(count):
        if place == found:
            while number[unseen] != NONE:
                unseen += 1
            number[unseen], order[found] = found, unseen
            found += 1
        elif found - place > count // 16:
            return None
        start = incoming.start[order[place]]
        for slot in range(start, start + incoming.degree[order[place]]):
            tail = incoming.other[slot]
            if number[tail] == NONE:
                number[tail], order[found] = found, tail
                found += 1
    return number


def _renumbered(root: int, graph: Graph, number: Ints) -> Ints:
    """Solve with each vertex at its `number`. The edges keep theirs."""
    _reorder(graph.incoming, number)
    graph.tail, graph.head = _looked_up(graph.tail, number), _looked_up(graph.head, number)
    return _looked_up(number, solve_graph(graph, number[root]).tree)


def _reorder(incoming: Adjacency, number: Ints) -> None:
    """Move each vertex's block of slots to its place in the new order."""
    old_start, degree = ints(len(number)), ints(len(number))
    for vertex in range(len(number)):
        old_start[number[vertex]] = incoming.start[vertex]
        degree[number[vertex]] = incoming.degree[vertex]
    old_slot = ints(len(incoming.edge))
    used = 0
    for vertex in range(len(number)):
        incoming.start[vertex] = used
        for index in range(degree[vertex]):
            old_slot[used + index] = old_start[vertex] + index
        used += degree[vertex]
    incoming.degree = degree
    # One array at a time, so that each can take the memory that the last gave up.
    weight = floats(used)
    for index in range(used):
        weight[index] = incoming.weight[old_slot[index]]
    incoming.weight = weight
    incoming.edge = _looked_up(old_slot, incoming.edge)
    incoming.other = _looked_up(old_slot, _looked_up(incoming.other, number))


def _looked_up(keys: Ints, values: Ints) -> Ints:
    found = ints(len(keys))
    for index in range(len(keys)):
        found[index] = values[keys[index]]
    return found
