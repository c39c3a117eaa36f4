"""Edmonds' algorithm, as Tarjan implemented it, on whatever part of the ATree is unfinished."""

import cython

from dmst_core._engine.arrays import INF, NONE, Ints, flags, ints, stamps
from dmst_core._engine.atree import ATree
from dmst_core._engine.containers import Stack
from dmst_core._engine.heaps import Heaps
from dmst_core._engine.matrix import Matrix
from dmst_core._engine.plateaus import Plateaus
from dmst_core._engine.times import EARLIEST

if not cython.compiled:
    from dmst_core._engine.times import earlier

# The share of all n² possible edges from which the matrix form is used. There it is as quick as the
# heaps on random costs, a third slower on distances, and twice as quick where cycles nest deeply.
DENSE = 0.5


class Contractor:
    """Selects an edge for each growth that lacks one, and contracts the cycles that this closes."""

    def __init__(self, atree: ATree, rooted: bool) -> None:
        self.atree = atree
        self.graph = self.atree.graph
        self.rooted = rooted
        self.unfinished = Stack()
        self.plateaus = Plateaus(atree)
        self._heaps = Heaps(atree)
        self._matrix: Matrix | None = None
        self._path = Stack()
        self._stamp = 1
        self._place = ints(self.graph.vertex_count)
        self._settled = stamps(self.graph.vertex_count)

    def reserve(self, count: int) -> None:
        self.plateaus.reserve(count)
        self._heaps.reserve(count)
        self._place = ints(count)
        self._settled = stamps(count)

    def decompose(self, growth: int) -> None:
        """Take apart a growth and all that hold it (section 4.2 of the paper)."""
        while growth != NONE:
            owner = self.atree.owner[growth]
            if owner != NONE:
                self.atree.detach(growth)
            self.atree.dissolve(growth)
            self.unfinished.push(growth)
            growth = owner

    def solve(self, is_root: Ints, edge_count: int) -> None:
        """Contract the whole graph from nothing."""
        vertex_count = self.graph.vertex_count
        self.graph.cut_off = flags(vertex_count)
        for vertex in range(vertex_count):
            self.atree.touch(vertex)
            if not is_root[vertex]:
                # In order, these first choices read memory straight through.
                self.atree.end[vertex] = EARLIEST
                self._select(vertex)
        if edge_count >= DENSE * vertex_count * vertex_count:
            self._matrix = Matrix(self.atree)
        for vertex in range(vertex_count):
            if self._settled[vertex] != self._stamp and self.atree.owner[vertex] == NONE:
                self._grow_path(vertex)
        self._heaps.close()
        self._matrix = None
        self._stamp += 1

    def finish(self) -> None:
        """Contract around the `unfinished` growths. The others are taken in whole, if at all."""
        while self.unfinished.count:
            self._grow_path(self._top(self.unfinished.pop()))
        self._heaps.close()
        self._stamp += 1

    def trust(self, vertex: int) -> None:
        """Promise that a vertex will hang from nothing that changes before `finish` returns."""
        self._settled[self.atree.top(vertex)] = self._stamp

    def _top(self, vertex: int) -> int:
        if self._heaps.group[vertex] != NONE:
            return self._heaps.group[vertex]
        return vertex if self.atree.owner[vertex] == NONE else self.atree.top(vertex)

    def _grow_path(self, growth: int) -> None:
        """Follow selected edges backwards until they come from a source."""
        atree = self.atree
        path = self._path
        while self._settled[growth] != self._stamp and atree.end[growth].real != INF:
            if self._place[growth] != NONE:
                growth = self._contract(self._place[growth])
            if atree.selected[growth] != NONE or self._select(growth):
                tail = atree.selected_tail[growth]
                if self.graph.cut_off[tail]:
                    atree.selected[growth] = NONE  # nothing may hang from it, so choose again
                    continue
                self._place[growth] = path.count
                path.push(growth)
                growth = self._top(tail)
            elif not self.rooted:
                atree.make_source(growth)
            else:
                self._cut_off(growth)
                if path.count:
                    growth = path.pop()
                    self._place[growth] = NONE
        self.graph.visits += path.count
        while path.count:
            growth = path.pop()
            self._place[growth] = NONE
            self._settled[growth] = self._stamp

    def _select(self, growth: int) -> bool:
        now = self.atree.end[growth]
        if now.real == -INF:
            edge = self._heaps.first_choice(growth)
            time, tail = self._heaps.time, self._heaps.tail
        elif self._matrix is None:
            edge = self._heaps.cheapest(growth)
            time, tail = self._heaps.time, self._heaps.tail
        else:
            edge = self._matrix.cheapest(growth)
            time, tail = self._matrix.time, self._matrix.tail
        if edge == NONE:
            return False
        self.graph.selections += 1
        # Rounding must not turn a clock back.
        self.atree.select(growth, edge, tail, now if earlier(time, now) else time)
        return True

    def _contract(self, start: int) -> int:
        """Contract the cycle `path[start:]` into its largest piece, and return that."""
        atree = self.atree
        path = self._path
        growth = path.items[start]
        for index in range(start, path.count):
            piece = path.items[index]
            self._place[piece] = NONE
            if atree.size[piece] > atree.size[growth] or self._is_better_seed(piece, growth):
                growth = piece
        are_early = self.graph.editable and self.plateaus.joins_early(growth)
        pull = atree.selected[path.items[path.count - 1]]
        for index in range(start, path.count):
            piece = path.items[index]
            if piece != growth:
                atree.attach(piece, growth, NONE if are_early else pull, atree.end[growth])
            pull = atree.selected[piece]
        if self._matrix is None:
            self._heaps.merge(growth, path, start)
        else:
            self._matrix.merge(growth, path, start)
        path.count = start
        atree.selected[growth] = NONE
        return growth

    def _is_better_seed(self, piece: int, other: int) -> bool:
        """Whether a piece has more edges than its equal. Losing a seed costs a contraction."""
        return (
            self.graph.editable
            and self.atree.size[piece] == self.atree.size[other]
            and self.graph.incoming.degree[piece] > self.graph.incoming.degree[other]
        )

    def _cut_off(self, growth: int) -> None:
        self.atree.gather_only(growth, growth)
        for index in range(self.atree.gathered_count):
            self.atree.cut_off(self.atree.gathered[index])
