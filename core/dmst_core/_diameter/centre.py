"""The absolute 1-centre: the point, on a vertex or inside an edge, nearest to all vertices.

Each edge has a *window*: the stretch of it where a better point than the best so far could still
lie. The distances from any one vertex, a *witness*, rule out every point that is too far from
it. The search solves the most central edge exactly, takes the vertices farthest from that edge as
witnesses, and stops when every window has closed. It holds two rows of distances at a time.
"""

from math import inf as INFINITY

from dmst_core._diameter.edges import Edges
from dmst_core._diameter.paths import Paths
from dmst_core._engine.adjacency import Adjacency
from dmst_core._engine.arrays import NONE, floats, ints

# With fractional costs, a radius must be smaller by this share to be more than rounding.
ROUNDING = 1e-12


class Centre:
    """Searches one connected part at a time: `begin`, then `narrow` while `open_count`.

    The best point so far lies `offset` along `arc` from `vertex`; `arc` is NONE if it is on the
    vertex, and `vertex` is NONE if nothing has beaten the radius given to `begin`.
    """

    def __init__(self, edges: Edges, arcs: Adjacency) -> None:
        self.vertex = NONE
        self.arc = NONE
        self.offset = 0.0
        self.open_count = 0
        self.work = 0
        self._ends = edges.ends
        self._cost = edges.cost
        self._arcs = arcs
        self._from_tail = Paths(arcs)
        self._from_head = Paths(arcs)
        self._open = ints(len(edges.cost))
        self._low = floats(len(edges.cost))
        self._high = floats(len(edges.cost))
        self._reach = floats(edges.vertex_count)  # the farthest witness of each vertex
        self._used_at = floats(edges.vertex_count)  # the target when it last was a witness
        self._target = INFINITY
        self._margin = 1.0
        self._row_work = 0

    def begin(self, start: int, radius: float) -> None:
        """Look for a point with a smaller radius in the part that holds `start`."""
        self.vertex = NONE
        self._from_tail.run(start)
        self._open_windows()
        self._target = radius * self._margin
        self._apply_witness(self._from_tail)
        self._add_witness(self._from_tail)
        self._add_witness(self._from_tail)

    def narrow(self) -> None:
        """Close at least one window."""
        edge = self._take_most_central()
        self._from_tail.run(self._ends[2 * edge])
        self._from_head.run(self._ends[2 * edge + 1])
        self._consider_vertex(self._from_tail)
        self._consider_vertex(self._from_head)
        self._consider_inside(edge)
        self._apply_witness(self._from_tail)
        self._apply_witness(self._from_head)
        self._add_witness(self._from_tail)
        self._add_witness(self._from_head)

    def _open_windows(self) -> None:
        self.open_count = 0
        self._margin = 1.0
        for index in range(self._from_tail.count):
            vertex = self._from_tail.order[index]
            self._used_at[vertex] = -1.0
            first = self._arcs.start[vertex]
            for slot in range(first, first + self._arcs.degree[vertex]):
                if self._arcs.edge[slot] & 1:
                    continue
                edge = self._arcs.edge[slot] >> 1
                self._open[self.open_count] = edge
                self.open_count += 1
                self._low[edge] = 0.0
                self._high[edge] = self._cost[edge]
                if self._cost[edge] % 1.0:
                    self._margin = 1.0 - ROUNDING
        self._row_work = self._from_tail.count + self.open_count

    def _take_most_central(self) -> int:
        best = 0
        least = INFINITY
        for index in range(self.open_count):
            edge = self._open[index]
            reach = self._reach[self._ends[2 * edge]] + self._reach[self._ends[2 * edge + 1]]
            if reach < least:
                least = reach
                best = index
        edge = self._open[best]
        self.open_count -= 1
        self._open[best] = self._open[self.open_count]
        return edge

    def _consider(self, radius: float, vertex: int, arc: int, offset: float) -> None:
        if radius < self._target:
            self._target = radius * self._margin
            self.vertex = vertex
            self.arc = arc
            self.offset = offset

    def _consider_vertex(self, row: Paths) -> None:
        self._consider(row.distance[row.farthest()], row.order[0], NONE, 0.0)

    def _consider_inside(self, edge: int) -> None:
        """Try each way to serve the vertices nearest the tail through it, the rest by the head."""
        cost = self._cost[edge]
        by_head = self._from_head.distance[self._from_tail.farthest()]
        for index in range(self._from_tail.count - 2, -1, -1):
            vertex = self._from_tail.order[index]
            by_tail = self._from_tail.distance[vertex]
            offset = (by_head + cost - by_tail) / 2.0
            if 0.0 < offset < cost:
                self._consider(by_tail + offset, self._ends[2 * edge], 2 * edge, offset)
            by_head = max(by_head, self._from_head.distance[vertex])

    def _add_witness(self, row: Paths) -> None:
        """Make a witness of a row's farthest vertex that was not one for this target."""
        if not self.open_count:
            return
        for index in range(row.count - 1, -1, -1):
            if self._used_at[row.order[index]] != self._target:
                row.run(row.order[index])
                self._apply_witness(row)
                return

    def _apply_witness(self, row: Paths) -> None:
        self._consider_vertex(row)
        self._used_at[row.order[0]] = self._target
        self.work += self._row_work
        for index in range(row.count):
            vertex = row.order[index]
            self._reach[vertex] = max(self._reach[vertex], row.distance[vertex])
        kept = 0
        for index in range(self.open_count):
            edge = self._open[index]
            self._open[kept] = edge
            kept += self._shrink_window(
                edge, row.distance[self._ends[2 * edge]], row.distance[self._ends[2 * edge + 1]]
            )
        self.open_count = kept

    def _shrink_window(self, edge: int, to_tail: float, to_head: float) -> bool:
        """Return whether any of a window is left. A hole in its middle is not remembered."""
        # The points from `first` to `last` are too far from the witness by either end.
        first = self._target - to_tail
        last = self._cost[edge] - (self._target - to_head)
        if first <= self._low[edge] <= last:
            self._low[edge] = last
        if first <= self._high[edge] <= last:
            self._high[edge] = first
        return not (first <= self._low[edge] and self._high[edge] <= last)
