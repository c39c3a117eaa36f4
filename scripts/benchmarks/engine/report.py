"""Tables in Markdown, and plots."""

import math
from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean

from matplotlib.figure import Figure

from benchmarks.engine.cases import Case
from benchmarks.engine.measure import Run
from benchmarks.tables import figure, markdown

Results = list[tuple[Case, list[Run]]]
Column = Callable[[list[Run]], str]
# From section 6.2 of the paper: its gain in CPU time. In iterations it reports 80% throughout.
PAPER_GAINS = {"sparse": "65 to 95%", "dense": "over 60%", "clique": "60 to 95%"}


def _mean(runs: list[Run], value: Callable[[Run], float]) -> float:
    values = [value(run) for run in runs if not math.isnan(value(run))]
    if not values:
        return math.nan
    return geometric_mean(values) if all(values) else sum(values) / len(values)


def _of(value: Callable[[Run], float], scale: float = 1) -> Column:
    return lambda runs: figure(scale * _mean(runs, value))


def _gain(share: Callable[[Run], float]) -> Column:
    return lambda runs: f"{1 - _mean(runs, share):.3%}"


def _third_worst(run: Run) -> float:
    return run.third_worst / run.fresh


def _over_lemon(run: Run) -> float:
    return run.lemon / run.ours


def _speedup(run: Run) -> float:
    return run.fresh / run.mean


def _label(case: Case) -> str:
    return case.name if case.family in ("real", "hard") else f"{case.family}: {case.name}"


def _table(results: Results, columns: dict[str, Column]) -> str:
    rows = ([_label(case), *(cell(runs) for cell in columns.values())] for case, runs in results)
    return markdown(["Graph", *columns], rows)


def static_table(results: Results) -> str:
    return _table(
        results,
        {
            "Links": _of(lambda run: run.links),
            "`parent_edges`, ms": _of(lambda run: run.ours, 1e3),
            "LEMON, ms": _of(lambda run: run.lemon, 1e3),
            "Times faster": _of(_over_lemon),
            "networkx, ms": _of(lambda run: run.networkx, 1e3),
            "`DynamicTree` load, ms": _of(lambda run: run.load, 1e3),
        },
    )


def update_table(results: Results) -> str:
    return _table(
        results,
        {
            "Mean, µs": _of(lambda run: run.mean, 1e6),
            "p99, µs": _of(lambda run: run.p99, 1e6),
            "Times faster": _of(_speedup),
            "Slowest seed": lambda runs: figure(min(map(_speedup, runs))),
            "Worst, µs": lambda runs: figure(1e6 * max(run.worst for run in runs)),
            "Worst, in fresh solves": lambda runs: figure(max(r.worst_in_solves for r in runs)),
            "Third worst": _of(_third_worst),
            "Third worst, slowest seed": lambda runs: figure(max(map(_third_worst, runs))),
            "Links moved": _of(lambda run: run.moved),
        },
    )


def paper_table(results: Results) -> str:
    cpu, iterations = _gain(lambda run: run.mean / run.fresh), _gain(lambda run: run.selections)
    rows = [
        [_label(case), cpu(runs), printed, iterations(runs), "" if kind == "clique" else "80%"]
        for case, runs in results
        for kind, printed in PAPER_GAINS.items()
        if case.family.startswith(kind)
    ]
    return markdown(["Graph", "Gain in CPU time", "Paper", "Gain in iterations", "Paper"], rows)


def plot(results: Results, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    updates = [
        (_label(case), _mean(runs, _speedup), [min(map(_speedup, runs))]) for case, runs in results
    ]
    solves = [
        (_label(case), _mean(runs, _over_lemon), [*map(_over_lemon, runs)])
        for case, runs in results
    ]
    _bars(updates, "Mean update: times faster than a fresh solve", "slowest seed").savefig(
        folder / "updates.png"
    )
    _bars(solves, "Fresh solve: times faster than LEMON", "seeds").savefig(folder / "static.png")


def _bars(rows: list[tuple[str, float, list[float]]], title: str, marks: str) -> Figure:
    chart = Figure(figsize=(8, 1.2 + 0.24 * len(rows)), dpi=100, layout="constrained")
    axes = chart.subplots()
    for row, (_, mean, marked) in enumerate(rows):
        axes.barh(row, mean - 1, left=1, color="#9ecae1", height=0.7)
        axes.plot(marked, [row] * len(marked), "|", color="#08519c")
    axes.set_yticks(range(len(rows)), [label for label, _, _ in rows], fontsize=9)
    axes.set(xscale="log", ylim=(len(rows) - 0.3, -0.7), title=title)
    axes.set_xlabel(f"bar: geometric mean; marks: {marks}")
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.grid(axis="x", alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    return chart
