"""Adjacency lists of a graph, and walks over its trees."""

import cython

from dmst_core._diameter.edges import Edges
from dmst_core._engine.adjacency import Adjacency
from dmst_core._engine.arrays import NONE, Ints, floats, ints


def adjacency(edges: Edges, chosen: "Ints | None") -> Adjacency:
    """The arcs that leave each vertex, of the `chosen` edges or of all. Its `edge`s are arcs."""
    ends = edges.ends
    cost = edges.cost
    wanted = ints(len(ends))
    count = 0
    with cython.nogil:
        for arc in range(len(ends)):
            wanted[count] = arc
            count += ends[arc] != NONE and (chosen is None or chosen[arc >> 1] != 0)
    tails = ints(count)
    heads = ints(count)
    weights = floats(count)
    with cython.nogil:
        for index in range(count):
            tails[index] = ends[wanted[index]]
            heads[index] = ends[wanted[index] ^ 1]
            weights[index] = cost[wanted[index] >> 1]
    arcs = Adjacency(edges.vertex_count, True)
    arcs.fill(tails, heads, weights, False)
    for slot in range(count):
        arcs.edge[slot] = wanted[arcs.edge[slot]]
    return arcs


class Walk:
    """Visits one tree of a forest. `order[:count]` has every vertex after its parent."""

    def __init__(self, tree: Adjacency) -> None:
        self.tree = tree
        self.order = ints(len(tree.start))
        self.count = 0
        self.parent = ints(len(tree.start))
        self.via = ints(len(tree.start))
        self.distance = floats(len(tree.start))

    def run(self, start: int) -> int:
        """Return the farthest vertex. From any start, that is an end of a longest path."""
        self.order[0] = start
        self.parent[start] = NONE
        self.via[start] = NONE
        self.distance[start] = 0.0
        farthest = start
        count = 1
        done = 0
        while done < count:
            vertex = self.order[done]
            done += 1
            if self.distance[vertex] > self.distance[farthest]:
                farthest = vertex
            first = self.tree.start[vertex]
            for slot in range(first, first + self.tree.degree[vertex]):
                child = self.tree.other[slot]
                if child != self.parent[vertex]:
                    self.parent[child] = vertex
                    self.via[child] = self.tree.edge[slot] >> 1
                    self.distance[child] = self.distance[vertex] + self.tree.weight[slot]
                    self.order[count] = child
                    count += 1
        self.count = count
        return farthest
