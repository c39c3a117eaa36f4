"""From the ATree to the tree, looking only into growths that changed or are entered again."""

from dmst_core._engine.arrays import NONE, extended, flags, ints
from dmst_core._engine.atree import ATree
from dmst_core._engine.containers import Stack


class Expansion:
    """Keeps `tree`, the edge into each vertex.

    One edge enters each growth. From the member it enters, a *route* of pull edges leads to the
    seed, and each member on the route is entered by the one before. Every other member is entered
    by its own selected edge.
    """

    def __init__(self, atree: ATree) -> None:
        self.atree = atree
        self.graph = self.atree.graph
        self.tree = ints()
        self.journal = Stack()  # vertices that may differ from what was last published
        self.blocked = Stack()  # growths whose route met an early member: their trees are not made
        self.postponed = NONE  # an edge that enters a source, unknown to the ATree
        # While the tree starts away from a pinned root: where, and the path from there to the pin.
        self.start = NONE
        self._path_growths = Stack()  # the top-level growths on it, from the start
        self._path_edge = ints()  # for those but the first: the edge by which it enters
        self._in_journal = flags()
        self._entry = ints()
        self._entry_vertex = ints()
        self._on_route = flags()
        self._before_member = ints()
        self._before_seed = ints()
        self._waiting = Stack()
        self.reserve(self.graph.vertex_count)

    def reserve(self, count: int) -> None:
        self.tree = extended(self.tree, count, NONE)
        self._in_journal = extended(self._in_journal, count)
        self._entry = extended(self._entry, count, NONE)
        self._entry_vertex = extended(self._entry_vertex, count, NONE)
        self._on_route = extended(self._on_route, count)
        self._before_member = extended(self._before_member, count, NONE)
        self._before_seed = extended(self._before_seed, count, NONE)
        self._is_waiting = flags(count)
        if self.graph.editable:
            self._path_edge = extended(self._path_edge, count, NONE)

    def note(self, vertex: int) -> None:
        if self.graph.editable and not self._in_journal[vertex]:
            self._in_journal[vertex] = True
            self.journal.push(vertex)

    def clear_journal(self) -> None:
        while self.journal.count:
            self._in_journal[self.journal.pop()] = False

    def reroot(self, vertex: int) -> None:
        """Start the tree of a source at another of its vertices."""
        source = self.atree.top(vertex)
        self.atree.root[source] = vertex
        self.atree.touch(source)
        self.run()

    def start_at(self, vertex: int, path: Stack) -> None:
        """Have the next `run` start at a vertex, and follow `path` in place of selected edges."""
        self.clear_path()
        self.start = vertex
        self._path_growths.push(self.atree.top(vertex))
        self.atree.touch(self.atree.top(vertex))
        for index in range(path.count):
            growth = self.atree.top(self.graph.head[path.items[index]])
            self._path_edge[growth] = path.items[index]
            self._path_growths.push(growth)
            self.atree.touch(growth)

    def clear_path(self) -> None:
        """Undo `start_at`. A path is only good for the ATree that it was found in."""
        self.start = NONE
        while self._path_growths.count:
            growth = self._path_growths.pop()
            self._path_edge[growth] = NONE
            self.atree.touch(growth)

    def postponed_into(self) -> int:
        """The top-level growth that the postponed edge enters, or NONE."""
        return NONE if self.postponed == NONE else self.atree.top(self.graph.head[self.postponed])

    def run(self) -> None:
        atree = self.atree
        for index in range(atree.touched_count):
            growth = atree.touched[index]
            if atree.has_moved[growth]:
                self._on_route[growth] = False
            if atree.owner[growth] == NONE:
                self._enter_by_selected(growth)
        while self._waiting.count:
            growth = self._waiting.pop()
            self._is_waiting[growth] = False
            self._expand(growth)
        for index in range(atree.touched_count):
            atree.is_touched[atree.touched[index]] = False
            atree.has_moved[atree.touched[index]] = False
        atree.touched_count = 0

    def _enter_by_selected(self, growth: int) -> None:
        edge = self.atree.selected[growth]
        if edge == NONE and self.postponed_into() == growth:
            edge = self.postponed
        if self.start != NONE and self._path_edge[growth] != NONE:
            edge = self._path_edge[growth]
        if self.start != NONE and growth == self._path_growths.items[0]:
            self._enter(growth, NONE, self.start)
        elif self.atree.size[growth] == 1:
            self._enter(growth, edge, growth)
        elif edge == NONE:
            self._enter(growth, edge, self.atree.root[growth])
        else:
            self._enter(growth, edge, self.graph.head[edge])

    def _enter(self, growth: int, edge: int, vertex: int) -> None:
        unchanged = self._entry[growth] == edge and self._entry_vertex[growth] == vertex
        if unchanged and not self.atree.is_touched[growth]:
            return
        self._entry[growth] = edge
        self._entry_vertex[growth] = vertex
        if self.atree.size[growth] == 1:
            self._before_seed[growth] = NONE
            self._set(growth, edge)
        elif not self._is_waiting[growth]:
            self._is_waiting[growth] = True
            self._waiting.push(growth)

    def _set(self, vertex: int, edge: int) -> None:
        self.graph.visits += 1
        if self.tree[vertex] != edge:
            self.tree[vertex] = edge
            self.note(vertex)

    def _expand(self, growth: int) -> None:
        atree = self.atree
        blocked_count = self.blocked.count
        member = self._lay_route(growth)
        # Those that moved have left the old route already, and so have all before them.
        while member != NONE and not atree.has_moved[member]:
            self._on_route[member] = False
            self._enter_by_selected(member)
            member = self._before_member[member]
        member = atree.members.first[growth]
        while member != NONE and atree.is_touched[member]:
            if self._on_route[member] and self.blocked.count == blocked_count:
                self._enter(member, self._entry[member], self._entry_vertex[member])
            else:
                self._enter_by_selected(member)
            member = atree.members.following[member]

    def _lay_route(self, growth: int) -> int:
        """Lay the route up to the old one or an early member. Return the last member left out."""
        atree = self.atree
        edge = self._entry[growth]
        vertex = self._entry_vertex[growth]
        before = NONE
        while vertex != growth:
            member = atree.member_holding(vertex, growth)
            left_out = self._before_member[member]
            self._before_member[member] = before
            self._enter(member, edge, vertex)
            if self._on_route[member]:
                return left_out
            self._on_route[member] = True
            before = member
            edge = atree.pull[member]
            if edge == NONE:
                self.blocked.push(growth)
                self._before_seed[growth] = NONE  # the old route may hold members that have left
                return NONE
            vertex = self.graph.head[edge]
        left_out = self._before_seed[growth]
        self._before_seed[growth] = before
        self._set(growth, edge)
        return left_out
