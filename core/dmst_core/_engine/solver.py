"""Keeps the ATree and the tree optimal as the edges of a link table change."""

import cython

from dmst_core._engine.arrays import INACTIVE, NONE, flags, with_headroom
from dmst_core._engine.atree import ATree
from dmst_core._engine.containers import Stack
from dmst_core._engine.contraction import Contractor
from dmst_core._engine.expansion import Expansion
from dmst_core._engine.graph import Graph
from dmst_core._engine.link_table import LinkTable
from dmst_core._engine.pin import Pin
from dmst_core._engine.reach import Reach
from dmst_core._engine.repair import Repair

if not cython.compiled:
    from dmst_core._engine.times import earlier, span


class Solver:
    """The solver of a changing graph.

    An update is `begin`, any changes of edges, and then `settle` until `check_root` is true.

    The first `root_count` vertices are the roots. Edges into a root or out of a cut-off vertex
    are inactive, and vertices are cut off and restored here, so the algorithms below only ever see
    a graph in which the roots reach everything.

    Without roots, the first edge from one source into another is in every tree, whatever it costs.
    One such edge at a time is *postponed*: it stays inactive, and only the expansion knows of it.
    So a node that links in one way, and then leaves or is linked back, takes no large source apart.
    """

    def __init__(self, table: LinkTable, root_count: int) -> None:
        self.table = table
        self.root_count = root_count
        self.graph = Graph(len(table.names), table.tail, table.head, self.table.weights(), True)
        for edge in range(len(self.table.head)):
            if self.table.preferred[edge] and self.table.head[edge] != NONE:
                self.graph.set_weight(edge, self._weight(edge), True)
        self._border = Stack()
        self._began = 0
        self._deferring = False  # whether changes wait for one contraction, in `settle`
        self._tree_is_broken = False  # whether the last expansion no longer spans
        self.solve()

    def solve(self) -> None:
        """Contract the whole graph, by the weights it has."""
        graph = self.graph
        self.atree = ATree(graph)
        self._contractor = Contractor(self.atree, self.root_count > 0)
        self._repair = Repair(self._contractor)
        self.expansion = Expansion(self.atree)
        self.pin = Pin(self._contractor, self.expansion)
        self._reach = Reach(self.expansion)
        is_root = flags(graph.vertex_count)
        for vertex in range(self.root_count):
            is_root[vertex] = True
            start = graph.incoming.start[vertex]
            for slot in range(start, start + graph.incoming.degree[vertex]):
                graph.incoming.weight[slot] = INACTIVE
        self._contractor.solve(is_root, self.table.count)
        self.settle()
        for vertex in range(graph.vertex_count):
            self.expansion.note(vertex)
            if graph.cut_off[vertex]:
                self._deactivate(vertex)
        self.begin()

    def make_room(self, vertex: int) -> None:
        """Take in a new vertex, which has no edges yet."""
        if vertex >= self.graph.vertex_count:
            count = with_headroom(vertex)
            self.graph.reserve(count)
            self.atree.reserve(count)
            self._contractor.reserve(count)
            self._repair.reserve(count)
            self.expansion.reserve(count)
            self._reach.reserve(count)
            self.pin.forget_proof()
        self.graph.cut_off[vertex] = self.root_count > 0
        self.expansion.note(vertex)

    def begin(self) -> None:
        self._began = self.graph.visits
        # Only updates pin a root: `_detours` needs every dual value of a newly loaded tree.
        self.pin.is_enabled = not self.root_count

    def work(self) -> int:
        """Edges and vertices visited in this update."""
        return self.graph.visits - self._began

    def add(self, edge: int) -> None:
        graph = self.graph
        self._follow_table()
        graph.add(edge)
        if graph.cut_off[graph.head[edge]] and not graph.cut_off[graph.tail[edge]]:
            self._reach.find_restored(graph.head[edge])
            self._restore_region()
        elif self._is_worth_postponing(edge):
            displaced = self._postpone(edge)
            if displaced != NONE:
                self.update_weight(displaced)
        else:
            self.update_weight(edge)

    def add_cable(self, edge: int, reverse: int) -> None:
        """Add an edge and its reverse: in one repair, if one of them can only become a pull."""
        self._follow_table()
        if self._lies_within_growth(edge):
            if self._would_be_selected(reverse):
                edge, reverse = reverse, edge
            if not self._would_be_selected(reverse):
                for new in edge, reverse:
                    self.graph.add(new)
                    self.graph.set_weight(new, self._weight(new), False)
                    self.pin.note_lighter(new)
                self._repair_edge(edge, reverse)
                return
            edge, reverse = reverse, edge
        self.add(edge)
        self.add(reverse)

    def update_weight(self, edge: int) -> None:
        """Take note of an edge's new cost or preference."""
        weight = self._weight(edge)
        if weight != INACTIVE and edge != self.expansion.postponed:
            self._set_weight(edge, weight)

    def remove(self, edge: int) -> None:
        self.graph.visits += 1
        if edge == self.expansion.postponed:
            self._postpone(NONE)
        if self.root_count and self._tree_is_broken:
            self.settle()
        if self.root_count and self.expansion.tree[self.graph.head[edge]] == edge:
            if self._reach.cuts_off(edge):
                self._cut_off_region()
            self._tree_is_broken = True
        self._set_weight(edge, INACTIVE)
        self.graph.remove(edge)

    def remove_cable(self, edge: int, reverse: int) -> bool:
        """Remove an edge and its reverse in one repair, if one is only a pull. False if not."""
        atree = self.atree
        if atree.selects(reverse):
            edge, reverse = reverse, edge
        if atree.selects(reverse) or atree.pulled_by(reverse) == NONE:
            return False
        if self.root_count and (self._reach.cuts_off(edge) or self._reach.cuts_off(reverse)):
            return False
        self.graph.deactivate(edge)
        self.graph.deactivate(reverse)
        self._repair_edge(edge, reverse)
        self.graph.remove(edge)
        self.graph.remove(reverse)
        return True

    def settle(self) -> None:
        """Finish the ATree, and expand it."""
        while self.atree.touched_count:
            self._try_to_settle()
        self._deferring = False

    def check_root(self) -> bool:
        """After `settle`: whether the tree is optimal. If not, it must settle again."""
        if self.pin.root == NONE or self.pin.is_proven():
            return True
        self.pin.search()
        if self._contractor.unfinished.count:
            self._deferring = True
        else:
            self._expand()
        return not self._deferring

    def defers_large_contraction(self) -> bool:
        """Whether much of the ATree is undone. If so, further changes wait for `settle`."""
        is_large = 8 * self.atree.touched_count > self.graph.vertex_count + 256
        if is_large and self._contractor.unfinished.count:
            self._deferring = True
            return True
        return False

    def relax_plateau(self) -> None:
        """In an update that has been cheap, let an exact plateau have early members again."""
        if not self._deferring and self.work() < self.graph.vertex_count:
            growth = self._contractor.plateaus.take_due()
            if growth != NONE:
                self._defer(growth)

    def _try_to_settle(self) -> None:
        """As `settle`, but leaves a growth undone if its early members are in the way."""
        self.pin.consider(self.table.count)
        self._contractor.finish()
        if self.pin.root != NONE:
            self.pin.note_touched()
        self._expand()

    def _expand(self) -> None:
        expansion = self.expansion
        expansion.run()
        self._tree_is_broken = expansion.blocked.count != 0
        if self._tree_is_broken:
            self._contractor.plateaus.allow_early = False
            while expansion.blocked.count:
                self._defer(expansion.blocked.pop())
        else:
            self._contractor.plateaus.allow()
            if expansion.postponed != NONE and not self._joins_sources(expansion.postponed):
                self.update_weight(self._postpone(NONE))

    def _defer(self, growth: int) -> None:
        if not self._deferring:
            self.pin.note_source(growth)
        self._deferring = True
        if growth != self.pin.root:
            self._contractor.decompose(growth)

    def _follow_table(self) -> None:
        """The table replaces its arrays when it grows."""
        if len(self.graph.tail) != len(self.table.tail):
            self.graph.tail = self.table.tail
            self.graph.head = self.table.head

    def _lies_within_growth(self, edge: int) -> bool:
        return self.atree.top(self.graph.tail[edge]) == self.atree.top(self.graph.head[edge])

    def _would_be_selected(self, edge: int) -> bool:
        return self.atree.would_select(edge, span(self._weight(edge), 0))

    def _joins_sources(self, edge: int) -> bool:
        left = self.atree.top(self.graph.tail[edge])
        entered = self.atree.top(self.graph.head[edge])
        if left == entered or self.pin.root in (left, entered):
            return False
        return self.atree.is_source(left) and self.atree.is_source(entered)

    def _is_worth_postponing(self, edge: int) -> bool:
        if self.root_count or self._deferring:
            return False
        candidate = self.expansion.postponed_into()
        size = self.atree.size[self.atree.top(self.graph.head[edge])]
        return size > (
            1 if candidate == NONE else self.atree.size[candidate]
        ) and self._joins_sources(edge)

    def _postpone(self, edge: int) -> int:
        """Postpone an edge, or NONE. Returns the one that was, which is still inactive."""
        expansion = self.expansion
        displaced = expansion.postponed
        if displaced != NONE:
            self.atree.touch(expansion.postponed_into())
        expansion.postponed = edge
        if edge != NONE:
            self.atree.touch(expansion.postponed_into())
        if not self._deferring:
            self._try_to_settle()
        return displaced

    def _weight(self, edge: int) -> float:
        tail = self.graph.tail[edge]
        head = self.graph.head[edge]
        if head < self.root_count or tail == head or self.graph.cut_off[tail]:
            return INACTIVE
        return self.table.weight(edge)

    def _set_weight(self, edge: int, weight: float) -> None:
        """Change a weight in a way that cuts nothing off and restores nothing."""
        graph = self.graph
        old = graph.length(edge)
        graph.set_weight(edge, weight, self.table.preferred[edge] and weight != INACTIVE)
        graph.visits += 1
        is_lighter = earlier(graph.length(edge), old)
        if self.pin.root != NONE:
            if is_lighter:
                self.pin.note_lighter(edge)
            else:
                self.pin.note_heavier(edge)
        if graph.head[edge] != self.pin.root and (is_lighter or self.atree.relies_on(edge)):
            self._repair_edge(edge, NONE)

    def _repair_edge(self, edge: int, reverse: int) -> None:
        graph = self.graph
        vertex_count = len(self.table.vertex_of)
        # Under the time of a fresh solve. Less would help the worst update, and slow the mean.
        allowance = self.table.count // 3 + 8 * vertex_count + 1024 - self.work()
        if self._deferring or allowance < 0:
            # So much is changing that one contraction at the end beats a repair for each edge.
            self._defer(graph.head[edge])
            return
        self.pin.note_source(graph.head[edge])
        self._repair.run(edge, reverse, self.table.count / float(vertex_count), allowance)
        if self.atree.touched_count and not self.defers_large_contraction():
            if self._contractor.unfinished.count:
                self._repair.trust_above()
            self._try_to_settle()

    def _cut_off_region(self) -> None:
        region = self._reach.region
        self.settle()
        self._find_border()
        # Edges that nothing relies on go first, or the repairs would turn to them one by one.
        for index in range(self._border.count):
            if not self.atree.relies_on(self._border.items[index]):
                self.graph.deactivate(self._border.items[index])
        for index in range(self._border.count):
            self._set_weight(self._border.items[index], INACTIVE)
        self.settle()
        if self._is_entered_through_region():
            for index in range(region.count):
                self._defer(region.items[index])
        for index in range(region.count):
            self.atree.cut_off(region.items[index])
            self._deactivate(region.items[index])

    def _is_entered_through_region(self) -> bool:
        """Whether a growth that stays has selected an edge into an early member that goes."""
        region = self._reach.region
        for index in range(region.count):
            growth = vertex = region.items[index]
            while growth != NONE:
                edge = self.atree.selected[growth]
                enters_here = edge != NONE and self.graph.head[edge] == vertex
                if enters_here and not self._reach.holds(growth):
                    return True
                growth = self.atree.owner[growth]
        return False

    def _restore_region(self) -> None:
        graph = self.graph
        incoming = graph.incoming
        region = self._reach.region
        self.settle()
        for index in range(region.count):
            graph.cut_off[region.items[index]] = False
        for index in range(region.count):
            vertex = region.items[index]
            start = incoming.start[vertex]
            for slot in range(start, start + incoming.degree[vertex]):
                edge = incoming.edge[slot]
                self.table.preferred[edge] = False  # from before it was cut off
                graph.set_weight(edge, self._weight(edge), False)
                tail = incoming.other[slot]
                if not graph.cut_off[tail] and not self._reach.holds(tail):
                    self._contractor.trust(tail)
            self._contractor.decompose(vertex)
        self.settle()
        self._find_border()
        for index in range(self._border.count):
            self.update_weight(self._border.items[index])

    def _find_border(self) -> None:
        """Find the edges that leave the region."""
        outgoing = self.graph.outgoing
        region = self._reach.region
        self._border.count = 0
        for index in range(region.count):
            start = outgoing.start[region.items[index]]
            for slot in range(start, start + outgoing.degree[region.items[index]]):
                if not self._reach.holds(outgoing.other[slot]):
                    self._border.push(outgoing.edge[slot])

    def _deactivate(self, vertex: int) -> None:
        outgoing = self.graph.outgoing
        start = outgoing.start[vertex]
        for slot in range(start, start + outgoing.degree[vertex]):
            self.graph.deactivate(outgoing.edge[slot])
