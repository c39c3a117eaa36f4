"""Sending messages through a subject, a daemon or a relay, and timing what comes back."""

import asyncio
import itertools
import select
from dataclasses import dataclass
from time import perf_counter
from typing import NamedTuple

import msgpack
import psutil

from benchmarks.daemon.events import Event
from benchmarks.daemon.sockets import WINDOW, PlainClient
from stream_dmst._protocol import Topics

PATIENCE = 120
_marks = itertools.count(1)


@dataclass
class Subject:
    name: str
    topics: Topics
    process: psutil.Process

    def cpu_seconds(self) -> float:
        return sum(self.process.cpu_times()[:2])


class Flood(NamedTuple):
    seconds: float
    """Until the last message was answered."""
    cpu_seconds: float
    """Of the subject."""
    answers: int


class Load:
    """Times from outside: from a publish here to the arrival of its answer here."""

    def __init__(self, port: int, root: str, subjects: list[Subject]) -> None:
        self._sender, self._receiver, self._root = PlainClient(port), PlainClient(port), root
        for subject in subjects:
            self._receiver.subscribe(subject.topics.changes)

    def close(self) -> None:
        self._sender.close()
        self._receiver.close()

    async def latencies(
        self, subject: Subject, events: list[Event], rate: int, with_syncs: bool = False
    ) -> list[float]:
        """Every event must be answered. `with_syncs` also asks for a snapshot each second."""
        return await asyncio.to_thread(self._latencies, subject, events, rate, with_syncs)

    async def flood(self, subject: Subject, payloads: list[bytes]) -> Flood:
        """Send as fast as the broker takes them, and then one event that is always answered."""
        return await asyncio.to_thread(self._flood, subject, payloads)

    def _latencies(
        self, subject: Subject, events: list[Event], rate: int, with_syncs: bool
    ) -> list[float]:
        sender, topics = self._sender, subject.topics
        ready = [
            [sender.packet(topics.links, msgpack.packb(event | {"id": index}))]
            for index, event in enumerate(events)
        ]
        for packets in ready[::rate] if with_syncs else ():
            packets.append(sender.packet(topics.sync, b""))
        start, sent, answers = perf_counter(), [], []
        for index, packets in enumerate(ready):
            due = start + index / rate
            while (wait := due - perf_counter()) > 0:
                answers += self._poll(wait)
            sent.append(min(perf_counter(), due + 0.002))  # a late send counts from when it was due
            sender.publish(packets)
        while not answers or _id(answers[-1][1]) != len(events) - 1:
            answers += self._poll(PATIENCE)
        arrivals = {_id(payload): at for at, payload in answers}
        return [arrivals[index] - at for index, at in enumerate(sent)]

    def _flood(self, subject: Subject, payloads: list[bytes]) -> Flood:
        sender, mark = self._sender, f"mark-{next(_marks)}"
        last = {"op": "up", "src": self._root, "dst": "marker", "cost": next(_marks), "id": mark}
        ready = [sender.packet(subject.topics.links, p) for p in (*payloads, msgpack.packb(last))]
        sent = count = 0
        start, cpu = perf_counter(), subject.cpu_seconds()
        while True:
            if more := ready[sent : sent + WINDOW - sender.in_flight]:
                sender.publish(more)
                sent += len(more)
            answers = self._poll(PATIENCE)
            count += len(answers)
            if answers and mark.encode() in answers[-1][1][:400]:
                return Flood(answers[-1][0] - start, subject.cpu_seconds() - cpu, count - 1)

    def _poll(self, seconds: float) -> list[tuple[float, bytes]]:
        clients = self._receiver, self._sender
        readable, writable, _ = select.select(
            clients, [client for client in clients if client.outgoing], (), seconds
        )
        if seconds == PATIENCE and not readable and not writable:
            raise TimeoutError(f"no answer for {PATIENCE} s")
        answers = []
        for client in readable:
            at, payloads = client.read()
            answers += [(at, payload) for payload in payloads]
        for client in writable:
            client.write()
        return answers


def _id(payload: bytes) -> object:
    message = msgpack.unpackb(payload)
    return message.get("cause", message).get("id")
