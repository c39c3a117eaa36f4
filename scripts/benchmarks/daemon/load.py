"""Sending messages through a subject, the daemon or the relay, and timing what comes back."""

import asyncio
import itertools
from dataclasses import dataclass
from time import perf_counter

import msgpack
import psutil

from benchmarks.daemon.events import Event
from stream_dmst._mqtt import Connection, Received
from stream_dmst._protocol import Topics

_marks = itertools.count(1)


@dataclass
class Subject:
    name: str
    topics: Topics
    process: psutil.Process

    def cpu_seconds(self) -> float:
        return sum(self.process.cpu_times()[:2])


@dataclass
class Load:
    """It times from outside: from a publish here to the arrival of its answer here."""

    sender: Connection
    receiver: Connection
    root: str

    async def latencies(self, subject: Subject, events: list[Event], rate: float) -> list[float]:
        """Every event must be answered. A late send counts from when it was due."""
        payloads = [msgpack.packb(event | {"id": index}) for index, event in enumerate(events)]
        sent: list[float] = []

        async def send() -> None:
            start = perf_counter()
            for index, payload in enumerate(payloads):
                due = start + index / rate
                await asyncio.sleep(due - perf_counter())
                sent.append(min(perf_counter(), due + 0.002))  # timers tick in milliseconds
                self.sender.publish(subject.topics.links, payload)
                self.sender.flush()

        _, answers = await asyncio.gather(send(), self._answers(len(events) - 1))
        arrivals = {_id(answer.payload): answer.at for answer in answers}
        return [arrivals[index] - at for index, at in enumerate(sent)]

    async def flood(self, subject: Subject, payloads: list[bytes]) -> tuple[float, float, int]:
        """Seconds until the last is answered, the subject's CPU seconds, and the answers."""
        mark = f"mark-{next(_marks)}"
        last = {"op": "up", "src": self.root, "dst": "marker", "cost": next(_marks), "id": mark}

        async def send() -> None:
            for payload in (*payloads, msgpack.packb(last)):
                await self.sender.room()
                self.sender.publish(subject.topics.links, payload)

        async def receive() -> int:
            count = 0
            while True:
                batch = await self.receiver.receive()
                count += len(batch)
                if mark.encode() in batch[-1].payload[:400]:
                    return count - 1

        start, cpu = perf_counter(), subject.cpu_seconds()
        _, answers = await asyncio.gather(send(), receive())
        return perf_counter() - start, subject.cpu_seconds() - cpu, answers

    async def _answers(self, last_id: int) -> list[Received]:
        answers = await self.receiver.receive()
        while _id(answers[-1].payload) != last_id:
            answers += await self.receiver.receive()
        return answers


def _id(payload: bytes) -> object:
    message = msgpack.unpackb(payload)
    return message.get("cause", message).get("id")
