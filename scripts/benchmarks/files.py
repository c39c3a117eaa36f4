"""Times the whole `solve` command on a mesh's CSV, beside the work that any program must do.

That peer is `list(csv.reader(file))` and `DynamicTree(links, roots)`, in a fresh process. Its own
start, and turning its rows into links, are not counted. Each time is the best of its runs.
"""

import argparse
import csv
import multiprocessing
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

from benchmarks.tables import print_table
from dmst_core import DynamicTree

OUTPUTS = ("text", "json")


def write_mesh(path: Path, nodes: int) -> tuple[str, int]:
    """Write a mesh as CSV. Returns its root and its number of links."""
    import numpy as np  # not in the peer's process, whose collector would have to walk it

    from benchmarks.engine.graphs import mesh

    graph = mesh(np.random.default_rng(1), nodes)
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(("src", "dst", "cost"))
        writer.writerows((f"n{src}", f"n{dst}", cost) for src, dst, cost, _ in graph.links())
    return f"n{graph.root}", len(graph.src)


def time_peer(path: Path, root: str) -> tuple[float, float]:
    started = perf_counter()
    with path.open(newline="") as file:
        rows = list(csv.reader(file))
    reading = perf_counter() - started
    links = [(src, dst, float(cost)) for src, dst, cost in rows[1:]]
    del rows
    started = perf_counter()
    DynamicTree(links, [root])
    return reading, perf_counter() - started


def time_solve(path: Path, root: str, output: str) -> float:
    command = sys.executable, "-m", "stream_dmst", "solve", path, "--root", root, "--output", output
    started = perf_counter()
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, check=True)
    return perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=100_000)
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    runs = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "mesh.csv")
        root, links = write_mesh(path, arguments.nodes)
        for _ in range(arguments.runs):
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                peer = pool.apply(time_peer, (path, root))
            runs.append((*peer, *(time_solve(path, root, output) for output in OUTPUTS)))
    reading, load, *solves = map(min, zip(*runs, strict=True))
    print(f"{arguments.nodes:,} nodes, {links:,} links\n")
    rows = [
        [output, seconds, reading, load, seconds / (reading + load)]
        for output, seconds in zip(OUTPUTS, solves, strict=True)
    ]
    print_table(["Output", "`solve`, s", "`csv.reader`, s", "Load, s", "Times those two"], rows)


if __name__ == "__main__":
    main()
