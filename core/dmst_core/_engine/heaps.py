"""The edges into each growth that is being contracted, cheapest first: the O(m log n) form."""

from array import array

import cython

from dmst_core._engine.arrays import INF, NONE, flags, ints
from dmst_core._engine.atree import ATree
from dmst_core._engine.containers import Stack
from dmst_core._engine.times import NEVER, times

if not cython.compiled:
    from dmst_core._engine.times import Time, earlier, span

# A few scans of a vertex's edges cost less than a sort; past this many, sorting bounds the work.
SCANS_BEFORE_SORTING = 24
FEW_EDGES = 24


class Heaps:
    """A pairing heap for each growth: its vertices, each with its cheapest edge from outside.

    The heap is built when first needed, which *opens* the growth. Calls that return an edge set
    `time` to when it fires, and its `tail`.
    """

    def __init__(self, atree: ATree) -> None:
        self.atree = atree
        self.graph = self.atree.graph
        self._incoming = self.graph.incoming
        self.time = NEVER
        self.tail = NONE
        self._opened_count = 0
        self._barrier = array("d", [0, INF])
        self._sorted: dict[int, list[int]] = {}
        self.reserve(self.graph.vertex_count)

    def reserve(self, count: int) -> None:
        self.group = ints(count)  # for a vertex: its top-level growth, if that is open
        self._opened = ints(count + 1)
        self._ring = ints(count)  # links the vertices of an open growth
        self._heap = ints(count)
        self._child = ints(count)
        self._sibling = ints(count)
        self._key = times(count)
        self._best = ints(count)
        self._best_tail = ints(count)
        self._scans = flags(count)  # 0 until those are known

    def first_choice(self, vertex: int) -> int:
        """The cheapest edge into a lone vertex, or NONE. Many never need a heap."""
        slot = self._scan(vertex, vertex)
        if slot == NONE:
            return NONE
        self.time = self._length(slot)
        self.tail = self._incoming.other[slot]
        return self._incoming.edge[slot]

    def cheapest(self, growth: int) -> int:
        """The first edge to fire into a top-level growth, or NONE."""
        if self.group[growth] != growth:
            self._open(growth)
        while self._heap[growth] != NONE:
            vertex = self._heap[growth]
            if self._is_outside(self._best_tail[vertex], growth):
                self.time = self._key[vertex]
                self.tail = self._best_tail[vertex]
                return self._incoming.edge[self._best[vertex]]
            if self.graph.editable and self._take_equal(vertex, growth):
                continue
            self._heap[growth] = self._pair_up(self._child[vertex])
            self._choose(vertex, growth)
            self._insert(vertex, growth)
        return NONE

    def merge(self, growth: int, cycle: Stack, start: int) -> None:
        """Take in the edges of `cycle[start:]`, which have just become `growth` and its members."""
        if self.group[growth] != growth:
            self._open(growth)
            return
        self.atree.gathered_count = 0
        for index in range(start, cycle.count):
            member = cycle.items[index]
            if self.group[member] != member:
                self.atree.gather(member, growth)
            elif member != growth:
                self._meld(member, growth)
        self._take_gathered(growth)

    def close(self) -> None:
        for index in range(self._opened_count):
            vertex = self._opened[index]
            self.group[vertex] = NONE
            self._scans[vertex] = 0
        self._opened_count = 0
        if self._sorted:
            self._sorted.clear()

    def _open(self, growth: int) -> None:
        self._heap[growth] = NONE
        self._ring[growth] = growth
        self.atree.gather_only(growth, growth)
        self._take_gathered(growth)

    def _meld(self, member: int, growth: int) -> None:
        # Small into large: each vertex comes through here O(log n) times.
        shift = self.atree.end[member] - self.atree.joined[member]
        vertex = member
        for _ in range(self.atree.size[member]):
            self.group[vertex] = growth
            self.atree.offset[vertex] = self.atree.offset[vertex] + shift
            self._key[vertex] = self._key[vertex] - shift
            vertex = self._ring[vertex]
        self.graph.visits += self.atree.size[member]
        self._ring[member], self._ring[growth] = self._ring[growth], self._ring[member]
        if self._heap[member] != NONE:
            self._heap[growth] = self._link(self._heap[growth], self._heap[member])

    def _take_gathered(self, growth: int) -> None:
        for index in range(self.atree.gathered_count):
            vertex = self.atree.gathered[index]
            self._opened[self._opened_count] = vertex
            self._opened_count += self.group[vertex] == NONE
            self.group[vertex] = growth
            self._ring[vertex] = self._ring[growth]
            self._ring[growth] = vertex
        for index in range(self.atree.gathered_count):
            self._choose(self.atree.gathered[index], growth)
            self._insert(self.atree.gathered[index], growth)

    def _choose(self, vertex: int, growth: int) -> None:
        if self._scans[vertex] < SCANS_BEFORE_SORTING:
            self._scans[vertex] += 1
            slot = self._scan(vertex, growth)
        else:
            slot = self._next_sorted(vertex, growth)
        self._best[vertex] = slot
        if slot != NONE:
            self._best_tail[vertex] = self._incoming.other[slot]

    def _take_equal(self, vertex: int, growth: int) -> bool:
        """Move on to an edge of the same length, if one follows soon. The heap stays in order.

        So a hub takes in its neighbours in one pass. A static solve seldom gets far enough to gain.
        """
        incoming = self._incoming
        best = self._best[vertex]
        stop = incoming.start[vertex] + incoming.degree[vertex]
        for slot in range(best + 1, min(stop, best + FEW_EDGES)):
            self.graph.visits += 1
            if (
                incoming.weight[slot] == incoming.weight[best]
                and incoming.preferred[slot] == incoming.preferred[best]
                and self._is_outside(incoming.other[slot], growth)
            ):
                self._best[vertex] = slot
                self._best_tail[vertex] = incoming.other[slot]
                return True
        return False

    def _insert(self, vertex: int, growth: int) -> None:
        if self._best[vertex] != NONE:
            self._key[vertex] = self._length(self._best[vertex]) - self.atree.offset[vertex]
            self._child[vertex] = NONE
            self._heap[growth] = self._link(self._heap[growth], vertex)

    def _length(self, slot: int) -> Time:
        moves = -self._incoming.preferred[slot] if self.graph.editable else 0
        return span(self._incoming.weight[slot], moves)

    def _is_outside(self, tail: int, growth: int) -> bool:
        return self.group[tail] != growth and not self.graph.cut_off[tail]

    def _scan(self, vertex: int, growth: int) -> int:
        """The slot of the cheapest edge into a vertex from outside its growth, or NONE."""
        start = self._incoming.start[vertex]
        stop = start + self._incoming.degree[vertex]
        self.graph.visits += stop - start
        if stop - start > FEW_EDGES:
            return self._scan_many(start, stop, growth)
        # Arithmetic in place of branches, which on so few edges are mostly mispredicted.
        best = NONE
        least = INF
        for slot in range(start, stop):
            is_inside = self.group[self._incoming.other[slot]] == growth
            weight = self._incoming.weight[slot] + self._barrier[is_inside]
            best = slot if weight < least else best
            least = min(weight, least)
        if best != NONE and self._needs_full_scan(best, start, stop):
            return self._scan_many(start, stop, growth)
        return best

    def _needs_full_scan(self, best: int, start: int, stop: int) -> bool:
        """Whether the lightest edge is out of a cut-off vertex, or ties with a preferred one."""
        if self.graph.cut_off[self._incoming.other[best]]:
            return True
        candidates = 0
        if self.graph.editable and not self._incoming.preferred[best]:
            for slot in range(start, stop):
                is_tied = self._incoming.weight[slot] == self._incoming.weight[best]
                candidates |= is_tied & self._incoming.preferred[slot]
        return candidates != 0

    def _scan_many(self, start: int, stop: int, growth: int) -> int:
        best = NONE
        least = INF
        for slot in range(start, stop):
            weight = self._incoming.weight[slot]
            if weight > least:
                continue
            if weight == least and (best == NONE or not self._incoming.preferred[slot]):
                continue
            if self._is_outside(self._incoming.other[slot], growth):
                best = slot
                least = weight
        return best

    def _next_sorted(self, vertex: int, growth: int) -> int:
        incoming = self._incoming
        if vertex not in self._sorted:
            lengths = []
            start = incoming.start[vertex]
            for slot in range(start, start + incoming.degree[vertex]):
                if incoming.weight[slot] != INF and self._is_outside(
                    self._incoming.other[slot], growth
                ):
                    lengths.append((incoming.weight[slot], -incoming.preferred[slot], slot))
            self._sorted[vertex] = [entry[2] for entry in sorted(lengths, reverse=True)]
        slots = self._sorted[vertex]
        while slots:
            slot = slots[len(slots) - 1]
            self.graph.visits += 1
            if self._is_outside(self._incoming.other[slot], growth):
                return slot
            slots.pop()
        return NONE

    def _link(self, first: int, second: int) -> int:
        """Meld two heaps, of which only the first may be empty."""
        if first == NONE:
            return second
        swap = (first ^ second) * earlier(self._key[second], self._key[first])
        first ^= swap
        second ^= swap
        self._sibling[second] = self._child[first]
        self._child[first] = second
        return first

    def _pair_up(self, child: int) -> int:
        """Meld a removed root's children: in pairs from the left, then all from the right."""
        pairs = NONE
        while child != NONE:
            pair = child
            child = self._sibling[pair]
            if child != NONE:
                second = child
                child = self._sibling[second]
                pair = self._link(pair, second)
            self._sibling[pair] = pairs
            pairs = pair
        heap = NONE
        while pairs != NONE:
            pair = pairs
            pairs = self._sibling[pair]
            heap = self._link(heap, pair)
        return heap
