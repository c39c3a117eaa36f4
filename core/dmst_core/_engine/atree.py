"""The ATree: the cycles that Edmonds' algorithm contracted, nested, with their dual values.

The ATree of Pollatos, Telelis and Zissimopoulos has a c-node for every cycle. Most of them form
long chains in which one c-node absorbs a few more pieces at a time. Here a whole chain is one
*growth*, named after the vertex it began from, its *seed*. A growth has a clock, the sum of `y`
along the chain, and each *member* it absorbed has the time at which it `joined`. The c-nodes are
implicit: at any time, the seed and the members that have joined by then. Every member is itself
a growth, if only of one vertex. The largest piece of a cycle continues as the growth, so the
nesting is shallow.

An edge into a growth *fires* when the growth's clock has used up its weight: at its weight less
the `offset` of its head. Three facts hold between updates, and they make the tree optimal:

- No edge from outside a growth fires before the growth's `end`, when its `selected` edge does.
- No edge out of a member fires before the member `joined`, when its `pull` edge does. Pull edges
  lead to the seed, through members that joined no later, unless they meet an early member,
  which has no pull (see `plateaus`).
- Selected edges lead from the seed to every member, through members that joined no later.

A growth without an owner is *top-level*. One with no way in is a *source*, and never ends. Roots
and cut-off vertices are sources of one vertex.
"""

import cython

from dmst_core._engine.arrays import NONE, extended, flags, ints
from dmst_core._engine.containers import Lists
from dmst_core._engine.graph import Graph
from dmst_core._engine.times import EARLIEST, NEVER, extended_times, times

if not cython.compiled:
    from dmst_core._engine.times import Time, earlier, span


class ATree:
    """The growths of a graph, and which of them changed since the tree was last expanded."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.owner = ints()
        self.size = ints()
        self.selected = ints()
        self.selected_tail = ints()  # nearer in memory than the tail of each edge
        self.pull = ints()
        self.root = ints()  # for a source: the vertex at which its tree starts
        self.joined = times()
        self.end = times()
        self.latest = times()  # no member joined after this
        self.members = Lists()  # touched members come first
        self.pulled = Lists()  # for a vertex: the members whose pull edge enters it
        self.touched = ints()
        self.touched_count = 0
        self.is_touched = flags()
        self.has_moved = flags()
        self.gathered = ints()  # the vertices that `gather` found
        self.gathered_count = 0
        self.offset = times()  # for those: their `offset_in` the growth it was given
        self.reserve(graph.vertex_count)

    def reserve(self, count: int) -> None:
        """Make room for more vertices. Each begins as a source."""
        known = len(self.owner)
        self.owner = extended(self.owner, count, NONE)
        self.size = extended(self.size, count, 1)
        self.selected = extended(self.selected, count, NONE)
        self.selected_tail = extended(self.selected_tail, count, NONE)
        self.pull = extended(self.pull, count, NONE)
        self.root = extended(self.root, count)
        self.joined = extended_times(self.joined, count)
        self.end = extended_times(self.end, count)
        self.latest = extended_times(self.latest, count)
        self.members.reserve(count)
        if self.graph.editable:
            self.pulled.reserve(count)
        self.touched = extended(self.touched, count)
        self.is_touched = extended(self.is_touched, count)
        self.has_moved = extended(self.has_moved, count)
        self.gathered = ints(count)
        self.offset = times(count)
        for vertex in range(known, count):
            self.root[vertex] = vertex
            self.end[vertex] = NEVER
            self.latest[vertex] = EARLIEST

    def top(self, vertex: int) -> int:
        """The top-level growth that holds a vertex."""
        while self.owner[vertex] != NONE:
            vertex = self.owner[vertex]
        return vertex

    def member_holding(self, vertex: int, growth: int) -> int:
        """The member of `growth` that holds a vertex; `growth` for its seed; else NONE."""
        if vertex != growth:
            while vertex != NONE and self.owner[vertex] != growth:
                vertex = self.owner[vertex]
        return vertex

    def offset_in(self, vertex: int, growth: int) -> Time:
        """How far the sum of `y` over a vertex is ahead of the clock of a growth that holds it."""
        offset = span(0, 0)
        while vertex != growth:
            offset += self.end[vertex] - self.joined[vertex]
            vertex = self.owner[vertex]
        return offset

    def gather(self, piece: int, growth: int) -> None:
        """Append the vertices of `growth` or of one member to `gathered`, and set `offset`."""
        index = self.gathered_count
        count = index + 1
        self.gathered[index] = piece
        self.offset[piece] = self.offset_in(piece, growth)
        while index < count:
            holder = self.gathered[index]
            index += 1
            member = self.members.first[holder]
            while member != NONE:
                self.offset[member] = self.offset[holder] + (self.end[member] - self.joined[member])
                self.gathered[count] = member
                count += 1
                member = self.members.following[member]
        self.graph.visits += count - self.gathered_count
        self.gathered_count = count

    def gather_only(self, piece: int, growth: int) -> None:
        self.gathered_count = 0
        self.gather(piece, growth)

    def is_source(self, growth: int) -> bool:
        return self.end[growth].real == NEVER.real

    def relies_on(self, edge: int) -> bool:
        """Whether an edge is selected or a pull. Any other can go without a repair."""
        return self.selects(edge) or self.pulled_by(edge) != NONE

    def selects(self, edge: int) -> bool:
        """Whether an edge is the selected edge of a growth."""
        growth = self.graph.head[edge]
        while growth != NONE and self.selected[growth] != edge:
            growth = self.owner[growth]
        return growth != NONE

    def would_select(self, edge: int, length: Time) -> bool:
        """Whether an edge of that length would fire before the end of a growth that it enters."""
        tail = self.graph.tail[edge]
        growth = self.graph.head[edge]
        while self.member_holding(tail, growth) == NONE:
            if earlier(length, self.end[growth]):
                return True
            if self.owner[growth] == NONE:
                break
            length -= self.end[growth] - self.joined[growth]
            growth = self.owner[growth]
        return False

    def pulled_by(self, edge: int) -> int:
        """The member whose pull an edge is, or NONE."""
        member = self.graph.tail[edge]
        while member != NONE and self.pull[member] != edge:
            member = self.owner[member]
        return member

    def select(self, growth: int, edge: int, tail: int, time: Time) -> None:
        self.selected[growth] = edge
        self.selected_tail[growth] = tail
        self.end[growth] = time
        self.touch(growth)

    def make_source(self, growth: int) -> None:
        """Record that a growth has no way in, and start its tree where that is cheapest."""
        self.select(growth, NONE, NONE, NEVER)
        self.gather_only(growth, growth)
        best = growth
        for index in range(self.gathered_count):
            if earlier(self.offset[best], self.offset[self.gathered[index]]):
                best = self.gathered[index]
        self.root[growth] = best

    def attach(self, member: int, growth: int, pull: int, time: Time) -> None:
        """Make a top-level growth a member of another."""
        self.touch(member)
        self.touch(growth)
        self.has_moved[member] = True
        self.owner[member] = growth
        self.pull[member] = pull
        self.joined[member] = time
        if earlier(self.latest[growth], time):
            self.latest[growth] = time
        self.members.prepend(growth, member)
        if self.graph.editable and pull != NONE:
            self.pulled.prepend(self.graph.head[pull], member)
        self._resize(growth, self.size[member])

    def detach(self, member: int) -> None:
        """Make a member top-level. It keeps its selected edge."""
        growth = self.owner[member]
        self.members.remove(growth, member)
        if self.graph.editable and self.pull[member] != NONE:
            self.pulled.remove(self.graph.head[self.pull[member]], member)
        self.owner[member] = NONE
        self.pull[member] = NONE
        self.has_moved[member] = True
        self.touch(member)
        self.touch(growth)
        self._resize(growth, -self.size[member])

    def dissolve(self, growth: int) -> None:
        """Set all members free, and leave the seed without a selected edge."""
        while self.members.first[growth] != NONE:
            self.detach(self.members.first[growth])
        self.latest[growth] = EARLIEST
        self.select(growth, NONE, NONE, EARLIEST)

    def cut_off(self, vertex: int) -> None:
        """Set a vertex aside. All that hangs from it must follow."""
        if self.owner[vertex] != NONE:
            self.detach(vertex)
        # If it leads only to early members, it may have pulled some that stay. They become early.
        while self.graph.editable and self.pulled.first[vertex] != NONE:
            self.pull[self.pulled.first[vertex]] = NONE
            self.pulled.remove(vertex, self.pulled.first[vertex])
        self.dissolve(vertex)
        self.end[vertex] = NEVER
        self.root[vertex] = vertex
        self.graph.cut_off[vertex] = True

    def touch(self, growth: int) -> None:
        """Have the next expansion look into a growth."""
        if not self.is_touched[growth]:
            self._touch_upwards(growth)

    def _touch_upwards(self, growth: int) -> None:
        while growth != NONE and not self.is_touched[growth]:
            self.is_touched[growth] = True
            self.touched[self.touched_count] = growth
            self.touched_count += 1
            owner = self.owner[growth]
            if owner != NONE:
                self.members.remove(owner, growth)
                self.members.prepend(owner, growth)
            growth = owner

    def _resize(self, growth: int, change: int) -> None:
        while growth != NONE:
            self.size[growth] += change
            growth = self.owner[growth]
