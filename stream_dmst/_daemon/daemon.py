"""Putting the daemon together, and taking it apart again."""

import asyncio
import gc
import sys
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from functools import partial

from dmst_core import COMPILED
from stream_dmst import __version__
from stream_dmst._common import systemd
from stream_dmst._common.allocator import keep_returning_free_memory, return_large_blocks
from stream_dmst._common.collector import collect_less_often, collector_paused
from stream_dmst._common.errors import Failure
from stream_dmst._common.logs import log
from stream_dmst._daemon.agents.driver import Driver
from stream_dmst._daemon.agents.progress import Progress
from stream_dmst._daemon.clock import Clock
from stream_dmst._daemon.connections import Connections
from stream_dmst._daemon.doubts import report_doubts
from stream_dmst._daemon.inbound.applier import Applier
from stream_dmst._daemon.inbound.batch import Batch
from stream_dmst._daemon.inbound.control import Control, define_steering_metrics
from stream_dmst._daemon.inbound.intake import Intake
from stream_dmst._daemon.inbound.reader import Reader
from stream_dmst._daemon.inbound.session import InboundSession
from stream_dmst._daemon.inbound.sources import LiveSources
from stream_dmst._daemon.inbound.subscriptions import Subscriptions
from stream_dmst._daemon.inbound.tally import Tally
from stream_dmst._daemon.inbound.timekeeper import Timekeeper
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.metrics import Metrics
from stream_dmst._daemon.outbound.publisher import Publisher
from stream_dmst._daemon.outbound.session import Outbound
from stream_dmst._daemon.outbound.status import StatusTopic
from stream_dmst._daemon.replica.role import Replica
from stream_dmst._daemon.replica.state import ReplicaState
from stream_dmst._daemon.roles import Alone, Role
from stream_dmst._daemon.settings import Settings
from stream_dmst._daemon.store import Store
from stream_dmst._daemon.store.committer import Committer
from stream_dmst._daemon.store.positions import History
from stream_dmst._daemon.store.uncommitted import recover
from stream_dmst._daemon.web.server import serve
from stream_dmst._formats.topology import Topology
from stream_dmst._mqtt import Broker
from stream_dmst._mqtt.embedded import embedded_broker
from stream_dmst._network import Network
from stream_dmst._protocol import Limits, parse_event

# How long a busy thread keeps the interpreter from the loop, or the loop from a commit.
_SWITCH_SECONDS = 0.0005


@dataclass(frozen=True, slots=True)
class Daemon:
    broker: Broker
    http_url: str | None
    live: LiveNetwork


@asynccontextmanager
async def running(settings: Settings) -> AsyncIterator[Daemon]:
    """Run a daemon for the length of the block, which begins after its first try to connect.

    If the daemon fails, the block is cancelled and the failure is raised.
    """
    async with AsyncExitStack() as stack:
        store = stack.enter_context(Store.open(settings.state_dir)) if settings.state_dir else None
        live = _load(settings, store)
        metrics = Metrics(live.network)
        url = None
        if settings.http:
            url = await stack.enter_async_context(
                serve(*settings.http, settings.http_host, live, metrics)
            )
            log.info("serving HTTP", url=url)
        if not (broker := settings.broker):
            broker = await stack.enter_async_context(embedded_broker(settings.embedded_port))
            log.info("embedded broker started", broker=broker.url)
        await live.access()
        connections, role = _assemble(settings, broker, store, live, metrics)
        stack.callback(connections.inbound.committer.close)
        try:
            async with _at_work(connections, role):
                yield Daemon(broker, url, live)
        except BaseExceptionGroup as group:
            raise _first(group) from None


def seed(network: Network, topology: Topology, limits: Limits) -> None:
    """Nothing is announced: the first snapshot has the result."""
    outcome = network.apply(parse_event(topology.replace_event(), limits), time.time())
    if outcome.refusal:
        raise Failure(f"--topology: {outcome.refusal.detail}")


def _load(settings: Settings, store: Store | None) -> LiveNetwork:
    return_large_blocks()
    if store:
        recover(store)
    clock = Clock()
    with collector_paused():
        saved = store.load() if store else None
        network = Network(settings.tree, settings.limits, saved, time.time())
        gc.freeze()
    if settings.topology and settings.agents:
        log.info("the agents report the links, so --topology gives only labels and positions")
    elif settings.topology and network.is_empty:
        seed(network, settings.topology, settings.limits)
    elif settings.topology:
        log.info("the stored network is used, not the links of --topology")
    log.info(
        "starting",
        version=__version__,
        network=settings.topics.network,
        epoch=network.epoch,
        state=str(settings.state_dir or "not kept"),
        nodes=network.node_count,
        links=network.link_count,
        compiled=COMPILED,
    )
    if not COMPILED:
        log.warning("the engine is not compiled, and is slow", hint="install with a C compiler")
    if network.changed_flags:
        log.warning("the tree was rebuilt", changed=", ".join(network.changed_flags))
    for warning in network.steering.warnings:
        log.warning("stored steering was not applied", detail=warning)
    nodes = settings.topology.nodes if settings.topology else {}
    return LiveNetwork(settings.topics.network, network, nodes, clock)


def _assemble(
    settings: Settings, broker: Broker, store: Store | None, live: LiveNetwork, metrics: Metrics
) -> tuple[Connections, Role]:
    stored: dict[str, str] = dict(store.load().settings) if store else {}
    subscriptions = Subscriptions(settings, stored)
    sources = LiveSources(settings, live, metrics, stored)
    committer = Committer(live, store, History.of(stored), metrics)
    committer.settings += subscriptions.take_dirty, sources.take_dirty
    publisher = Publisher(settings, live, metrics)
    batch = Batch(live, publisher, committer, Tally(live, metrics), settings.coalesce)
    reader = Reader(settings, subscriptions, sources, live, metrics)
    applier = Applier(live, batch, metrics)
    intake = Intake(reader, applier, committer)
    intake.route(settings.topics.sync, lambda _: publisher.sync())
    control = Control(live, reader, applier, publisher, committer)
    subscriptions.add(settings.topics.control, needed_for="drain, undrain and set_roots")
    intake.route(settings.topics.control, control.take)
    batch.listeners.append(control.renew_snapshot)
    define_steering_metrics(live, metrics)
    metrics.queue_depth.set_function(lambda: intake.waiting)
    timekeeper = Timekeeper(intake, applier, committer)
    outbound = Outbound(live, StatusTopic(settings, live.network, metrics), publisher)
    outbound.duties += sources.report_silences, partial(report_doubts, live)
    outbound.duties.append(control.answer_previews)
    if settings.agents:
        live.switches = Progress(metrics)
        outbound.duties.append(Driver(broker, settings.topics, live, live.switches).run)
        outbound.duties.append(control.report_switches)
    session = InboundSession(settings, metrics, subscriptions, intake, committer, timekeeper)
    connections = Connections(broker, live, session, outbound)
    if not settings.election or not store:
        return connections, Alone(connections)
    state = ReplicaState(connections, store, applier, sources)
    return connections, Replica(settings.election, state)


@asynccontextmanager
async def _at_work(connections: Connections, role: Role) -> AsyncIterator[None]:
    sys.setswitchinterval(_SWITCH_SECONDS)
    collect_less_often()
    gc.freeze()
    async with asyncio.TaskGroup() as group:
        committing = group.create_task(connections.inbound.committer.run())
        tasks = [group.create_task(systemd.feed_watchdog()), group.create_task(role.run())]
        tasks.append(group.create_task(keep_returning_free_memory()))
        await connections.tried.wait()
        timing = group.create_task(connections.inbound.timekeeper.run())
        systemd.notify("READY=1")
        yield
        systemd.notify("STOPPING=1")
        timing.cancel()
        await role.shut_down()
        for task in (*tasks, committing):
            task.cancel()
    log.info("stopped", seq=connections.live.network.seq)


def _first(error: BaseException) -> BaseException:
    return _first(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error
