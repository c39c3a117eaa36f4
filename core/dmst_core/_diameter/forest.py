"""A spanning forest that stays whole, with as few moves as can be, while edges come and go."""

from dmst_core._diameter.edges import Edges
from dmst_core._diameter.heaps import Heaps
from dmst_core._diameter.sets import Sets
from dmst_core._diameter.walk import Walk
from dmst_core._engine.adjacency import Adjacency
from dmst_core._engine.arrays import NONE, Ints, extended, flags, floats, ints, with_headroom
from dmst_core._engine.containers import Stack
from dmst_core._engine.total import Total


def _no_arcs() -> Adjacency:
    arcs = Adjacency(0, True)
    arcs.fill(ints(), ints(), floats(), True)
    return arcs


class Forest:
    """A spanning forest. Make any edits, then `repair`. The caller numbers vertices and edges.

    A tree edge has a `rank`: the `clock` when it was chosen. That lets an edge that comes back
    take its place again, from an edge chosen later.
    """

    def __init__(self) -> None:
        self.clock = 0.0
        self.in_tree = flags()
        self.rank = floats()
        self._ends = ints()
        self._cost = floats()
        self._whole = flags()  # the cost is an integer
        self._total = Total()
        self._precedence = ints()
        self._graph = _no_arcs()
        self._tree = _no_arcs()
        self._part = ints()  # each tree goes by one of its vertices
        self._width = floats()  # by part: its diameter
        self._reach = floats()  # by vertex: its eccentricity
        self._swapped = flags()  # by part: `_reach` is out of date
        self._loose = flags()  # by part: `repair` has yet to join it
        self._loose_count = 0
        self._touched = Stack()
        self._moved = Stack()
        self._newest = NONE
        self._diameter = -1.0
        self._reserve_vertices(0)
        self._reserve_edges(0)

    def add(self, edge: int, tail: int, head: int, cost: float, precedence: int) -> None:
        if max(tail, head) >= len(self._part):
            self._reserve_vertices(with_headroom(max(tail, head)))
        if edge >= len(self._cost):
            self._reserve_edges(with_headroom(edge))
        self._ends[2 * edge] = tail
        self._ends[2 * edge + 1] = head
        self._price(edge, cost)
        self._precedence[edge] = precedence
        self._enter(self._graph, edge)
        if self._part[tail] != self._part[head]:
            self._touch(edge)
            self._newest = edge

    def remove(self, edge: int) -> None:
        self.cut(edge)
        self._leave(self._graph, edge)
        self._ends[2 * edge] = NONE
        self._ends[2 * edge + 1] = NONE

    def reprice(self, edge: int, cost: float) -> None:
        was_in_tree = self.in_tree[edge]
        self.cut(edge)
        self._price(edge, cost)
        self._weigh(self._graph, edge)
        if was_in_tree:
            self._link(edge)

    def cut(self, edge: int) -> None:
        """Take an edge out of the tree, if it is in it."""
        if self.in_tree[edge]:
            self._unlink(edge)
            self._touch(edge)

    def reinstate(self, ranks: dict[int, float]) -> None:
        """Offer edges at these ranks. On each cycle, the edge of highest rank is taken out."""
        sets = Sets(len(self._part))
        oldest = min(ranks.values(), default=self.clock)
        queue = NONE
        for edge in range(len(self.in_tree)):
            if not self.in_tree[edge] or edge in ranks:
                continue
            if self.rank[edge] <= oldest:
                sets.join(self._ends[2 * edge], self._ends[2 * edge + 1])
            else:
                queue = self._arcs.push(queue, edge, self.rank[edge], 0)
        for edge, rank in ranks.items():
            self.rank[edge] = rank
            queue = self._arcs.push(queue, edge, rank, 1)
        while queue != NONE:
            edge = queue
            queue = self._arcs.pop(edge)
            if not sets.join(self._ends[2 * edge], self._ends[2 * edge + 1]):
                self.cut(edge)
            elif not self.in_tree[edge]:
                self._link(edge)
                self._touch(edge)

    def set_tree(self, chosen: Ints) -> None:
        """Make the flagged edges the tree."""
        for edge in range(len(chosen)):
            if not chosen[edge]:
                self.cut(edge)
            elif not self.in_tree[edge]:
                self._choose(edge)
                self._touch(edge)

    def swap(self, failed: int, replacement: int, diameter: float) -> None:
        """Make a swap that is known already, in constant time. It leaves nothing to repair."""
        part = self._part[self._ends[2 * failed]]
        self._unlink(failed)
        self._choose(replacement)
        self._width[part] = diameter
        self._swapped[part] = True
        self._diameter = -1.0

    def repair(self) -> None:
        """Join what can be joined.

        Two pieces are joined by their best swap. Several are joined one by one, from the widest.
        """
        if self._touched.count and not self._attach_leaf():
            self._join_pieces()
            self._diameter = -1.0
        self._touched.count = 0
        self._newest = NONE

    def take_moved(self) -> list[int]:
        """The edges that have entered or left the tree since the last call, some several times."""
        return [self._moved.pop() for _ in range(self._moved.count)]

    def cost(self) -> float:
        return self._total.value()

    def diameter(self) -> float:
        """The diameter of the widest tree."""
        if self._diameter < 0.0:
            widest = 0.0
            for part in range(len(self._width)):
                widest = max(widest, self._width[part])
            self._diameter = widest
        return self._diameter

    def diameter_at(self, vertex: int) -> float:
        """The diameter of the tree that holds a vertex."""
        return self._width[self._part[vertex]]

    def sum_of_diameters(self) -> float:
        return sum(self._width)

    def copy(self) -> Edges:
        count = len(self._cost)
        return Edges(
            len(self._part),
            extended(self._ends, 2 * count),
            extended(self._cost, count),
            extended(self._precedence, count),
            extended(self.in_tree, count),
        )

    def _attach_leaf(self) -> bool:
        """Attach a new leaf. If it lengthens no longest path, no other eccentricity changes."""
        edge = self._newest
        if edge == NONE or self._touched.count != 2:
            return False
        arc = 2 * edge + (self._graph.degree[self._ends[2 * edge]] != 1)
        leaf = self._ends[arc]
        part = self._part[self._ends[arc ^ 1]]
        reach = self._reach[self._ends[arc ^ 1]] + self._cost[edge]
        if self._graph.degree[leaf] != 1 or self._swapped[part] or reach > self._width[part]:
            return False
        self._choose(edge)
        self._part[leaf] = part
        self._reach[leaf] = reach
        return True

    def _join_pieces(self) -> None:
        for index in range(self._touched.count):
            self._part[self._touched.items[index]] = NONE
        queue = NONE
        for index in range(self._touched.count):
            vertex = self._touched.items[index]
            if self._part[vertex] == NONE:
                self._survey(vertex)
                self._loose[vertex] = True
                self._loose_count += 1
                queue = self._pieces.push(queue, vertex, -self._width[vertex], self._walk.count)
        if self._loose_count == 2:
            # Either way finds the same edge, and the smaller piece has fewer to look at.
            other = self._pieces.pop(queue)
            smaller = other if self._pieces.tie[other] < self._pieces.tie[queue] else queue
            self._grow(smaller)
        while queue != NONE:
            self._grow(queue)
            queue = self._pieces.pop(queue)

    def _survey(self, vertex: int) -> None:
        """Measure a tree, and name it after `vertex`."""
        far_end = self._walk.run(self._walk.run(vertex))
        for index in range(self._walk.count):
            member = self._walk.order[index]
            self._part[member] = vertex
            self._width[member] = 0.0
            self._reach[member] = self._walk.distance[member]
        self._width[vertex] = self._walk.distance[far_end]
        self._swapped[vertex] = False
        self._walk.run(far_end)
        for index in range(self._walk.count):
            member = self._walk.order[index]
            self._reach[member] = max(self._reach[member], self._walk.distance[member])

    def _grow(self, piece: int) -> None:
        """Dijkstra's algorithm over whole pieces. `_reach` turns into the distance it goes by."""
        if not self._loose[piece]:
            return
        clock = self.clock
        self._walk.run(piece)
        queue = self._take_in(piece, NONE)
        while queue != NONE and self._loose_count:
            arc = queue
            queue = self._arcs.pop(arc)
            entry = self._ends[arc ^ 1]
            if self._loose[self._part[entry]]:
                way_in = self._reach[self._ends[arc]] + self._cost[arc >> 1]
                self._walk.run(entry)
                for index in range(self._walk.count):
                    member = self._walk.order[index]
                    self._reach[member] = way_in + self._walk.distance[member]
                queue = self._take_in(self._part[entry], queue)
                self._choose(arc >> 1)
        if self.clock != clock:
            self._survey(piece)

    def _take_in(self, piece: int, queue: int) -> int:
        """Queue the arcs from the piece just walked to those that are still loose."""
        self._loose[piece] = False
        self._loose_count -= 1
        for index in range(self._walk.count if self._loose_count else 0):
            vertex = self._walk.order[index]
            first = self._graph.start[vertex]
            for slot in range(first, first + self._graph.degree[vertex]):
                other = self._graph.other[slot]
                if self._loose[self._part[other]]:
                    arc = self._graph.edge[slot]
                    through = self._reach[vertex] + self._graph.weight[slot] + self._reach[other]
                    queue = self._arcs.push(queue, arc, through, self._precedence[arc >> 1])
        return queue

    def _choose(self, edge: int) -> None:
        self.clock += 1.0
        self.rank[edge] = self.clock
        self._link(edge)

    def _link(self, edge: int) -> None:
        self.in_tree[edge] = True
        self._enter(self._tree, edge)
        self._note_move(edge, 1)

    def _unlink(self, edge: int) -> None:
        self.in_tree[edge] = False
        self._leave(self._tree, edge)
        self._note_move(edge, -1)

    def _note_move(self, edge: int, sign: int) -> None:
        self._moved.push(edge)
        self._total.add(self._cost[edge], self._whole[edge], sign)

    def _price(self, edge: int, cost: float) -> None:
        self._cost[edge] = cost
        self._whole[edge] = type(cost) is int

    def _touch(self, edge: int) -> None:
        self._touched.push(self._ends[2 * edge])
        self._touched.push(self._ends[2 * edge + 1])

    def _enter(self, arcs: Adjacency, edge: int) -> None:
        for arc in range(2 * edge, 2 * edge + 2):
            arcs.add(self._ends[arc], arc, self._ends[arc ^ 1])
        self._weigh(arcs, edge)

    def _leave(self, arcs: Adjacency, edge: int) -> None:
        for arc in range(2 * edge, 2 * edge + 2):
            arcs.remove(self._ends[arc], arc)

    def _weigh(self, arcs: Adjacency, edge: int) -> None:
        for arc in range(2 * edge, 2 * edge + 2):
            arcs.weight[arcs.slot_of[arc]] = self._cost[edge]

    def _reserve_vertices(self, count: int) -> None:
        known = len(self._part)
        self._part = extended(self._part, count)
        for vertex in range(known, count):
            self._part[vertex] = vertex
        self._width = extended(self._width, count)
        self._reach = extended(self._reach, count)
        self._swapped = extended(self._swapped, count)
        self._loose = extended(self._loose, count)
        self._graph.reserve(count)
        self._tree.reserve(count)
        self._walk = Walk(self._tree)
        self._pieces = Heaps(count)

    def _reserve_edges(self, count: int) -> None:
        self._ends = extended(self._ends, 2 * count, NONE)
        self._cost = extended(self._cost, count)
        self._whole = extended(self._whole, count)
        self._precedence = extended(self._precedence, count)
        self.in_tree = extended(self.in_tree, count)
        self.rank = extended(self.rank, count)
        self._arcs = Heaps(2 * count)
