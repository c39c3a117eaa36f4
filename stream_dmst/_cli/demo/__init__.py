"""Watch the tree of a real topology follow failing links.

This starts a broker and a daemon on loopback, publishes failures and repairs to them over MQTT,
and prints each change of the tree. The live page shows the same. Nothing is written to disk.
"""

import argparse
import asyncio
import random
import signal
from contextlib import suppress

import msgpack

from stream_dmst._cli.demo.faults import Faults
from stream_dmst._cli.demo.networks import DemoNetwork, demo_network
from stream_dmst._cli.flags.tree import argument_type, seconds
from stream_dmst._cli.narration import Narrator
from stream_dmst._cli.run.flags import http_address
from stream_dmst._common.logs import configure_logging
from stream_dmst._common.text import counted
from stream_dmst._daemon.daemon import Daemon, running
from stream_dmst._daemon.settings import Settings
from stream_dmst._mqtt import connect
from stream_dmst._mqtt.embedded import HOST, free_port
from stream_dmst._network import TreeOptions
from stream_dmst._protocol import Topics
from stream_dmst.client import TreeMirror

USUAL_PORT = 8464
STEP_SECONDS = 1.2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--duration",
        type=argument_type(seconds),
        metavar="SECONDS",
        help="stop after this long (default: at Ctrl-C)",
    )
    parser.add_argument(
        "--http",
        type=argument_type(http_address),
        metavar="HOST:PORT",
        help=f"where to serve the page, or off (default: {HOST}:{USUAL_PORT}, or any free port)",
    )


def main(arguments: argparse.Namespace) -> int:
    configure_logging("warning", "text")
    network = demo_network()
    settings = Settings(
        embedded_port=0,  # on 1883 it could be taken for a real broker
        http=(HOST, free_port(USUAL_PORT)) if arguments.http is None else arguments.http or None,
        encoding="json",
        topology=network.topology,
        tree=TreeOptions(roots=network.topology.default_roots),
    )
    asyncio.run(_demonstrate(network, settings, arguments.duration))
    return 0


async def _demonstrate(network: DemoNetwork, settings: Settings, duration: float | None) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with running(settings) as daemon, TreeMirror._of(daemon.broker, Topics()) as mirror:
        await mirror.synced()
        _print_introduction(network, daemon)
        async with asyncio.TaskGroup() as group:
            printing = group.create_task(_print_changes(mirror))
            failing = group.create_task(_publish_faults(network, daemon, mirror))
            with suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), duration)
            printing.cancel()
            failing.cancel()
        view = daemon.live
        print(f"\n{counted(view.events, 'event')}, {counted(view.network.seq, 'change')}.")


def _print_introduction(network: DemoNetwork, daemon: Daemon) -> None:
    topology = network.topology
    size = f"{len(topology.nodes)} nodes and {len(topology.links)} links"
    print(f"{network.description}\n{size}; the tree grows from {topology.default_roots[0]}.\n")
    if daemon.http_url:
        print(f"  See it live:   {daemon.http_url}/")
    print(f"  Follow it:     stream-dmst watch --broker {daemon.broker.url}")
    print("  Stop it:       Ctrl-C\n", flush=True)


async def _print_changes(mirror: TreeMirror) -> None:
    narrator = Narrator()
    async for change in mirror:
        narrator.tell(change)


async def _publish_faults(network: DemoNetwork, daemon: Daemon, mirror: TreeMirror) -> None:
    faults = Faults(network.topology, random.Random())
    async with connect(daemon.broker) as connection:
        while True:
            connection.publish(Topics().links, msgpack.packb(faults.next_events(mirror.links)))
            await connection.drain()
            await asyncio.sleep(STEP_SECONDS)
