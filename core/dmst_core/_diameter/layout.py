"""Each tree of a forest, hung from one end of a longest path and cut into long paths."""

import cython

from dmst_core._diameter.edges import Edges
from dmst_core._diameter.walk import Walk
from dmst_core._engine.arrays import NONE, floats, ints

if not cython.compiled:
    from dmst_core._diameter.walk import adjacency


class Layout:
    """Gives the vertices *places* in preorder, a vertex's deepest child straight after it.

    So a subtree is the places from `p` up to `end[p]`, and the way down from any place to its
    deepest leaf is a run of places. The run from a root is a longest path: the tree's *spine*.
    All arrays but `place` go by place. The trees follow one another.
    """

    def __init__(self, edges: Edges) -> None:
        count = edges.vertex_count
        self.place = ints(count)
        self.vertex = ints(count)
        self.parent = ints(count)
        self.via = ints(count)  # the edge to the parent
        self.end = ints(count)
        self.depth = floats(count)
        self.height = floats(count)  # the longest way down
        self.width = floats(count)  # the diameter of the subtree
        self.foot = ints(count)  # the nearest place on the spine
        self.offset = floats(count)  # and how far that is
        self._cost = edges.cost
        self._walk = Walk(adjacency(edges, edges.in_tree))
        # By vertex, until it has a place.
        self._size = ints(count, 1)
        self._height = floats(count)
        self._width = floats(count)
        self._deepest = ints(count)
        with cython.nogil:
            self._arrange()

    def _arrange(self) -> None:
        taken = 0
        for vertex in range(len(self.place)):
            if self.place[vertex] == NONE:
                self._walk.run(self._walk.run(vertex))
                self._measure()
                self._number(taken)
                taken += self._walk.count

    def _measure(self) -> None:
        for index in range(self._walk.count - 1, 0, -1):
            vertex = self._walk.order[index]
            parent = self._walk.parent[vertex]
            height = self._height[vertex] + self._cost[self._walk.via[vertex]]
            self._size[parent] += self._size[vertex]
            self._width[parent] = max(
                self._width[parent], self._width[vertex], self._height[parent] + height
            )
            if self._deepest[parent] == NONE or height > self._height[parent]:
                self._deepest[parent] = vertex
                self._height[parent] = height

    def _number(self, root: int) -> None:
        """Give each vertex its place. `end` grows as the children take theirs."""
        self._settle(self._walk.order[0], root, NONE)
        self.foot[root] = root
        for index in range(1, self._walk.count):
            vertex = self._walk.order[index]
            parent = self.place[self._walk.parent[vertex]]
            place = parent + 1
            if vertex != self._deepest[self._walk.parent[vertex]]:
                place = self.end[parent]
                self.end[parent] += self._size[vertex]
            self._settle(vertex, place, parent)
            if place == parent + 1 and self.foot[parent] == parent:
                self.foot[place] = place
            else:
                self.foot[place] = self.foot[parent]
                self.offset[place] = self.offset[parent] + self._cost[self.via[place]]

    def _settle(self, vertex: int, place: int, parent: int) -> None:
        deepest = self._deepest[vertex]
        self.place[vertex] = place
        self.vertex[place] = vertex
        self.parent[place] = parent
        self.via[place] = self._walk.via[vertex]
        self.end[place] = place + 1 + (0 if deepest == NONE else self._size[deepest])
        self.depth[place] = self._walk.distance[vertex]
        self.height[place] = self._height[vertex]
        self.width[place] = self._width[vertex]
