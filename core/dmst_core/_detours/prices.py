"""An optimal tree and its spare edges, priced so that no exchange gains anything."""

from dmst_core._diameter.sets import Sets
from dmst_core._engine.arrays import INF, NONE, Floats, Ints, floats, ints
from dmst_core._frontier import Frontier


class Prices:
    """The prices of a tree's edges and of its spare edges.

    Each vertex has a `place`: its number depth first from the root, which is 0. No spare edge has a
    lower price than a tree edge on its cycle, and to replace one costs the difference. The least of
    those differences is the spare edge's *surplus*. A tree edge's *candidates* are the cheapest few
    of the spare edges that could replace it.
    """

    def __init__(
        self, into: Ints, tail: Ints, head: Ints, price: Floats, most_candidates: int
    ) -> None:
        """`into` is each vertex's tree edge. An edge of infinite price is absent.

        The last vertex is the root, and any with no edge hang from it by one that never leaves.
        `tail` and `head` are taken over, and turned into places.
        """
        self.tail, self.head, self.price = tail, head, price
        self.most_candidates = most_candidates
        self._lay_out(into)
        by_price = self._spares_by(price)
        self._find_surpluses(by_price)
        self._find_candidates(by_price)
        self._group_by_head(self._spares_by(self._surplus_of))

    def _lay_out(self, into: Ints) -> None:
        root = len(into) - 1
        children: list[list[int]] = [[] for _ in range(root + 1)]
        for vertex in range(root):
            children[root if into[vertex] == NONE else self.tail[into[vertex]]].append(vertex)
        self.place, self.parent, self.into = ints(root + 1), ints(root + 1, 0), ints(root + 1)
        self.tree_price = floats(root + 1)
        waiting = [root]
        for place in range(root + 1):
            vertex = waiting.pop()
            waiting += children[vertex]
            self.place[vertex] = place
            self.into[place] = edge = into[vertex]
            self.tree_price[place] = -INF if edge == NONE else self.price[edge]
            if edge != NONE:
                self.parent[place] = self.place[self.tail[edge]]
        for edge in range(len(self.head)):
            if self.price[edge] != INF:
                self.tail[edge] = self.place[self.tail[edge]]
                self.head[edge] = self.place[self.head[edge]]

    def _spares_by(self, key: Floats) -> Ints:
        queue = Frontier(len(key))
        for edge in range(len(key)):
            if self.price[edge] != INF and self.into[self.head[edge]] != edge:
                queue.push(edge, key[edge], edge)
        spares = ints(queue.count)
        for index in range(len(spares)):
            spares[index] = queue.pop()
        return spares

    def _find_surpluses(self, spares: Ints) -> None:
        """Join the tree's edges, cheapest first, into sets whose leaders nest log n deep at most.

        The most expensive edge between two vertices is then the last that it took to join them.
        """
        count = len(self.parent)
        leader, size, joined_at = ints(count), ints(count, 1), floats(count)
        queue = Frontier(count)
        for vertex in range(1, count):
            queue.push(vertex, self.tree_price[vertex], 0)
        while queue.count:
            vertex = queue.pop()
            one, other = vertex, self.parent[vertex]
            while leader[one] != NONE:
                one = leader[one]
            while leader[other] != NONE:
                other = leader[other]
            if size[one] > size[other]:
                one, other = other, one
            leader[one], joined_at[one] = other, self.tree_price[vertex]
            size[other] += size[one]
        self._surplus_of = floats(len(self.head))
        for edge in spares:
            one, other, highest = self.tail[edge], self.head[edge], -INF
            while one != other:
                if size[one] > size[other]:
                    one, other = other, one
                one, highest = leader[one], max(highest, joined_at[one])
            self._surplus_of[edge] = max(0.0, self.price[edge] - highest)

    def _find_candidates(self, by_price: Ints) -> None:
        """Find the candidates. Those of `v` start at `candidate[most_candidates * v]`."""
        self.candidate_count = ints(len(self.parent), 0)
        self.candidate = ints(self.most_candidates * len(self.parent))
        full = Sets(len(self.parent))
        for edge in by_price:
            one, other = full.find(self.tail[edge]), full.find(self.head[edge])
            while one != other:
                one, other = max(one, other), min(one, other)  # the later is no ancestor
                self.candidate[self.most_candidates * one + self.candidate_count[one]] = edge
                self.candidate_count[one] += 1
                if self.candidate_count[one] == self.most_candidates:
                    full.join(self.parent[one], one)
                one = full.find(self.parent[one])

    def _group_by_head(self, by_surplus: Ints) -> None:
        """Give each spare edge a slot: those into `v` start at `first[v]`, least surplus first."""
        self.first = ints(len(self.parent) + 1, 0)
        for edge in by_surplus:
            self.first[self.head[edge]] += 1
        for vertex in range(len(self.parent)):
            self.first[vertex + 1] += self.first[vertex]
        self.spare, self.surplus = ints(len(by_surplus)), floats(len(by_surplus))
        for index in range(len(by_surplus) - 1, -1, -1):
            edge = by_surplus[index]
            self.first[self.head[edge]] -= 1
            slot = self.first[self.head[edge]]
            self.spare[slot], self.surplus[slot] = edge, self._surplus_of[edge]
