"""What the whole network costs the daemon, in loads: the time that the engine takes for it."""

import asyncio
import json
from collections import defaultdict
from statistics import median
from time import perf_counter

import msgpack
import psutil

from benchmarks.daemon.events import Mesh
from benchmarks.daemon.load import Load, Subject
from benchmarks.tables import markdown
from dmst_core import DynamicTree
from harness.daemons import DaemonProcess

ENCODINGS = {"MessagePack": msgpack.packb, "JSON": lambda event: json.dumps(event).encode()}


class Bulk:
    """Each time is divided by that of a load made just before it."""

    def __init__(self, mesh: Mesh, daemon: DaemonProcess, subject: Subject) -> None:
        self._mesh, self._daemon, self._subject = mesh, daemon, subject
        self._times: dict[tuple[str, int], list[tuple[float, float]]] = defaultdict(list)
        self._memory: dict[str, int] = {}

    async def repeat_the_network(self, load: Load, rounds: int) -> None:
        """From publishing it until the event behind it is answered."""
        for name, encode in ENCODINGS.items():
            payload = encode(self._mesh.replace())
            for _ in range(rounds):
                one_load = self._one_load()
                seconds, _, changes = await load.flood(self._subject, [payload])
                assert changes <= 1, "only the marker of the run before may go"
                row = f"a `replace` that repeats the network, {name}", 2
                self._times[row].append((seconds, one_load))

    async def restart(self, rounds: int) -> None:
        self._note_memory("resident memory after all the work above")
        await asyncio.sleep(5)
        self._note_memory("the same, 5 s later")
        for _ in range(rounds):
            one_load, killed = self._one_load(), perf_counter()
            self._daemon.kill()
            await self._daemon.start()
            self._times["`kill -9` to ready", 4].append((perf_counter() - killed, one_load))
        self._note_memory("resident memory after a restart")

    def table(self, with_targets: bool) -> str:
        rows = []
        for (work, target), runs in self._times.items():
            seconds = median(seconds for seconds, _ in runs)
            loads = median(seconds / one_load for seconds, one_load in runs)
            rows.append([work, f"{seconds:.2f} s", f"{loads:.1f} loads", f"at most {target}"])
        for work, size in self._memory.items():
            each = f"{size / len(self._mesh.links):,.0f} bytes a link"
            rows.append([work, f"{size / 2**20:,.0f} MiB", each, "at most 400"])
        columns = ["Work", "Daemon", "Ratio", "Target"][: 4 if with_targets else 2]
        return markdown(columns, [row[: len(columns)] for row in rows])

    def _one_load(self) -> float:
        started = perf_counter()
        tree = DynamicTree(self._mesh.links, [self._mesh.root])
        seconds = perf_counter() - started
        del tree
        return seconds

    def _note_memory(self, work: str) -> None:
        self._memory[work] = psutil.Process(self._daemon.process.pid).memory_info().rss
