"""A load in which every message leaves a trace in the tree, and a subscriber that looks for them.

Besides churn on a mesh, message `n` sets the cost of one leaf's only link to `n`. A leaf is not
used again until that cost has been published, so no later event can cover up a lost one.
"""

import asyncio
import json
import random
import sqlite3
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import networkx as nx

from dmst_core import Link
from harness.brokers import BrokerProcess
from harness.clients import BASE, decoded, down, triples, up
from stream_dmst._mqtt import BrokerError, Connection, Received, connect
from stream_dmst._protocol.tree_copy import TreeCopy

ROOT = "r"
RATE, CHURN = 50, 3
"""Messages a second, and the events in each besides its trace."""


class Ledger:
    def __init__(self, broker: BrokerProcess, nodes: int, seed: int) -> None:
        self._broker, self._random = broker, random.Random(seed)
        self._leaves = nodes // 2
        names = [ROOT, *(f"n{n}" for n in range(1, nodes - self._leaves))]
        # Each node keeps one expensive link from the root, so the optimal tree spans them all.
        self.links = {(ROOT, name): 1000 for name in names[1:]}
        pairs = {tuple(self._random.sample(names[1:], 2)) for _ in range(4 * len(names))}
        self._mesh = sorted(pairs)
        self.messages = [[up(*link, cost) for link, cost in self.links.items()]]
        self._confirmed, self._traced = 0, 1
        self._again = []
        self.excused = 0
        """Messages that the broker lost before any replica had them. They were sent again."""
        self._ts = 0.0
        self.published = {}
        self._stored = {}
        self._highest_terms = {}
        self.terms = {}
        """The replica that led in each."""
        self.status = {}
        self.wrongs = []

    @property
    def traced(self) -> int:
        """All messages before this one have shown in the tree."""
        while self.published.get(self._leaf(self._traced), 0) >= self._traced:
            self._traced += 1
        return self._traced

    def note_stored(self, state_dir: Path) -> None:
        """Remember the traces in a replica's state, and in the states that it has replaced."""
        query = "SELECT dst, cost FROM links WHERE src = ? AND dst LIKE 'leaf%'"
        for path in state_dir.glob("**/*.sqlite3"):
            with (
                suppress(sqlite3.OperationalError),  # its replica has just removed it
                closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as database,
            ):
                for leaf, number in database.execute(query, [ROOT]):
                    self._stored[leaf] = max(self._stored.get(leaf, 0), number)

    def send_lost_again(self, end: int) -> None:
        """Only the messages before `end` that no replica has ever published or stored."""
        had = self.published, self._stored
        lost = [
            number
            for number in range(self.traced, min(end, self._confirmed))
            if all(traces.get(self._leaf(number), 0) < number for traces in had)
        ]
        self._again += lost
        self.excused += len(lost)

    async def produce(self) -> None:
        while True:
            with suppress(BrokerError):
                async with connect(self._broker.login("producer")) as connection:
                    while True:
                        await self._send_unconfirmed(connection)
                        await asyncio.sleep(1 / RATE)
            await asyncio.sleep(0.05)

    async def keep_busy(self) -> None:
        while True:
            if len(self.messages) - self.traced < self._leaves - 1:
                self.messages.append(self._next_message())
            await asyncio.sleep(1 / RATE)

    async def subscribe(self) -> None:
        copy = TreeCopy()
        while True:
            with suppress(BrokerError):
                async with connect(self._broker.login("subscriber")) as connection:
                    await connection.subscribe(
                        [f"{BASE}/{t}" for t in ("status", "changes", "tree/#")], qos=0
                    )
                    connection.publish(f"{BASE}/sync", b"")
                    while True:
                        for message in await connection.receive():
                            self._hear(message, copy)
            self.status = {}
            await asyncio.sleep(0.05)

    def check_optimal(self, links: list[Link]) -> None:
        graph = nx.DiGraph()
        graph.add_weighted_edges_from((*link, cost) for link, cost in self.links.items())
        tree = triples(links)
        assert tree <= set(graph.edges(data="weight")), "the tree has a link that is not up"
        assert len(tree) == len(graph) - 1
        assert nx.is_arborescence(nx.DiGraph(link[:2] for link in tree))
        least = nx.minimum_spanning_arborescence(graph).size("weight")
        assert sum(cost for *_, cost in tree) == least, "the tree is not the cheapest"

    def _leaf(self, number: int) -> str:
        return f"leaf{number % self._leaves}"

    def _next_message(self) -> list[dict[str, Any]]:
        number = len(self.messages)
        costs = {(ROOT, self._leaf(number)): number}
        for link in self._random.sample(self._mesh, CHURN):
            costs[link] = self._random.choice([None, *range(1, 10)])  # few costs, so many ties
        self._ts = max(time.time(), self._ts + 1e-6)
        events = []
        for link, cost in costs.items():
            if cost is None:
                self.links.pop(link, None)
                events.append(down(*link, ts=self._ts))
            else:
                self.links[link] = cost
                events.append(up(*link, cost, ts=self._ts))
        return events

    async def _send_unconfirmed(self, connection: Connection) -> None:
        again, end = len(self._again), len(self.messages)
        for number in (*self._again, *range(self._confirmed, end)):
            connection.publish(f"{BASE}/links", json.dumps(self.messages[number]).encode())
        await connection.drain()
        del self._again[:again]
        self._confirmed = end

    def _hear(self, message: Received, copy: TreeCopy) -> None:
        fields = decoded(message.payload)
        # The broker publishes a will, and a killed broker goes back to older retained messages.
        if fields and not message.retained and fields.get("state") != "offline":
            self._check_term(message.topic, fields["term"], fields.get("replica"))
        if message.topic.endswith("/status"):
            self.status = fields
        elif message.topic.endswith("/changes"):
            copy.take_change(message.payload)
        else:
            copy.take_snapshot(message.payload, message.retained)
        while copy.unread:
            change = copy.read()
            for link in (*change.added, *change.updated):
                if link.dst.startswith("leaf"):
                    self._trace(link.dst, link.cost)
            for link in change.removed:
                if link.dst.startswith("leaf"):
                    self._trace(link.dst, 0)

    def _check_term(self, topic: str, term: int, replica: str | None) -> None:
        """MQTT promises an order only within a topic."""
        if term < (highest := self._highest_terms.get(topic, 0)):
            self.wrongs.append(f"term {term} published on {topic} after term {highest}")
        self._highest_terms[topic] = max(term, highest)
        if replica and self.terms.get(term) not in (None, replica):
            self.wrongs.append(f"two replicas led in term {term}")
        self.terms[term] = replica or self.terms.get(term)

    def _trace(self, leaf: str, number: int) -> None:
        before = self.published.get(leaf, 0)
        if number < before:
            self.wrongs.append(f"message {before} was published, and then undone")
        self.published[leaf] = number
