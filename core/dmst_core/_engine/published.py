"""The tree as the caller last saw it, and how the solver's differs from that."""

import cython

from dmst_core._engine.arrays import NONE, extended, flags, floats, ints, with_headroom
from dmst_core._engine.link_table import LinkTable
from dmst_core._engine.solver import Solver
from dmst_core._engine.total import Total
from dmst_core._links import Change, Link, Node

if not cython.compiled:
    from dmst_core._engine.records import record


class Published:
    """The published tree: the edge and the link into each vertex, and their total cost."""

    def __init__(self, table: LinkTable) -> None:
        self.table = table
        self.edge = ints()
        self.link: list[Link | None] = []
        self.cut_off: dict[Node, None] = {}
        self.lost_tail = ints()  # for a vertex: the tail of its last tree link to be removed
        self._cost = floats()
        self._is_int = flags()
        self._is_cut_off = flags()
        self.total = Total()
        self.make_room()

    def make_room(self) -> None:
        """Make room for every vertex of the table."""
        if len(self.table.names) > len(self.edge):
            count = with_headroom(len(self.table.names))
            self.link.extend([None] * (count - len(self.edge)))
            self.edge = extended(self.edge, count, NONE)
            self.lost_tail = extended(self.lost_tail, count, NONE)
            self._cost = extended(self._cost, count)
            self._is_int = extended(self._is_int, count)
            self._is_cut_off = extended(self._is_cut_off, count)

    def note_loss(self, edge: int) -> None:
        """Take note of an edge that is about to leave the table."""
        tail, head = self.table.tail[edge], self.table.head[edge]
        if self.edge[head] == edge:
            self.lost_tail[head] = tail
            if self.lost_tail[tail] == head:
                self.lost_tail[tail] = NONE

    def compare(self, solver: Solver, follow: bool) -> Change:
        """The change that leads to the solver's tree. With `follow`, make it."""
        table = self.table
        journal = solver.expansion.journal
        added, removed, updated = [], [], []
        cut_off: list[Node] = []
        restored: list[Node] = []
        for index in range(journal.count):
            vertex = journal.items[index]
            edge = solver.expansion.tree[vertex]
            if edge != self.edge[vertex]:
                link = None
                if edge != NONE:
                    link = table.link(edge)
                    added.append(link)
                if self.edge[vertex] != NONE:
                    removed.append(self.link[vertex])
                if follow:
                    self._follow(vertex, edge, link)
            elif edge != NONE and table.cost[edge] != self._cost[vertex]:
                link = table.link(edge)
                updated.append(link)
                if follow:
                    self._follow(vertex, edge, link)
            is_cut_off = solver.graph.cut_off[vertex] != 0
            if is_cut_off != self._is_cut_off[vertex]:
                if table.names[vertex] is None and table.vertex(None) != vertex:
                    continue  # a free number, which a fresh solve took for a node
                (cut_off if is_cut_off else restored).append(table.names[vertex])
                if follow:
                    self.mark(vertex, is_cut_off)
        if follow:
            solver.expansion.clear_journal()
        return record(Change, (added, removed, updated, cut_off, restored))

    def depth(self) -> int:
        """The most links between a vertex and its root. Each link is followed twice."""
        hops = ints(len(self.edge), 0)
        deepest = 0
        for start in range(len(self.edge)):
            vertex, count = start, 0
            while self.edge[vertex] != NONE and not hops[vertex]:
                vertex = self.table.tail[self.edge[vertex]]
                count += 1
            known = hops[vertex]
            deepest = max(deepest, known + count)
            vertex = start
            for above in range(count):
                hops[vertex] = known + count - above
                vertex = self.table.tail[self.edge[vertex]]
        return deepest

    def mark(self, vertex: int, is_cut_off: bool) -> None:
        self._is_cut_off[vertex] = is_cut_off
        if is_cut_off:
            self.cut_off[self.table.names[vertex]] = None
        else:
            del self.cut_off[self.table.names[vertex]]

    def _follow(self, vertex: int, edge: int, link: Link | None) -> None:
        if self.edge[vertex] != NONE:
            self.total.add(self._cost[vertex], self._is_int[vertex], -1)
        if edge != NONE:
            self._cost[vertex] = self.table.cost[edge]
            self._is_int[vertex] = self.table.is_int[edge]
            self.total.add(self._cost[vertex], self._is_int[vertex], 1)
        self.edge[vertex] = edge
        self.link[vertex] = link
