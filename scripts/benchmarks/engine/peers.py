"""Fresh solves of a whole graph. Each returns its cost and the seconds it took."""

import ctypes
import math
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from time import perf_counter
from typing import Any

import networkx
import numpy as np

from benchmarks.engine.graphs import Graph
from dmst_core import parent_edges


def ours(graph: Graph) -> tuple[float, float]:
    src, dst, cost = graph.src.astype("i"), graph.dst.astype("i"), graph.cost.astype("d")
    started = perf_counter()
    found = parent_edges(graph.size, src, dst, cost, graph.root)
    seconds = perf_counter() - started
    edges = np.asarray(found)
    return math.fsum(cost[edges[edges >= 0]]), seconds


@cache
def _lemon_solve() -> Any:
    source = Path(__file__).with_name("lemon_driver.cpp")
    with tempfile.TemporaryDirectory() as folder:
        library = f"{folder}/lemon_driver.so"
        command = ["g++", "-O3", "-DNDEBUG", "-shared", "-fPIC", str(source), "-o", library]
        try:
            subprocess.run(command, check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError):
            raise SystemExit("The benchmark needs g++ and LEMON (Debian: liblemon-dev).") from None
        solve = ctypes.CDLL(library).solve
    solve.restype = ctypes.c_double
    return solve


def lemon(graph: Graph) -> tuple[float, float]:
    order = np.argsort(graph.src, kind="stable")
    columns = graph.src[order].astype("i"), graph.dst[order].astype("i")
    costs = graph.cost[order].astype("d")
    seconds = ctypes.c_double()
    pointers = [column.ctypes for column in (*columns, costs)]
    cost = _lemon_solve()(graph.size, len(order), *pointers, graph.root, ctypes.byref(seconds))
    return cost, seconds.value


def networkx_edmonds(graph: Graph) -> tuple[float, float]:
    """Solve with networkx. It takes no root, so it gets only what the root reaches."""
    digraph = networkx.MultiDiGraph()
    digraph.add_node(graph.root)
    digraph.add_weighted_edges_from(link[:3] for link in graph.links() if link[1] != graph.root)
    digraph = digraph.subgraph({graph.root} | networkx.descendants(digraph, graph.root)).copy()
    started = perf_counter()
    tree = networkx.minimum_spanning_arborescence(digraph)
    return tree.size("weight"), perf_counter() - started
