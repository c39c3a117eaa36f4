"""The whole `failover --json` command, beside taking each link out of the engine and back."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.engine.graphs import mesh
from benchmarks.swaps.graphs import both_ways, links_of
from benchmarks.swaps.speed import seconds
from dmst_core import DynamicTree
from stream_dmst._cli import main

NODES = 20_000


def _graphs(size: int) -> Iterator[tuple[str, list[Any]]]:
    for shape in ("random", "mesh"):
        yield shape, both_ways(links_of(shape, size))
    links = mesh(np.random.default_rng(0), size).links()
    yield "mesh, unequal directions", [(str(src), str(dst), *rest) for src, dst, *rest in links]


def _command(links: list[Any], *flags: str) -> tuple[float, list[dict[str, Any]]]:
    with tempfile.TemporaryDirectory() as folder:
        network, report = Path(folder, "network.csv"), Path(folder, "report.json")
        rows = (f"{src},{dst},{cost}\n" for src, dst, cost, _ in links)
        network.write_text("src,dst,cost\n" + "".join(rows))
        with report.open("w") as output, redirect_stdout(output):
            taken = seconds(partial(main, ["failover", str(network), "--json", *flags]))
        return taken, json.loads(report.read_text())


def _remove_each_link(links: list[Any], report: list[dict[str, Any]]) -> None:
    tree = DynamicTree(sorted(links), ["0"])
    for entry in report:
        added, removed, *_ = tree.if_removed(entry["link"]["src"], entry["link"]["dst"])
        rise = sum(link.cost for link in added) - sum(link.cost for link in removed)
        if abs(tree.cost + rise - entry["cost"]) > 1e-9:
            raise SystemExit("failover and the engine disagree")


def reports() -> Iterator[list[str]]:
    yield ["Graph", "Link, s", "By the engine, s", "Cable, s", "Diameter, s"]
    for name, links in _graphs(NODES):
        taken, report = _command(links, "--root", "0")
        times = [taken, seconds(partial(_remove_each_link, links, report))]
        times.append(_command(links, "--root", "0", "--fail", "cable")[0])
        times.append(_command(links, "--objective", "diameter")[0])
        yield [name, *(f"{time:.1f}" for time in times)]


def node_reports() -> Iterator[list[str]]:
    """Node failures, on smaller graphs, since their time grows with the square of the size."""
    yield ["Graph", "Cost, s", "Diameter, s"]
    for name, links in _graphs(NODES // 4):
        flags = ("--root", "0"), ("--objective", "diameter")
        yield [name, *(f"{_command(links, '--fail', 'node', *more)[0]:.1f}" for more in flags)]
