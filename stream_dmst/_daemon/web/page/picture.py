"""The picture: the whole network as JSON, made rarely and shared by every browser."""

import asyncio
import time
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from stream_dmst._common.json_writer import encode_batches, object_chunks
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.web.page.control import drain_count
from stream_dmst._network import Network

MAX_LINKS = 100_000
MAX_NODES = 150_000
KEEP_FACTOR = 50
"""A picture is kept this many times as long as it took to make: 2% of a core at most."""
_BATCH = 500
_MAX_NAMED = 200


class Picture(NamedTuple):
    revision: int
    pieces: list[bytes]


def detail_of(network: Network) -> str:
    """How much of a network a browser gets: `all`, its `tree`, or only the `figures`."""
    if network.node_count > MAX_NODES:
        return "figures"
    return "tree" if network.link_count + network.held_count > MAX_LINKS else "all"


class Pictures:
    def __init__(self, live: LiveNetwork) -> None:
        self._live = live
        self._lock = asyncio.Lock()
        self._latest: Picture | None = None
        self._keep_until = 0.0

    async def latest(self) -> Picture:
        """The newest picture. If it is a little behind, the browser applies the later changes."""
        async with self._lock:
            is_due = time.monotonic() >= self._keep_until
            if not self._latest or (is_due and self._latest.revision != self._live.revision):
                self._latest = await self._make()
            return self._latest

    async def _make(self) -> Picture:
        await self._live.access()
        picture = Picture(self._live.revision, [])
        spent, resumed = 0.0, time.thread_time()
        for piece in _pieces(self._live):
            picture.pieces.append(piece)
            spent += time.thread_time() - resumed
            await asyncio.sleep(0)
            resumed = time.thread_time()
        self._keep_until = time.monotonic() + KEEP_FACTOR * spent
        return picture


def _pieces(live: LiveNetwork) -> Iterator[bytes]:
    """The picture's JSON. The network is copied before the first piece, at one moment."""
    network, options = live.network, live.network.options
    detail = detail_of(network)
    head = {
        "epoch": network.epoch,
        "seq": network.seq,
        "revision": live.revision,
        "detail": detail,
        "objective": options.objective,
        "direction": options.direction,
        "roots": network.acting_roots,
        "drain_count": drain_count(network),
    }
    is_drawn = detail != "figures"
    nodes = list(network.nodes) if is_drawn else []
    snapshot = network.snapshot(time.time()).lists
    lists: dict[str, Iterable[Any]] = {
        "nodes": nodes,
        "cut_off": snapshot["cut_off"][: None if is_drawn else _MAX_NAMED],
        "tree": snapshot["links"] if is_drawn else [],
        "links": network.usable_links() if detail == "all" else [],
        "drained": snapshot["drained"] if is_drawn else [],
        "drained_links": snapshot["drained_links"] if is_drawn else [],
        "held": network.held_links() if detail == "all" else [],
        "described": ((node, *live.nodes[node]) for node in nodes if node in live.nodes),
    }
    arrays = {name: encode_batches(items, _BATCH) for name, items in lists.items()}
    yield from object_chunks(head, arrays)
