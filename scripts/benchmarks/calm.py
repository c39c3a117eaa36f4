"""Count the links that move while a k7 radio trace plays, and what hysteresis adds to the cost.

Each measurement on the channel is one event, at the cost 1/pdr. It measures no time, so every
machine gives the same figures.
"""

import argparse
import csv
import statistics
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from benchmarks.tables import print_table
from dmst_core import DynamicTree
from stream_dmst._formats.text import read_text
from stream_dmst._network import Network, TreeOptions
from stream_dmst._protocol import Limits, parse_event


def trace_events(path: str, channel: str) -> Iterator[Any]:
    for row in csv.DictReader(read_text(path).splitlines()[1:]):
        if row["channel"] == channel:
            ts = datetime.fromisoformat(row["datetime"]).replace(tzinfo=UTC).timestamp()
            pdr = float(row["pdr"])
            state = {"op": "up", "cost": 1 / pdr} if pdr else {"op": "down"}
            yield parse_event({"src": row["src"], "dst": row["dst"], "ts": ts, **state})


def trees(events: list[Any], options: TreeOptions, *, from_scratch: bool = False) -> Iterator[Any]:
    """The tree after each event."""
    network = Network(options, Limits())
    for event in events:
        network.apply(event, event.fields["ts"])
        if from_scratch:
            yield DynamicTree(network.usable_links(), options.roots).links
        else:
            yield network.tree_links()


def moves_and_costs(history: Iterator[Any]) -> tuple[int, list[float]]:
    """How many links entered the tree, each node's first link included, and each tree's cost."""
    current, moves, costs = set(), 0, []
    for tree in history:
        earlier, current = current, {(link.src, link.dst) for link in tree}
        moves += len(current - earlier)
        costs.append(sum(link.cost for link in tree))
    return moves, costs


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench-calm", description=__doc__)
    parser.add_argument("trace", help="a .k7 or .k7.gz file")
    parser.add_argument("--channel", default="11")
    parser.add_argument("--root", default="0")
    arguments = parser.parse_args()
    events, roots = list(trace_events(arguments.trace, arguments.channel)), (arguments.root,)
    if not events:
        parser.error(f"the trace has nothing on channel {arguments.channel}")
    results = {
        "solved from scratch": moves_and_costs(trees(events, TreeOptions(roots), from_scratch=True))
    }
    for hysteresis in (0, 0.05, 0.1, 0.2):
        name = f"`--hysteresis {hysteresis}`" if hysteresis else "default"
        results[name] = moves_and_costs(trees(events, TreeOptions(roots, hysteresis=hysteresis)))
    _, optima = results["solved from scratch"]
    print(f"{len(events)} events\n")
    rows = []
    for name, (moves, costs) in results.items():
        extra = [cost / best - 1 for cost, best in zip(costs, optima, strict=True) if best]
        rows.append([name, moves, f"{abs(statistics.mean(extra)):.2%}", f"{max(extra):.2%}"])
    print_table(["Tree", "Links moved", "Extra cost, mean", "Extra cost, worst"], rows)


if __name__ == "__main__":
    main()
