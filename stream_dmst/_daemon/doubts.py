"""Logging a warning, with likely causes, when a root has no link or most nodes are cut off."""

import asyncio
import time
from dataclasses import replace
from functools import partial
from typing import Any

from stream_dmst._common.logs import log, warn
from stream_dmst._daemon.background import in_thread
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._formats.topology import NodeInfo, Topology
from stream_dmst._network import Network
from stream_dmst._network.diagnosis import diagnose, is_mostly_cut_off

_CHECK_SECONDS = 0.5
_PAUSE_FACTOR = 50  # times as long as a diagnosis took


async def report_doubts(live: LiveNetwork, _: int | None) -> None:
    """Report each problem once, when it has lasted from one check to the next."""
    seen = told = None
    while True:
        await asyncio.sleep(_CHECK_SECONDS)
        await live.access()
        before, seen = seen, _symptoms(live.network)
        if seen != before or seen == told:
            continue
        told, started = seen, time.monotonic()
        live.doubts = await _diagnosis(live) if seen else []
        for finding in live.doubts:
            warn("the tree may be wrong", detail=finding)
        if not seen:
            log.info("every root has a link, and most nodes are reached")
        await asyncio.sleep(_PAUSE_FACTOR * (time.monotonic() - started))


def _symptoms(network: Network) -> tuple[object, ...] | None:
    bare = 0 if network.is_empty else network.roots_without_links()
    mostly_lost = is_mostly_cut_off(network.cut_off_count, network.node_count)
    return (network.steering.options.roots, bare, mostly_lost) if bare or mostly_lost else None


async def _diagnosis(live: LiveNetwork) -> list[str]:
    network, nothing = live.network, NodeInfo()
    links: list[Any] = network.usable_links() + network.held_links()
    nodes = {node: live.nodes.get(node, nothing) for node in network.nodes}
    options = replace(network.steering.options, roots=network.acting_roots, backup_roots=())
    cut_off = list(network.objective.cut_off)
    return await in_thread(partial(diagnose, Topology(links, nodes), options, cut_off))
