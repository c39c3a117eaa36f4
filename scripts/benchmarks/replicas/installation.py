"""A broker, three members of etcd and two replicas, with a relay on each replica's every path."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import SimpleNamespace

from harness.brokers import HOST, BrokerProcess, Mosquitto
from harness.etcd import EtcdCluster
from harness.nats import Nats
from harness.pairs import ReplicaProcess
from harness.relay import Relay, relay_to

# NATS sends an unacknowledged event again only after `ack_wait`, even to a new connection.
BROKERS = {"mosquitto": Mosquitto, "nats": partial(Nats, ack_wait="1s")}


@dataclass
class Installation:
    broker: BrokerProcess
    etcd: EtcdCluster
    replicas: list[ReplicaProcess]
    paths: dict[tuple[str, str], list[Relay]]
    """The relays from each replica, by its name and `broker` or `etcd`."""


@asynccontextmanager
async def installed_in(
    folder: Path, *flags: object, etcd_flags: Sequence[str], broker_kind: str = "mosquitto"
) -> AsyncIterator[Installation]:
    """The replicas are yet to be started."""
    async with AsyncExitStack() as stack:
        broker = BROKERS[broker_kind](folder / "broker")
        stack.callback((await asyncio.to_thread(broker.start)).kill)
        etcd = EtcdCluster(folder, 3, flags=etcd_flags)
        stack.callback((await asyncio.to_thread(etcd.start)).kill)
        site = Installation(broker, etcd, [], {})
        for name in ("one", "two"):
            to_broker, *to_etcd = [
                await stack.enter_async_context(relay_to(server))
                for server in (broker, *etcd.members)
            ]
            urls = ",".join(f"http://{HOST}:{relay.port}" for relay in to_etcd)
            replica = ReplicaProcess(folder / name, to_broker, SimpleNamespace(urls=urls), *flags)
            stack.callback(replica.kill)
            site.replicas.append(replica)
            site.paths |= {(name, "broker"): [to_broker], (name, "etcd"): to_etcd}
        yield site
