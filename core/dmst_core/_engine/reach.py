"""Which vertices the roots lose with an edge, and which they gain."""

from dmst_core._engine.arrays import INACTIVE, NONE, stamps
from dmst_core._engine.containers import Stack
from dmst_core._engine.expansion import Expansion


class Reach:
    """Searches of reachability. They follow the expanded tree, and answer in `region`."""

    def __init__(self, expansion: Expansion) -> None:
        self.expansion = expansion
        self.graph = self.expansion.graph
        self.region = Stack()
        self._queue = Stack()
        self._stamp = 0
        self._ancestor = NONE  # how far the climb from above an edge has come
        self.reserve(self.graph.vertex_count)

    def reserve(self, count: int) -> None:
        self._seen = stamps(count)
        self._below = stamps(count)  # minus the stamp marks an ancestor

    def holds(self, vertex: int) -> bool:
        """Whether a vertex is in `region`."""
        return self._seen[vertex] == self._stamp

    def cuts_off(self, edge: int) -> bool:
        """Whether any vertex is reached only through an edge. If so, they are the `region`."""
        head = self.graph.head[edge]
        if self.expansion.tree[head] != edge or self._has_detour(edge):
            return False
        self._spread(head, True)
        self._drop_still_reached(edge)
        return True

    def find_restored(self, vertex: int) -> None:
        """Find the cut-off vertices that a cut-off vertex leads to."""
        self._spread(vertex, False)

    def _has_detour(self, edge: int) -> bool:
        """Search backwards from a tree edge's head for a vertex that does not hang from it."""
        incoming = self.graph.incoming
        self._begin(self.graph.head[edge])
        self._below[self.graph.head[edge]] = self._stamp
        self._ancestor = self.graph.tail[edge]
        index = 0
        while index < self.region.count:
            vertex = self.region.items[index]
            index += 1
            start = incoming.start[vertex]
            for slot in range(start, start + incoming.degree[vertex]):
                self.graph.visits += 1
                tail = incoming.other[slot]
                if self.holds(tail) or incoming.edge[slot] == edge:
                    continue
                if incoming.weight[slot] != INACTIVE:
                    if not self._is_below(tail):
                        return True
                    self._seen[tail] = self._stamp
                    self.region.push(tail)
        return False

    def _is_below(self, vertex: int) -> bool:
        """Climb from a vertex, and in step from above the edge, so that the two can meet early.

        The marks are wrong if the answer is no, but then the search is over.
        """
        while self._below[vertex] != self._stamp:
            edge = self.expansion.tree[vertex]
            if edge == NONE or self._below[vertex] == -self._stamp:
                return False
            self._below[vertex] = self._stamp
            self.graph.visits += 1
            vertex = self.graph.tail[edge]
            if self._below[self._ancestor] == self._stamp:
                return False
            self._below[self._ancestor] = -self._stamp
            edge = self.expansion.tree[self._ancestor]
            if edge != NONE:
                self._ancestor = self.graph.tail[edge]
        return True

    def _spread(self, vertex: int, along_tree: bool) -> None:
        """Search forwards, along the tree or else among cut-off vertices."""
        outgoing = self.graph.outgoing
        self._begin(vertex)
        index = 0
        while index < self.region.count:
            vertex = self.region.items[index]
            index += 1
            start = outgoing.start[vertex]
            self.graph.visits += outgoing.degree[vertex]
            for slot in range(start, start + outgoing.degree[vertex]):
                head = outgoing.other[slot]
                if (
                    self.expansion.tree[head] == outgoing.edge[slot]
                    if along_tree
                    else self.graph.cut_off[head] and not self.holds(head)
                ):
                    self._seen[head] = self._stamp
                    self.region.push(head)

    def _drop_still_reached(self, edge: int) -> None:
        incoming = self.graph.incoming
        outgoing = self.graph.outgoing
        region = self.region
        for index in range(region.count):
            vertex = region.items[index]
            start = incoming.start[vertex]
            self.graph.visits += incoming.degree[vertex]
            for slot in range(start, start + incoming.degree[vertex]):
                if self.holds(incoming.other[slot]) or incoming.edge[slot] == edge:
                    continue
                if incoming.weight[slot] != INACTIVE:
                    self._seen[vertex] = 0
                    self._queue.push(vertex)
                    break
        while self._queue.count:
            vertex = self._queue.pop()
            start = outgoing.start[vertex]
            for slot in range(start, start + outgoing.degree[vertex]):
                if self.holds(outgoing.other[slot]):
                    self._seen[outgoing.other[slot]] = 0
                    self._queue.push(outgoing.other[slot])
        kept = 0
        for index in range(region.count):
            if self.holds(region.items[index]):
                region.items[kept] = region.items[index]
                kept += 1
        region.count = kept

    def _begin(self, vertex: int) -> None:
        self._stamp += 1
        self._seen[vertex] = self._stamp
        self.region.count = 0
        self.region.push(vertex)
