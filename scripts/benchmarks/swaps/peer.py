"""Best swaps by trying every pair of links, in C."""

import ctypes
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from time import process_time

import networkx as nx
import numpy as np

from dmst_core import Link


@cache
def _library() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_suffix(".c"), f"{folder}/peer.so"
        try:
            subprocess.run(["cc", "-O3", "-shared", "-fPIC", source, "-o", library], check=True)
        except (OSError, subprocess.CalledProcessError):
            raise SystemExit("The benchmark needs a C compiler.") from None
        return ctypes.CDLL(library)


class EveryPair:
    """The peer for `best_swaps`. Building its arrays is not timed."""

    def __init__(self, links: list[Link], tree: list[Link]) -> None:
        order = nx.dfs_preorder_nodes(nx.Graph(link[:2] for link in tree))
        number = {node: index for index, node in enumerate(order)}
        size = len(number)
        self._parent, self._length = np.zeros(size, "i"), np.zeros(size)
        self._cuts = np.array([max(number[link.src], number[link.dst]) for link in tree], "i")
        self._parent[self._cuts] = [min(number[link.src], number[link.dst]) for link in tree]
        self._length[self._cuts] = [link.cost for link in tree]
        self._end = np.arange(1, size + 1, dtype="i")
        for vertex in range(size - 1, 0, -1):
            parent = self._parent[vertex]
            self._end[parent] = max(self._end[parent], self._end[vertex])
        spare = sorted(set(links) - set(tree))
        self._tail = np.array([number[link.src] for link in spare], "i")
        self._head = np.array([number[link.dst] for link in spare], "i")
        self._cost = np.array([link.cost for link in spare], "d")

    def run(self, chosen: np.ndarray, whole: bool) -> tuple[list[float], float]:
        """The least diameter after each chosen tree link has failed, and the seconds it took."""
        cuts, least = self._cuts[chosen], np.zeros(len(chosen))
        tree = len(self._end), self._parent.ctypes, self._end.ctypes, self._length.ctypes
        spare = len(self._cost), self._tail.ctypes, self._head.ctypes, self._cost.ctypes
        every_pair = _library().every_pair
        started = process_time()
        every_pair(*tree, *spare, len(cuts), cuts.ctypes, whole, least.ctypes)
        return least.tolist(), process_time() - started
