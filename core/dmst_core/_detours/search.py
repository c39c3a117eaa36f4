"""The cheapest chain of exchanges that replaces one tree edge, searched from both its ends."""

from dmst_core._detours.prices import Prices
from dmst_core._engine.arrays import INF, floats, ints, stamps
from dmst_core._frontier import Frontier


class Half:
    """For each vertex offered, the best half of a chain: its cost, its length and its last step.

    Of equal chains the shorter is better. It moves fewer links, and is sure to leave a tree.
    """

    def __init__(self, count: int) -> None:
        self.frontier = Frontier(2 * count)  # `count + v` means more of the edges at `v`
        self.cost, self.moves = floats(count), ints(count)
        self.edge, self.previous = ints(count), ints(count)
        self._offered = stamps(count)
        self._stamp = 0

    def begin(self, vertex: int) -> None:
        self.frontier.clear()
        self._stamp += 1
        self._offered[vertex] = self._stamp
        self.cost[vertex], self.moves[vertex] = 0.0, 0

    def has(self, vertex: int) -> bool:
        return self._offered[vertex] == self._stamp

    def offer(self, vertex: int, previous: int, edge: int, rise: float) -> None:
        cost, moves = self.cost[previous] + rise, self.moves[previous] + 1
        if not self.has(vertex) or _is_better(cost, moves, self.cost[vertex], self.moves[vertex]):
            self._offered[vertex] = self._stamp
            self.cost[vertex], self.moves[vertex] = cost, moves
            self.edge[vertex], self.previous[vertex] = edge, previous
            self.frontier.push(vertex, cost, moves)

    def edges_to(self, vertex: int) -> list[int]:
        edges = []
        while self.moves[vertex]:
            edges.append(self.edge[vertex])
            vertex = self.previous[vertex]
        return edges


class Search:
    """The search for a chain of exchanges, from both of its ends.

    The forward half leads from the *orphan*, whose edge is lost, to replacing a vertex's edge.
    The backward half leads from there to replacing the orphan's.

    Alone, the forward search would often flood the graph: within a branch, reversing an edge costs
    next to nothing. The backward search knows only the candidates, so it must stop where a vertex
    runs out of them. But whatever it has not reached by then has its `_rest` still to pay.
    """

    def __init__(self, prices: Prices) -> None:
        self.prices = prices
        self._count = count = len(self.prices.parent)
        self._forward, self._backward = Half(count), Half(count)
        self._next_slot = ints(count)
        self._above = ints(count)  # for a settled vertex: an ancestor, with only such between
        self._settled = stamps(count)
        self._stamp = 0

    def run(self, orphan: int, excluded: int) -> list[int]:
        """The spare edges that come in, without the edge `excluded`. Empty if there is no chain."""
        self._stamp += 1
        self._excluded = excluded
        self._best, self._best_moves = INF, 0
        self._forward.begin(orphan)
        self._backward.begin(orphan)
        self._step_backward(orphan)
        self._try_spares(orphan, self.prices.first[orphan], 0.0)
        while self._forward.frontier.count:
            if self._backward.frontier.count and self._backward.frontier.first() < self._count:
                self._step_backward(self._backward.frontier.pop())
            self._step_forward()
        if self._best == INF:
            return []
        before = self._forward.edges_to(self.prices.head[self._middle])
        return [*before, self._middle, *self._backward.edges_to(self._middle_replaces)]

    def leaves_a_tree(self, edges: list[int]) -> bool:
        """Check a chain, since rounding may have made a longer one seem the cheaper."""
        prices = self.prices
        for edge in edges:
            prices.parent[prices.head[edge]] = prices.tail[edge]
        first_walk = self._stamp + 1
        is_tree = True
        for edge in edges:
            self._stamp += 1
            vertex = prices.head[edge]
            is_tree = is_tree and prices.parent[vertex] == prices.tail[edge]
            while vertex and self._settled[vertex] < first_walk:
                self._settled[vertex] = self._stamp
                vertex = prices.parent[vertex]
            is_tree = is_tree and self._settled[vertex] != self._stamp
        for edge in edges:
            prices.parent[prices.head[edge]] = prices.tail[prices.into[prices.head[edge]]]
        return is_tree

    def _step_backward(self, vertex: int) -> None:
        self._try_candidates(vertex)
        frontier = self._backward.frontier
        self._rest = frontier.first_key() if frontier.count else INF
        self._rest_moves = frontier.first_tie()

    def _try_candidates(self, vertex: int) -> None:
        prices, backward = self.prices, self._backward
        cost, moves = backward.cost[vertex], backward.moves[vertex] + 1
        rise = 0.0
        for index in range(prices.candidate_count[vertex]):
            edge = prices.candidate[prices.most_candidates * vertex + index]
            rise = self._rise(edge, vertex)
            if not self._may_win(cost + rise, moves):
                return
            if edge != self._excluded:
                if self._forward.has(prices.head[edge]):
                    self._meet(edge, vertex)
                backward.offer(prices.head[edge], vertex, edge, rise)
        if prices.candidate_count[vertex] == prices.most_candidates:
            backward.frontier.push(self._count + vertex, cost + rise, moves)

    def _step_forward(self) -> None:
        vertex = self._forward.frontier.pop()
        if vertex < self._count:
            self._settled[vertex] = self._stamp
            self._above[vertex] = self.prices.parent[vertex]
            self._try_spares(vertex, self.prices.first[vertex], 0.0)
        else:
            slot = self._next_slot[vertex - self._count]
            self._try_spares(vertex - self._count, slot, self.prices.surplus[slot])

    def _try_spares(self, vertex: int, slot: int, surplus: float) -> None:
        """Try a vertex's spare edges from `slot` on. Those above `surplus` wait their turn."""
        prices, forward = self.prices, self._forward
        cost, moves = forward.cost[vertex], forward.moves[vertex]
        if not self._may_win(cost + self._rest, moves + self._rest_moves):
            return
        end = prices.first[vertex + 1]
        while slot < end and self._may_win(cost + prices.surplus[slot], moves + 1):
            if prices.surplus[slot] > surplus:
                self._next_slot[vertex] = slot
                forward.frontier.push(self._count + vertex, cost + prices.surplus[slot], moves)
                return
            if prices.spare[slot] != self._excluded:
                self._replace_along_cycle(prices.spare[slot], vertex)
            slot += 1

    def _replace_along_cycle(self, edge: int, head: int) -> None:
        least, moves = self._forward.cost[head] + self._rest, self._forward.moves[head] + 1
        one, other = self._unsettled(head), self._unsettled(self.prices.tail[edge])
        while one != other:
            one, other = max(one, other), min(one, other)
            if self._backward.has(one):
                self._meet(edge, one)
            rise = self._rise(edge, one)
            if self._may_win(least + rise, moves + self._rest_moves):
                self._forward.offer(one, head, edge, rise)
            one = self._unsettled(self.prices.parent[one])

    def _unsettled(self, vertex: int) -> int:
        """The nearest of a vertex and its ancestors that the forward search has not settled."""
        top = vertex
        while self._settled[top] == self._stamp:
            top = self._above[top]
        while vertex != top:
            above = self._above[vertex]
            self._above[vertex] = top
            vertex = above
        return top

    def _meet(self, edge: int, replaced: int) -> None:
        head = self.prices.head[edge]
        cost = self._forward.cost[head] + self._rise(edge, replaced) + self._backward.cost[replaced]
        moves = self._forward.moves[head] + 1 + self._backward.moves[replaced]
        if self._may_win(cost, moves):
            self._best, self._best_moves = cost, moves
            self._middle, self._middle_replaces = edge, replaced

    def _rise(self, edge: int, replaced: int) -> float:
        return max(0.0, self.prices.price[edge] - self.prices.tree_price[replaced])

    def _may_win(self, cost: float, moves: int) -> bool:
        return _is_better(cost, moves, self._best, self._best_moves)


def _is_better(cost: float, moves: int, other_cost: float, other_moves: int) -> bool:
    return cost < other_cost or (cost == other_cost and moves < other_moves)
