"""Cause the same faults under the agents and under Open vSwitch's RSTP, and compare the outages."""

import argparse
import json
import math
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from benchmarks.switches import situations, trials
from benchmarks.switches.trials import CUT, HARMLESS, ONE_WAY, RETURNED, SILENT
from benchmarks.tables import print_table
from harness.lab.lab import STORM_STATUS
from harness.lab.namespace import obstacle, run_inside
from harness.lab.topologies import DESCRIPTION, cables_of, germany

Results = dict[str, list[dict[str, Any]]]
"""For each fault, the `Damage` of its trials."""
Target = tuple[str, float, float]
"""A name, what was measured, and the most that it may be."""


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


def targets(ours: Results, theirs: Results) -> Iterator[Target]:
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


def situation_results(*, agents: bool) -> Results:
    storms = 0 if agents else 3
    results = result_of(situations.loops, agents, storms=storms)
    for name in situations.FOREIGN:
        results |= result_of(situations.foreign, agents, name, storms=storms)
    results |= result_of(situations.multicast, agents, storms=storms)
    return results | (result_of(situations.agent_faults) if agents else {})


def worst(results: Results, name: str) -> tuple[float, float]:
    """The longest gap and the longest loop, in seconds."""
    made = results.get(name, [])
    gap = max((max(trial["gaps"].values()) for trial in made), default=math.nan)
    return gap, max((trial["loop"] for trial in made), default=math.nan)


def compare_situations() -> Iterator[Target]:
    theirs, ours = situation_results(agents=False), situation_results(agents=True)
    rows = []
    for name in situations.LIMITS:
        figures = [1000 * seconds for side in (ours, theirs) for seconds in worst(side, name)]
        rows.append([name, str(len(ours[name])), *figures])
    print_table(["Situation", "Trials", "Gap", "Loop", "RSTP: gap", "Loop"], rows)
    print(f"The worst trial in ms. A gap is measured for about {situations.LONGEST_WAIT} s.\n")
    for name, limit in situations.LIMITS.items():
        for what, measured, most in zip(limit._fields, worst(ours, name), limit, strict=True):
            if most is not None:
                yield f"{name}: {what} in seconds", measured, most


def compare_cable_faults(cuts: int, silences: int) -> Iterator[Target]:
    plan = cables_of(germany()), cuts, silences
    theirs = result_of(trials.with_rstp, *plan, storms=3)
    ours = result_of(trials.with_agents, *plan)
    print(f"{DESCRIPTION}.\n")
    print_outages(ours, theirs)
    yield from targets(ours, theirs)


def weigh_idle_agent() -> Iterator[Target]:
    idle = result_of(trials.idle_agent)
    agent = f"an idle agent with 8 listed and {trials.HOST_PORTS} host ports"
    yield f"{agent}: MiB", idle["memory"] / 2**20, 64
    yield f"{agent}: % of a core", 100 * idle["cpu"], 2


def main() -> None:
    parser = argparse.ArgumentParser("scripts/bench-switches", description=__doc__)
    parser.add_argument("--cuts", type=int, default=10, help="cables to cut (default: 10)")
    parser.add_argument("--silences", type=int, default=3, help="cables to silence (default: 3)")
    parser.add_argument("--only", choices=("cables", "situations", "idle"), help="run one part")
    arguments = parser.parse_args()
    if min(arguments.cuts, arguments.silences) < 1:
        parser.error("--cuts and --silences must be 1 or more")
    if problem := obstacle("ovs-vswitchd"):
        sys.exit(problem)
    parts = {
        "cables": compare_cable_faults(arguments.cuts, arguments.silences),
        "situations": compare_situations(),
        "idle": weigh_idle_agent(),
    }
    found = [t for name, part in parts.items() if arguments.only in (None, name) for t in part]
    for name, measured, most in found:
        print(f"{'met' if measured <= most else 'MISSED':<7}{name}: {measured:.3g}, of {most:.3g}")


if __name__ == "__main__":
    main()
