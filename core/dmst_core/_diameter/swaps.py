"""The best swap for every edge of a spanning forest, in O(m log m) time and O(n + m) space.

A failed edge leaves two pieces. Their own diameters are fixed, so the best swap is the one with
the shortest longest path *through* it: its cost plus each end's eccentricity in its piece. A
vertex's farthest vertex lies on the other side of the piece's centre. That leaves each end just
two formulas, and as the failure moves along a path the centre moves one way, so an end changes
formula once. Arcs wait in heaps, keyed by the part of their formula that the failure does not
affect. The formula that an arc has left behind only gives too low a key, so it is enough to correct
the arcs that come to the top.
"""

from math import inf as INFINITY

import cython

from dmst_core._diameter.edges import Edges
from dmst_core._diameter.heaps import Heaps
from dmst_core._diameter.layout import Layout
from dmst_core._engine.arrays import NONE, floats, ints

# The formulas of an arc that spans a failure on the spine, as bits. Neither is ever unset.
TAIL_ABOVE_CENTRE = 1
HEAD_ABOVE_CENTRE = 2


class Swaps:
    """The best swaps. By tree edge: its `replacement`, and the `diameter` of its tree afterwards.

    A bridge has the replacement NONE, and the diameter of its wider piece.
    """

    def __init__(self, edges: Edges) -> None:
        self.replacement = ints(len(edges.cost))
        self.diameter = floats(len(edges.cost))
        self.layout = Layout(edges)
        self._ends = edges.ends
        self._cost = edges.cost
        self._precedence = edges.precedence
        self._in_tree = edges.in_tree
        self._arcs = Heaps(len(edges.ends))
        self._by_formula = ints(4)
        self._bundle = ints(edges.vertex_count)
        self._places = Heaps(edges.vertex_count)
        self._above = NONE
        self._below = NONE
        self._best = NONE
        self._through = INFINITY
        with cython.nogil:
            self._solve()

    def _solve(self) -> None:
        for arc in range(len(self._ends)):
            if self._is_spare(arc):
                self._bundle_off_spine(arc)
        self._climb_branches()
        for arc in range(0, len(self._ends), 2):
            if self._is_spare(arc):
                self._bundle_on_spine(arc)
        root = 0
        while root < len(self._bundle):
            self._descend_spine(root)
            root = self.layout.end[root]

    def _is_spare(self, arc: int) -> bool:
        return self._ends[arc] != NONE and not self._in_tree[arc >> 1]

    def _tail(self, arc: int) -> int:
        return self.layout.place[self._ends[arc]]

    def _head(self, arc: int) -> int:
        return self.layout.place[self._ends[arc ^ 1]]

    def _offer(self, arc: int, through: float) -> None:
        edge = arc >> 1
        if through < self._through or (
            through == self._through and self._precedence[edge] < self._precedence[self._best]
        ):
            self._best = edge
            self._through = through

    def _record(self, place: int, widest_piece: float) -> None:
        """Record the best offer as the swap for the edge above `place`."""
        edge = self.layout.via[place]
        self.replacement[edge] = self._best
        self.diameter[edge] = widest_piece
        if self._best != NONE:
            self.diameter[edge] = max(widest_piece, self._through)
        self._best = NONE
        self._through = INFINITY

    def _climb_branches(self) -> None:
        """Find the swaps for edges off the spine.

        The upper piece keeps the spine, and so its eccentricities.

        A place's *bundle* is the arcs out of it and out of its subtrees, but for the deepest. On
        the long path being climbed, `_above` holds the places above the centre of the lower
        piece, and `_below` the bundles of the others, melded.
        """
        leaf = NONE
        for place in range(len(self._bundle) - 1, -1, -1):
            foot = self.layout.foot[place]
            if foot == place:
                self._bundle[place] = NONE
                continue
            if self.layout.end[place] == place + 1:
                leaf = place
            self._queue(place, place)
            self._offer_above(place, leaf)
            self._below = self._leaving(self._below, place)
            if self._below != NONE:
                upwards = self.layout.width[place] - self.layout.depth[leaf]
                self._offer(self._below, self._arcs.key[self._below] + upwards)
            self._record(place, self.layout.depth[foot] + self.layout.height[foot])
            if self.layout.parent[place] != place - 1:
                self._hand_up(self.layout.parent[place])

    def _bundle_off_spine(self, arc: int) -> None:
        tail = self._tail(arc)
        head = self._head(arc)
        if self.layout.foot[tail] == tail or tail <= head < self.layout.end[tail]:
            return
        foot = self.layout.foot[head]
        beyond = self.layout.offset[head] + max(self.layout.depth[foot], self.layout.height[foot])
        key = self.layout.depth[tail] + self._cost[arc >> 1] + beyond
        self._bundle[tail] = self._push(self._bundle[tail], arc, key)

    def _push(self, heap: int, arc: int, key: float) -> int:
        return self._arcs.push(heap, arc, key, self._precedence[arc >> 1])

    def _leaving(self, heap: int, top: int) -> int:
        """Drop arcs until the first leaves the subtree of `top`."""
        while heap != NONE and top <= self._head(heap) < self.layout.end[top]:
            heap = self._arcs.pop(heap)
        return heap

    def _queue(self, place: int, top: int) -> None:
        arc = self._leaving(self._bundle[place], top)
        self._bundle[place] = arc
        if arc != NONE:
            key = self._arcs.key[arc] - 2.0 * self.layout.depth[place]
            self._above = self._places.push(self._above, place, key, self._arcs.tie[arc])

    def _offer_above(self, top: int, leaf: int) -> None:
        """Offer the best arc from above the centre, whose farthest vertex is the deepest leaf."""
        while self._above != NONE:
            place = self._above
            arc = self._bundle[place]
            if 2.0 * self.layout.height[place] < self.layout.width[top]:
                self._above = self._places.pop(place)
                self._below = self._arcs.meld(self._below, arc)
            elif top <= self._head(arc) < self.layout.end[top]:
                self._above = self._places.pop(place)
                self._queue(place, top)
            else:
                self._offer(arc, self._places.key[place] + self.layout.depth[leaf])
                return

    def _hand_up(self, parent: int) -> None:
        """At the top of a long path, all its arcs join the bundle of the place it hangs from."""
        while self._above != NONE:
            self._below = self._arcs.meld(self._below, self._bundle[self._above])
            self._above = self._places.pop(self._above)
        self._bundle[parent] = self._arcs.meld(self._bundle[parent], self._below)
        self._below = NONE

    def _descend_spine(self, root: int) -> None:
        """Find the swaps for spine edges. The centres of both pieces lie on the spine."""
        for formula in range(4):
            self._by_formula[formula] = NONE
        upper = 0.0
        place = root
        while self.layout.end[place] > place + 1:
            self._by_formula[0] = self._arcs.meld(self._by_formula[0], self._bundle[place])
            upper = max(upper, self.layout.depth[place])
            for hanging in range(self.layout.end[place + 1], self.layout.end[place]):
                upper = max(upper, self.layout.depth[hanging])
            place += 1
            lower = self.layout.width[place]
            for formula in range(4):
                self._offer_spanning(formula, place, upper, lower)
            self._record(place, max(upper, lower))

    def _bundle_on_spine(self, arc: int) -> None:
        """Bundle, for each spine place, the arcs from its branches to lower down the spine."""
        start = self.layout.foot[self._tail(arc)]
        landing = self.layout.foot[self._head(arc)]
        if start < landing:
            self._bundle[start] = self._file(self._bundle[start], arc, 0)
        elif landing < start:
            self._bundle[landing] = self._file(self._bundle[landing], arc ^ 1, 0)

    def _file(self, heap: int, arc: int, formula: int) -> int:
        tail = self._tail(arc)
        head = self._head(arc)
        to_root = self.layout.depth[self.layout.foot[tail]]
        to_leaf = self.layout.height[self.layout.foot[head]]
        key = self.layout.offset[tail] + self._cost[arc >> 1] + self.layout.offset[head]
        key += -to_root if formula & TAIL_ABOVE_CENTRE else to_root
        key += to_leaf if formula & HEAD_ABOVE_CENTRE else -to_leaf
        return self._push(heap, arc, key)

    def _offer_spanning(self, formula: int, top: int, upper: float, lower: float) -> None:
        """Offer the best arc into the piece below `top`. The diameters are `upper` and `lower`."""
        while self._by_formula[formula] != NONE:
            arc = self._by_formula[formula]
            landing = self.layout.foot[self._head(arc)]
            due = formula
            if 2.0 * self.layout.depth[self.layout.foot[self._tail(arc)]] < upper:
                due |= TAIL_ABOVE_CENTRE
            if 2.0 * self.layout.height[landing] > lower:
                due |= HEAD_ABOVE_CENTRE
            if landing >= top and due == formula:
                through = self._arcs.key[arc]
                through += upper if formula & TAIL_ABOVE_CENTRE else 0.0
                through += 0.0 if formula & HEAD_ABOVE_CENTRE else lower
                self._offer(arc, through)
                return
            self._by_formula[formula] = self._arcs.pop(arc)
            if landing >= top:
                self._by_formula[due] = self._file(self._by_formula[due], arc, due)
