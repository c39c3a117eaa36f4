"""A least-diameter tree for each connected part, repaired at once and optimised later."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

from dmst_core import Change, Link
from dmst_core._engine.arrays import NONE
from stream_dmst._network.diameter.jobs import Plan, SwapTable, plan_optimum, plan_swaps
from stream_dmst._network.diameter.named_forest import NamedForest
from stream_dmst._network.diameter.schedule import BURST_GAP, Schedule
from stream_dmst._network.diameter.two_way import TwoWayLinks
from stream_dmst._network.objective import Job, Objective
from stream_dmst._network.options import TreeOptions
from stream_dmst._protocol import LinkId, LinkTuple
from stream_dmst._protocol.links import identity

# Visits that a search may spend on the event loop: some tens of milliseconds.
INLINE_EFFORT = 4_000_000
# Up to this many links, a network that is loading is solved again for each that arrives.
SMALL = 250


class _RunningJob(NamedTuple):
    """The state at the time when a job was taken."""

    optimising: bool
    version: int
    clock: float
    latest: float
    missing: dict[LinkId, float]


class DiameterObjective(Objective):
    """A network is *loading* from its first link until any other edit, or a pause."""

    def __init__(
        self,
        options: TreeOptions,
        links: Iterable[LinkTuple],
        nodes: Iterable[str],
        prefer: Sequence[Link],
        now: float,
    ) -> None:
        self._two_way = TwoWayLinks()
        self._forest = NamedForest()
        self._schedule = Schedule(options)
        self._missing: dict[LinkId, float] = {}  # tree links that failed, with their ranks
        self._swaps: SwapTable | None = None
        self._running_job: _RunningJob | None = None
        self._version = 0
        self._loading_until = -math.inf
        if prefer:
            self._forest.restore(self._two_way.update(links)[0], prefer)
            self._schedule.note_change(now)
        else:
            self.update(list(links), (), now)

    @property
    def links(self) -> Sequence[Link]:
        return sorted(self._forest.tree.values())

    @property
    def roots(self) -> Sequence[str]:
        return ()

    @property
    def cut_off(self) -> Iterable[str]:
        return ()

    def totals(self) -> dict[str, float]:
        return self._forest.totals()

    def add_node(self, node: str) -> Change:
        return Change()

    def remove_node(self, node: str) -> Change:
        self._forest.forget(node)
        return Change()

    def update(self, links: Sequence[LinkTuple], remove: Sequence[LinkId], now: float) -> Change:
        forest = self._forest
        up, down = self._two_way.update(links, remove)
        gone = [link_id for link_id in down if link_id in forest.edge_of]
        new, repriced = [], {}
        for link in up:
            edge = forest.edge_of.get(identity(link))
            if edge is None:
                new.append(link)
            elif forest.links[edge].cost != link.cost:
                repriced[edge] = link
        if not (gone or new or repriced):
            return Change()
        self._version += 1
        swaps, self._swaps = self._swaps, None
        is_empty = not (forest.edge_of or self._missing)
        if not (gone or repriced) and (is_empty or now < self._loading_until):
            self._load(new, now)
        else:
            self._loading_until = -math.inf
            self._schedule.note_change(now)
            for link_id in gone:
                self._fail(link_id, swaps if len(gone) + len(new) + len(repriced) == 1 else None)
            for edge, link in repriced.items():
                forest.reprice(edge, link)
            self._add_links(new)
        return forest.commit()

    def next_deadline(self) -> float | None:
        due = min(self._schedule.optimise_at, self._schedule.swaps_at)
        return None if self._running_job or due == math.inf else due

    def take_job(self, now: float) -> Job | None:
        due, schedule, core = self.next_deadline(), self._schedule, self._forest.core
        if due is None or now < due:
            return None
        optimising = schedule.optimise_at <= now
        missing = self._missing.copy()
        self._running_job = _RunningJob(
            optimising, self._version, core.clock, schedule.latest, missing
        )
        schedule.swaps_at = math.inf
        if not optimising:
            return partial(plan_swaps, core.copy())
        schedule.note_optimal()
        return partial(plan_optimum, core.copy(), self._forest.links.copy())

    def finish_job(self, result: Plan, now: float) -> Change:
        job, self._running_job = self._running_job, None
        assert job
        is_current = job.version == self._version
        if is_current:
            self._swaps = result.swaps
        if not job.optimising:
            return Change()
        if not is_current and now < job.latest:
            self._schedule.require_by(job.latest)  # an event came during the job
            return Change()
        for link_id, rank in job.missing.items():
            if self._missing.get(link_id) == rank:
                del self._missing[link_id]
        return self._adopt(result, job.clock, is_current)

    def _load(self, new: list[Link], now: float) -> None:
        """Add links while loading. No tree needs to stay stable yet, so it is optimised early."""
        forest = self._forest
        is_first = not forest.edge_of
        self._loading_until = now + BURST_GAP
        self._schedule.note_change(now, soon=True)
        for link in new:
            forest.add(link)
        if is_first or len(forest.edge_of) <= SMALL:
            if forest.solve(INLINE_EFFORT):
                self._schedule.note_optimal()
            else:
                self._schedule.require_by(now)

    def _fail(self, link_id: LinkId, swaps: SwapTable | None) -> None:
        """Remove a link. Without a precomputed swap, the commit searches for the same one."""
        core, edge = self._forest.core, self._forest.edge_of[link_id]
        if core.in_tree[edge]:
            self._missing[link_id] = core.rank[edge]
            if swaps and swaps.replacement[edge] != NONE:
                core.swap(edge, swaps.replacement[edge], swaps.diameter[edge])
        self._forest.remove(link_id)

    def _add_links(self, new: list[Link]) -> None:
        returned = {}
        for link in new:
            self._forest.add(link)
            if (link_id := identity(link)) in self._missing:
                returned[link_id] = self._missing.pop(link_id)
        self._forest.reinstate(returned)

    def _adopt(self, plan: Plan, rank: float, is_current: bool) -> Change:
        """Apply a plan. An outdated one is adapted to the events, and undone if no better."""
        forest, core = self._forest, self._forest.core
        before = math.inf if is_current else core.sum_of_diameters()
        forest.cut(plan.leaving)
        forest.reinstate(dict.fromkeys(plan.entering, rank))
        change = forest.commit()
        if is_current or core.sum_of_diameters() < before:
            for link_id in plan.leaving:
                self._missing.pop(link_id, None)
            return change
        forest.cut(map(identity, change.added))
        former = map(identity, change.removed)
        forest.reinstate({link_id: core.rank[forest.edge_of[link_id]] for link_id in former})
        forest.commit()
        return Change()
