"""Break the same cables under the agents and under Open vSwitch's RSTP, and compare the outages."""

import argparse
import json
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from benchmarks.switches import trials
from benchmarks.switches.trials import CUT, HARMLESS, ONE_WAY, RETURNED, SILENT
from benchmarks.tables import print_table
from harness.lab.lab import STORM_STATUS
from harness.lab.namespace import obstacle, run_inside
from harness.lab.topologies import DESCRIPTION, cables_of, germany

Results = dict[str, list[dict[str, Any]]]
"""For each fault, the `Damage` of its trials."""


def result_of(part: Callable[..., Any], *arguments: object, storms: int = 0) -> Any:
    """A part that ends in a storm of frames is run again, at most `storms` times."""
    print(f"Running {part.__name__}...", file=sys.stderr)
    with tempfile.TemporaryDirectory(prefix="lab-") as folder:
        if not (status := run_inside(part, folder, *arguments)):
            return json.loads(Path(folder, "result.json").read_text())
    if status != STORM_STATUS or not storms:
        sys.exit(status)
    print(f"A run of {part.__name__} ended in a loop, and is left out of the figures.\n")
    return result_of(part, *arguments, storms=storms - 1)


def gaps(results: Results, kind: str, *faults: str) -> list[float]:
    return [trial["gaps"][kind] for fault in faults for trial in results[fault]]


def total(results: Results, count: str, faults: Iterable[str]) -> int:
    return sum(trial[count] for fault in faults for trial in results[fault])


def print_outages(ours: Results, theirs: Results) -> None:
    rows = []
    for fault, made in ours.items():
        cells = [fault, len(made)]
        for results in (ours, theirs):
            for kind in ("broadcast", "unicast") if fault in results else ():
                found = gaps(results, kind, fault)
                cells.append(f"{statistics.median(found) * 1000:.0f} / {max(found) * 1000:.0f}")
            cells += [total(results, "twice", [fault])] if fault in results else ["-"] * 3
        rows.append(cells)
    columns = ["Broadcast", "Unicast", "Twice", "RSTP: broadcast", "Unicast", "Twice"]
    print_table(["Fault", "Trials", *columns], rows)
    print("The longest gap at any host in ms: the median of the trials / the worst.\n")


def targets(
    ours: Results, theirs: Results, idle: dict[str, float]
) -> Iterator[tuple[str, float, float]]:
    """Each with what was measured, and the most that it may be."""
    yield "frames that came twice", total(ours, "twice", ours), 0
    yield "frames lost to a restart of any part", total(ours, "lost", HARMLESS), 0
    for kind in ("broadcast", "unicast"):
        cuts, their_cuts = (gaps(results, kind, CUT, RETURNED) for results in (ours, theirs))
        their_silence = statistics.median(gaps(theirs, kind, SILENT, ONE_WAY))
        typical = statistics.median(cuts) / statistics.median(their_cuts)
        yield f"{kind}, cut or returned: median over RSTP's", typical, 2
        yield f"{kind}, the same: worst over RSTP's silence", max(cuts) / their_silence, 1 / 20
        silence = max(gaps(ours, kind, SILENT, ONE_WAY))
        yield f"{kind}, silent: worst over RSTP's median", silence / their_silence, 1 / 8
    yield "an agent with 8 idle ports: MiB", idle["memory"] / 2**20, 64
    yield "an agent with 8 idle ports: % of a core", 100 * idle["cpu"], 2


def main() -> None:
    parser = argparse.ArgumentParser("scripts/bench-switches", description=__doc__)
    parser.add_argument("--cuts", type=int, default=10, help="cables to cut (default: 10)")
    parser.add_argument("--silences", type=int, default=3, help="cables to silence (default: 3)")
    arguments = parser.parse_args()
    if min(arguments.cuts, arguments.silences) < 1:
        parser.error("--cuts and --silences must be 1 or more")
    if problem := obstacle("ovs-vswitchd"):
        sys.exit(problem)
    plan = cables_of(germany()), arguments.cuts, arguments.silences
    theirs = result_of(trials.with_rstp, *plan, storms=3)
    ours = result_of(trials.with_agents, *plan)
    idle = result_of(trials.idle_agent)
    print(f"{DESCRIPTION}.\n")
    print_outages(ours, theirs)
    for name, measured, most in targets(ours, theirs, idle):
        print(f"{'met' if measured <= most else 'MISSED':<7}{name}: {measured:.3g}, of {most:.3g}")


if __name__ == "__main__":
    main()
