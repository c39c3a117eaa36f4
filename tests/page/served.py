"""The page's routes over a network that the test drives itself, with no broker between."""

from contextlib import asynccontextmanager

from aiohttp import web

from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.web.page import add_routes
from stream_dmst._network import Network, TreeOptions
from stream_dmst._protocol import Limits, parse_event


class Served:
    def __init__(self, **options):
        self.network = Network(TreeOptions(**options), Limits())
        self.live = LiveNetwork("test", self.network, {}, connected=True)

    def apply(self, event):
        outcome = self.network.apply(parse_event(event), 0)
        assert not outcome.refusal
        self.live.revision += 1
        if outcome.update:
            change = self.network.announce(outcome.update)
            for listener in self.live.listeners:
                listener(change)


@asynccontextmanager
async def served(**options):
    site, app = Served(**options), web.Application()
    add_routes(app, site.live)
    runner = web.AppRunner(app, shutdown_timeout=0.1, handler_cancellation=True)
    await runner.setup()
    try:
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        site.address, site.server = runner.addresses[0], runner.server
        site.http = "http://{}:{}".format(*site.address)
        yield site
    finally:
        await runner.cleanup()


def star(count, prefix="n"):
    return [("r", f"{prefix}{index}", 1) for index in range(count)]
