"""What the failure of one cable or node would do."""

from typing import Any

from aiohttp import web

from stream_dmst._common.json_writer import to_json
from stream_dmst._common.logs import warn
from stream_dmst._daemon.background import ChildFailed
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.web.forks import Forks
from stream_dmst._daemon.web.page.journal import totals_before, truncated
from stream_dmst._network import Network
from stream_dmst._network.failover import failover_of
from stream_dmst._protocol import LinkId
from stream_dmst._protocol.links import identity

PAUSE_FACTOR = 2
"""The next forecast waits this many times as long as the last took."""
MAX_WAITING = 8


class Forecasts:
    """Computes one forecast at a time, with pauses: each is a full solve in a child process."""

    def __init__(self, live: LiveNetwork) -> None:
        self._live = live
        self._forks = Forks(live, PAUSE_FACTOR)
        self._waiting = 0

    async def of(self, subject: LinkId | str) -> bytes:
        if self._waiting >= MAX_WAITING:
            raise web.HTTPServiceUnavailable(text="The daemon is busy with other forecasts.")
        self._waiting += 1
        try:
            answer = await self._forks.run(lambda: _forecast(self._live.network, subject))
        except ChildFailed as failure:
            warn("cannot compute the effect of a failure", detail=str(failure))
            raise web.HTTPInternalServerError(text="No answer: see the daemon's log.") from None
        finally:
            self._waiting -= 1
        if not answer:
            raise web.HTTPNotFound(text="This is not in the tree.")
        return answer


def _forecast(network: Network, subject: LinkId | str) -> bytes:
    links, fail = network.usable_links(), "node" if isinstance(subject, str) else "cable"
    outcome = failover_of(network.steered_options, links, network.tree_links(), subject, fail)
    if outcome is None:
        return b""
    lists = {name: list(map(_row, outcome[name])) for name in ("added", "removed")}
    lists["cut_off"] = outcome["cut_off"]
    basis = {"seq": network.seq, **totals_before(network.objective.totals())}
    if not isinstance(subject, str):
        src, dst, key = subject
        basis["both"] = (dst, src, key) in map(identity, network.usable_links_at(dst))
    return to_json(outcome | truncated(lists) | basis)


def _row(link: dict[str, Any]) -> tuple[str, str, float, str]:
    return link["src"], link["dst"], link["cost"], link["key"]
