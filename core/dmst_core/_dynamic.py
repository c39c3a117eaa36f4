# cython: nonecheck=True
"""The minimum-cost directed spanning tree of a changing network."""

from collections.abc import Hashable, Iterable, Sized
from typing import Any

import cython

from dmst_core._engine import certificate
from dmst_core._engine.arrays import NONE
from dmst_core._engine.link_table import LinkTable
from dmst_core._engine.published import Published
from dmst_core._engine.solver import Solver
from dmst_core._engine.ties import Ties
from dmst_core._links import Change, Link, Links, Node, read_links

if not cython.compiled:
    from dmst_core._links import (
        checked_cost,
        checked_links,
        graph_nodes,
        is_graph,
        link_fields,
        link_name,
    )

# With no more than this left of a batch, it is finished link by link whatever it has cost.
FEW_LINKS = 16


class DynamicTree:
    """A network and its cheapest directed spanning tree, kept exact as links change.

    `links` are `(src, dst, cost)` or `(src, dst, cost, key)`, or a networkx graph. With `roots`,
    the tree reaches all that they can reach, and the other nodes are cut off. Without, it is the
    cheapest of the forests with the fewest trees.

    A tree that is still optimal never changes. With `hysteresis`, a link in the tree counts as
    that share cheaper. `prefer` names the links of an earlier tree to continue from.

    A call that raises changes nothing. Only one thread may use a tree at a time.
    """

    def __init__(
        self,
        links: Links = (),
        roots: Iterable[Node] | None = None,
        *,
        hysteresis: float = 0.0,
        prefer: Links = (),
    ) -> None:
        if isinstance(roots, str | bytes):
            raise TypeError(f"roots is a collection of nodes: write [{roots!r}]")
        if not 0 <= hysteresis < 1:
            raise ValueError(f"hysteresis must be at least 0 and below 1, not {hysteresis!r}")
        self._table = LinkTable(hysteresis)
        self._published = Published(self._table)
        self._needs_fresh_solve = True
        for root in () if roots is None else roots:
            self._vertex(root)
        self._root_count = len(self._table.names)
        self._load(links)
        for src, dst, _, key in read_links(prefer):
            edge = self._find(src, dst, key)
            if edge != NONE:
                self._table.preferred[edge] = True
        self._solve_again()

    @property
    def cost(self) -> float:
        """The sum of the tree's links: an `int` if they all are, else rounded just once."""
        return self._published.total.value()

    @property
    def links(self) -> list[Link]:
        """The links of the tree."""
        return [link for link in self._published.link if link is not None]

    @property
    def cut_off(self) -> list[Node]:
        """The nodes that no root reaches."""
        return list(self._published.cut_off)

    @property
    def roots(self) -> list[Node]:
        """The roots that were given, or else the nodes at which the trees now start."""
        if self._root_count:
            return self._table.names[: self._root_count]
        links = self._published.link
        return [node for node, vertex in self._table.vertex_of.items() if links[vertex] is None]

    @property
    def nodes(self) -> list[Node]:
        """The roots, and every node that was named and has not been removed."""
        return list(self._table.vertex_of)

    @property
    def node_count(self) -> int:
        return len(self._table.vertex_of)

    @property
    def link_count(self) -> int:
        """How many links the network has, in the tree or not."""
        return self._table.count

    @property
    def cut_off_count(self) -> int:
        return len(self._published.cut_off)

    @property
    def depth(self) -> int:
        """The most links between a node and its root. O(n)."""
        return self._published.depth()

    def link_into(self, node: Node) -> Link | None:
        """The tree's link into a node; None for a root and for a cut-off or unknown node."""
        vertex = self._table.vertex(node)
        return None if vertex == NONE else self._published.link[vertex]

    def set_link(self, src: Node, dst: Node, cost: float, key: Hashable = "") -> Change:
        """Add a link, or set its cost."""
        cost = checked_cost(cost)
        self._solver.begin()
        self._put(src, dst, cost, key)
        return self._finish()

    def remove_link(self, src: Node, dst: Node, key: Hashable = "") -> Change:
        """Remove a link, if there is one. Its nodes stay until `remove_node`."""
        edge = self._find(src, dst, key)
        self._solver.begin()
        if edge != NONE:
            self._drop(edge)
        return self._finish()

    def update(self, links: Links = (), remove: Iterable[Any] = ()) -> Change:
        """Set `links` and remove others, as one step with one net change.

        `remove` holds `(src, dst)`, `(src, dst, key)` or `Link` values. A link in both is set.
        """
        checked = checked_links(links)
        to_remove = self._find_all(remove)
        self._solver.begin()
        for node in graph_nodes(links):
            self._vertex(node)
        if len(checked) == 2 and self._was_in_tree(checked[1]):
            checked.reverse()
        if not self._root_count:
            checked = self._large_into_small_first(checked)
        if len(checked) == 2 and not to_remove and self._add_cable(checked[0], checked[1]):
            return self._finish()
        if len(to_remove) == 2 and not checked and self._remove_cable(list(to_remove)):
            return self._finish()
        # What comes goes in before what leaves, so that no region is cut off just to return.
        remaining = len(checked) + len(to_remove)
        for src, dst, cost, key in checked:
            self._consider_fresh_solve(remaining)
            remaining -= 1
            to_remove.pop(self._put(src, dst, cost, key), None)
        self._drop_all(list(to_remove), False)
        return self._finish()

    def add_node(self, node: Node) -> Change:
        """Make a node known before any link names it."""
        self._solver.begin()
        self._vertex(node)
        return self._finish()

    def remove_node(self, node: Node) -> Change:
        """Remove a node's links and, unless it is a root, forget it and free its memory."""
        vertex = self._table.vertex(node)
        self._solver.begin()
        if vertex == NONE:
            return self._finish()
        self._drop_all(self._solver.graph.edges_at(vertex), False)
        change = self._finish()
        if vertex < self._root_count:
            return change
        if self._root_count:
            node = self._table.names[vertex]
            self._published.mark(vertex, False)
            if node in change.cut_off:
                change.cut_off.remove(node)  # type: ignore[attr-defined]
            else:
                change.restored.append(node)  # type: ignore[attr-defined]
        self._table.remove_vertex(vertex)
        return change

    def if_removed(self, src: Node, dst: Node, key: Hashable = "") -> Change:
        """What `remove_link` would change. The tree stays as it is."""
        edge = self._find(src, dst, key)
        if edge == NONE or self._published.edge[self._table.head[edge]] != edge:
            return Change([], [], [], [], [])
        return self._preview([], [edge])

    def if_updated(self, links: Links = (), remove: Iterable[Any] = ()) -> Change:
        """What `update` would change. The tree stays as it is.

        `links` must be new to the network, and between nodes that it knows.
        """
        checked = checked_links(links)
        for src, dst, _, key in checked:
            if NONE in (self._table.vertex(src), self._table.vertex(dst)):
                raise ValueError(f"the link from {src!r} to {dst!r} names an unknown node")
            if self._find(src, dst, key) != NONE:
                raise ValueError(f"the link from {src!r} to {dst!r} is there already")
        return self._preview(checked, list(self._find_all(remove)))

    def verify(self) -> None:
        """Prove the tree optimal from the dual values, or raise `AssertionError`. O(m log n)."""
        certificate.verify(self._solver, self._published, self.cost)

    def __repr__(self) -> str:
        sizes = f"{self.node_count} nodes, {self.link_count} links, {self.cut_off_count} cut off"
        return f"<DynamicTree of cost {self.cost}: {sizes}>"

    def __reduce__(self) -> tuple[Any, ...]:
        table = self._table
        links = [table.link(edge) for edge in range(len(table.head)) if table.head[edge] != NONE]
        roots = table.names[: self._root_count]
        return _rebuilt, (type(self), links, roots, table.hysteresis, self.links, self.nodes)

    def _load(self, links: Links) -> None:
        for node in graph_nodes(links):
            self._vertex(node)
        if is_graph(links):
            links = read_links(links)
        elif isinstance(links, Sized):
            self._table.reserve(len(links) + len(links) // 16)
        for link in links:
            src, dst, cost, key = link_fields(link)
            self._put(src, dst, checked_cost(cost), key)

    def _vertex(self, node: Node) -> int:
        vertex = self._table.vertex(node)
        if vertex == NONE:
            vertex = self._table.add_vertex(node)
            self._published.make_room()
            if not self._needs_fresh_solve:
                self._solver.make_room(vertex)
        return vertex

    def _find(self, src: Node, dst: Node, key: Hashable) -> int:
        return self._table.find(self._table.vertex(src), self._table.vertex(dst), key)

    def _find_all(self, links: Iterable[Any]) -> dict[int, None]:
        """The edges of those links that are there, each once."""
        edges: dict[int, None] = {}
        for link in links:
            src, dst, key = link_name(link)
            edges[self._find(src, dst, key)] = None
        edges.pop(NONE, None)
        return edges

    def _put(self, src: Node, dst: Node, cost: float, key: Hashable) -> int:
        table = self._table
        tail = table.vertex(src)
        head = table.vertex(dst)
        edge = table.find(tail, head, key)
        is_new = edge == NONE
        number = cost
        if is_new:
            if tail == NONE or head == NONE:
                hash(key)
                tail = self._vertex(src)
                head = self._vertex(dst)
            edge = table.add(tail, head, key)
        elif table.cost[edge] == number:
            return edge
        table.set_cost(edge, cost)
        if self._needs_fresh_solve:
            return edge
        if is_new:
            self._solver.add(edge)
        else:
            self._solver.update_weight(edge)
            if self._published.edge[head] == edge:
                self._solver.expansion.note(head)
        return edge

    def _add_cable(self, there: Any, back: Any) -> bool:
        """Add two links, if they are new and opposite, between known nodes. False if not."""
        table = self._table
        tail, head = table.vertex(there[0]), table.vertex(there[1])
        if NONE in (tail, head) or tail == head:
            return False
        if table.vertex(back[0]) != head or table.vertex(back[1]) != tail:
            return False
        if table.find(tail, head, there[3]) != NONE or table.find(head, tail, back[3]) != NONE:
            return False
        edge, reverse = table.add(tail, head, there[3]), table.add(head, tail, back[3])
        table.set_cost(edge, there[2])
        table.set_cost(reverse, back[2])
        self._solver.add_cable(edge, reverse)
        return True

    def _remove_cable(self, edges: list[int]) -> bool:
        """Remove two edges, if they are opposite and one repair will do. False if not."""
        table = self._table
        edge, reverse = edges
        if table.tail[edge] != table.head[reverse] or table.head[edge] != table.tail[reverse]:
            return False
        if not self._solver.remove_cable(edge, reverse):
            return False
        self._forget(edge)
        self._forget(reverse)
        return True

    def _was_in_tree(self, link: Any) -> bool:
        """Whether a link's head last lost a tree link from the same tail.

        When a cable returns, that direction goes first. The other one, alone, would shift dual
        values that must then shift back.
        """
        tail, head = self._table.vertex(link[0]), self._table.vertex(link[1])
        return tail != NONE and head != NONE and self._published.lost_tail[head] == tail

    def _large_into_small_first(self, links: list[Any]) -> list[Any]:
        """Order links so that those into a smaller part come first.

        Without roots, a part that is entered from outside is contracted again. The link the other
        way only closes a cycle.
        """
        first: list[Any] = []
        last: list[Any] = []
        for link in links:
            is_uphill = self._part_size(link[0]) < self._part_size(link[1])
            (last if is_uphill else first).append(link)
        return first + last

    def _part_size(self, node: Node) -> int:
        vertex = self._table.vertex(node)
        return 0 if vertex == NONE else self._solver.atree.size[self._solver.atree.top(vertex)]

    def _preview(self, links: list[Any], to_remove: list[int]) -> Change:
        """Make an update in the solver alone, and then the one that undoes it."""
        solver = self._solver
        solver.begin()
        added: dict[int, None] = {}
        for src, dst, cost, key in links:
            added[self._put(src, dst, cost, key)] = None
        self._drop_all(to_remove, True)
        self._ties.run(True)
        change = self._published.compare(solver, False)
        solver.begin()
        for edge in to_remove:
            solver.add(edge)
        self._drop_all(list(added), True)
        self._ties.run(True)
        for edge in added:
            self._table.remove(edge)
        if not self._published.compare(solver, False):
            solver.expansion.clear_journal()
        return change

    def _drop_all(self, edges: list[int], in_solver_only: bool) -> None:
        remaining = len(edges)
        for turn in range(4):
            waiting = []
            for edge in edges:
                if not self._needs_fresh_solve and self._turn_to_drop(edge) > turn:
                    waiting.append(edge)
                elif in_solver_only:
                    self._solver.remove(edge)
                else:
                    self._consider_fresh_solve(remaining)
                    remaining -= 1
                    self._drop(edge)
            edges = waiting

    def _turn_to_drop(self, edge: int) -> int:
        """When to drop an edge. Important ones go last, or repairs would turn to the others."""
        if not self._solver.atree.relies_on(edge):
            return 0
        head = self._table.head[edge]
        if self._solver.graph.incoming.degree[head] == 1:
            return 3
        return 2 if self._published.edge[head] == edge else 1

    def _drop(self, edge: int) -> None:
        if not self._needs_fresh_solve:
            self._solver.remove(edge)
        self._forget(edge)

    def _forget(self, edge: int) -> None:
        self._published.note_loss(edge)
        self._table.remove(edge)

    def _consider_fresh_solve(self, remaining: int) -> None:
        """Leave the rest of a large batch to one fresh solve, once that is the cheaper way."""
        if remaining > FEW_LINKS and not self._needs_fresh_solve:
            self._needs_fresh_solve = (
                self._solver.work() + 8 * remaining > 2 * self._table.count + 4096
            )

    def _finish(self) -> Change:
        if self._needs_fresh_solve:
            table = self._table
            for edge in range(len(table.head)):
                head = table.head[edge]
                table.preferred[edge] = head != NONE and self._published.edge[head] == edge
            return self._solve_again()
        self._ties.run(False)
        return self._published.compare(self._solver, True)

    def _solve_again(self) -> Change:
        self._solver = Solver(self._table, self._root_count)
        self._ties = Ties(self._solver, self._published)
        self._ties.prefer_tree()
        self._needs_fresh_solve = False
        return self._published.compare(self._solver, True)


def _rebuilt(
    kind: type[DynamicTree],
    links: list[Link],
    roots: list[Node],
    hysteresis: float,
    prefer: list[Link],
    nodes: list[Node],
) -> DynamicTree:
    tree = kind(links, roots, hysteresis=hysteresis, prefer=prefer)
    for node in nodes:
        tree.add_node(node)
    return tree
