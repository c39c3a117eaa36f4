"""The core's forest by the names of its links, with what each step did to it."""

from collections.abc import Iterable, Mapping
from zlib import crc32

from dmst_core import Change, Link
from dmst_core._diameter.forest import Forest
from dmst_core._diameter.optimum import Search
from stream_dmst._protocol import LinkId
from stream_dmst._protocol.links import identity


class NamedForest:
    """Make any edits, then `commit`. Every link has `src` before `dst`."""

    def __init__(self) -> None:
        self.core = Forest()
        self.edge_of: dict[LinkId, int] = {}
        self.links: list[Link] = []
        """Each edge's link. A number that is not in use keeps its last link."""
        self.tree: dict[int, Link] = {}
        """The tree's links by edge, as of the last commit."""
        self.vertex_of: dict[str, int] = {}
        self._spare_vertices: list[int] = []
        self._spare_edges: list[int] = []
        self._removed_edges: list[int] = []

    def totals(self) -> dict[str, float]:
        cost, diameter = self.core.cost(), self.core.diameter()
        return {"cost": cost, "diameter": round(diameter) if type(cost) is int else diameter}

    def restore(self, links: Iterable[Link], tree: Iterable[Link]) -> None:
        """Fill an empty forest, keeping all of an earlier tree that is still there."""
        for link in links:
            self.add(link)
        self.reinstate(dict.fromkeys(map(identity, tree), 0.0))
        self.commit()

    def add(self, link: Link) -> None:
        if self._spare_edges:
            edge = self._spare_edges.pop()
            self.links[edge] = link
        else:
            edge = len(self.links)
            self.links.append(link)
        src, dst, cost, key = link
        self.edge_of[identity(link)] = edge
        # Ties go by name alone, so that a failover report names the swap that would be made.
        precedence = crc32(f"{src}\0{dst}\0{key}".encode(errors="surrogatepass")) >> 1
        self.core.add(edge, self._vertex(src), self._vertex(dst), cost, precedence)

    def reprice(self, edge: int, link: Link) -> None:
        self.links[edge] = link
        self.core.reprice(edge, link.cost)

    def remove(self, link_id: LinkId) -> None:
        edge = self.edge_of.pop(link_id)
        self._removed_edges.append(edge)
        self.core.remove(edge)

    def forget(self, node: str) -> None:
        """Forget a node, which must have no links."""
        if node in self.vertex_of:
            self._spare_vertices.append(self.vertex_of.pop(node))

    def cut(self, link_ids: Iterable[LinkId]) -> None:
        """Take links out of the tree, if they are in it."""
        for link_id in link_ids:
            if link_id in self.edge_of:
                self.core.cut(self.edge_of[link_id])

    def reinstate(self, ranks: Mapping[LinkId, float]) -> None:
        """Put links, if they are up, in the place of any that entered the tree later."""
        edge_of = self.edge_of
        if edges := {edge_of[link]: rank for link, rank in ranks.items() if link in edge_of}:
            self.core.reinstate(edges)

    def solve(self, effort: int) -> bool:
        """Search for the best trees for about `effort` visits, and return whether that was enough.

        Without enough, the diameter is at most twice the least.
        """
        if self.tree:
            self.core.repair()  # the search starts from no trees or from whole ones
        search = Search(self.core.copy())
        finished = search.advance(effort)
        self.core.set_tree(search.conclude())
        return finished

    def commit(self) -> Change:
        """Join the trees wherever a link can, and say what has changed since the last commit."""
        added: list[Link] = []
        removed: list[Link] = []
        updated: list[Link] = []
        self.core.repair()
        tree, in_tree = self.tree, self.core.in_tree
        for edge in self.core.take_moved():
            old, link = tree.get(edge), self.links[edge]
            if not in_tree[edge]:
                if old:
                    removed.append(tree.pop(edge))
            elif old != link:
                (updated if old else added).append(link)
                tree[edge] = link
        self._spare_edges += self._removed_edges
        self._removed_edges.clear()
        return Change(sorted(added), sorted(removed), sorted(updated))

    def _vertex(self, node: str) -> int:
        vertex = self.vertex_of.get(node)
        if vertex is None:
            spare = self._spare_vertices
            vertex = self.vertex_of[node] = spare.pop() if spare else len(self.vertex_of)
        return vertex
