"""Losses from a least-cost tree."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from dmst_core import Change, Link
from dmst_core._detours.named import Detours
from stream_dmst._network.cost import CostObjective, turned
from stream_dmst._network.failover.losses import Loss, TreeCost, links_by_node
from stream_dmst._network.static_tree import StaticTree
from stream_dmst._protocol import LinkId
from stream_dmst._protocol.links import identity


class CostLosses:
    def __init__(self, static: StaticTree) -> None:
        self._static, self._steered = static, static.steered
        self._options = static.steered.options
        self._inward = self._options.direction == "in"
        self._tree_cost = TreeCost(static.tree.links)

    def of_link(self, link: Link, both_ways: bool) -> Loss:
        src, dst, key = identity(link)
        return self._loss(link, [(src, dst, key), (dst, src, key)][: 1 + both_ways])

    def of_node(self, node: str) -> Loss:
        return self._loss(node, list(map(identity, self._links_at[node])))

    @cached_property
    def _detours(self) -> Detours:
        return Detours(self._static.tree)

    @cached_property
    def _links_at(self) -> dict[str, list[Any]]:
        return links_by_node(self._steered.links)

    def _loss(self, failed: Link | str, lost: list[LinkId]) -> Loss:
        roots = self._steered.roots_without(lost)
        same_roots = roots == self._options.roots
        change = self._repair(failed, lost) if same_roots else self._rebuild(roots, lost)
        added, removed, _, cut_off, _ = change
        is_node = isinstance(failed, str)
        if is_node:
            cut_off = [node for node in cut_off if node != failed]
        splits = bool(cut_off) if roots else len(added) + is_node < len(removed)
        cost = self._tree_cost.after(added, removed)
        return Loss(failed, added, removed, cut_off, splits, cost, None if same_roots else roots)

    def _repair(self, failed: Link | str, lost: list[LinkId]) -> Change:
        """The engine grows trees away from their roots."""
        if self._inward:
            lost = [(dst, src, key) for src, dst, key in lost]
        # Within a bound on the stretch, a loss also changes which of the other links may be used.
        if isinstance(failed, str) or self._options.max_stretch:
            change = self._static.tree.if_updated(remove=lost)
        else:
            change = self._detours.if_removed(*lost[0], both_ways=len(lost) > 1)
        if self._inward:
            return change._replace(added=turned(change.added), removed=turned(change.removed))
        return change

    def _rebuild(self, roots: Sequence[str], lost: list[LinkId]) -> Change:
        """Solve again with other roots, for the few losses that cut a backup off from the roots."""
        gone, before = set(lost), self._static.links
        links = (link for link in self._steered.links if identity(link) not in gone)
        options = replace(self._options, roots=tuple(roots))
        after = CostObjective(options, links, self._static.tree.nodes, before)
        old, new = set(before), set(after.links)
        cut_off = set(after.cut_off).difference(self._static.cut_off)
        return Change(list(new - old), list(old - new), [], list(cut_off))
