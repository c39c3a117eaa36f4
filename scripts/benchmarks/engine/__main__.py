"""Time the engine beside LEMON and networkx, and check that their costs agree."""

import argparse
from pathlib import Path

import numpy as np
from tqdm import tqdm

from benchmarks.engine import report
from benchmarks.engine.cases import all_cases
from benchmarks.engine.measure import measure
from benchmarks.engine.memory import memory_table
from dmst_core import COMPILED


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("--full", action="store_true", help="every size, and the memory")
    parser.add_argument(
        "--only", default="", metavar="TEXT", help="the cases with this in their name"
    )
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--repeats", type=int, default=3, help="of each timing; the least is kept")
    parser.add_argument("--data", type=Path, metavar="DIR", help="holds Aachen and Grenoble")
    parser.add_argument("--plots", type=Path, default=Path("build/benchmark"), metavar="DIR")
    return parser.parse_args()


def main() -> None:
    arguments = _arguments()
    if not COMPILED:
        raise SystemExit("The engine is not compiled.")
    cases = all_cases(arguments.full, arguments.data)
    cases = [case for case in cases if arguments.only in f"{case.family}: {case.name}"]
    results: report.Results = [(case, []) for case in cases]
    work = [(case, runs, seed) for case, runs in results for seed in range(arguments.seeds)]
    for case, runs, seed in (progress := tqdm(work, leave=False, disable=None)):
        progress.set_description(f"{case.family}: {case.name}")
        graph, operations = case.make(np.random.default_rng(seed))
        with_networkx = arguments.full and seed == 0
        runs.append(measure(graph, operations, case.batched, arguments.repeats, with_networkx))
    if results:
        for table in report.update_table, report.static_table, report.paper_table:
            print(table(results), end="\n\n", flush=True)
        report.plot(results, arguments.plots)
        print(f"The plots are in {arguments.plots}.\n")
    if arguments.only in "memory" and (arguments.full or arguments.only):
        print(memory_table(10_000_000 if arguments.full else 1_000_000))


main()
