"""`stream-dmst run` as a real process, and waiting for what it does."""

import asyncio
import inspect
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import aiohttp
from prometheus_client.parser import text_string_to_metric_families

from harness.brokers import password_of

PATIENCE = 60


async def until(condition, explain=str):
    """Wait for a function, plain or async, to return something true, and return that."""
    started = time.monotonic()
    while True:
        result = condition()
        if result := await result if inspect.isawaitable(result) else result:
            return result
        waited = time.monotonic() - started
        assert waited < PATIENCE, f"waited in vain. {explain()}"
        await asyncio.sleep(min(max(0.01, waited / 10), 0.05))  # each look takes a core's time


def clean_environment(**variables):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("STREAM_DMST_")}
    return inherited | {name: str(value) for name, value in variables.items()}


class DaemonProcess:
    """Keeps its state and log in `folder`. With no `broker` it starts its embedded one."""

    def __init__(self, folder, broker, *flags, env=None, **popen):
        self.folder, self.process, self.http = Path(folder), None, None
        self.state_dir = self.folder / "state"
        self.folder.mkdir(parents=True, exist_ok=True)
        self.flags = [str(flag) for flag in flags]
        self._popen = popen
        self.env = {"STREAM_DMST_STATE_DIR": self.state_dir, "STREAM_DMST_HTTP": "127.0.0.1:0"}
        self.env |= {"STREAM_DMST_EMBEDDED_PORT": 0}
        if broker:
            self.env["STREAM_DMST_BROKER"] = broker.url
        if broker and broker.secured:
            self.env["STREAM_DMST_USERNAME"] = "daemon"
            self.env["STREAM_DMST_PASSWORD"] = password_of("daemon")
        self.env |= env or {}

    def spawn(self):
        """Start it, with an empty log, and do not wait."""
        with (self.folder / "log").open("w") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "stream_dmst", "run", *self.flags],
                env=clean_environment(**self.env),
                stdout=log,
                stderr=log,
                **self._popen,
            )
        return self

    async def start(self):
        self.spawn()
        self.http = (await self.logs("serving HTTP"))["url"]
        await self.logs("connected")
        return self

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def logged(self, event):
        lines = self.log.split("\n")[:-1]
        entries = [json.loads(line) for line in lines if line.startswith("{")]
        return [entry for entry in entries if entry["event"] == event]

    async def logs(self, event, count=1):
        """Wait for the `count`th log entry of this kind, and return it."""

        def entries():
            alive = self.process.poll() is None
            found = self.logged(event)[count - 1 :]
            assert found or alive, f"it exited without logging {event!r}:\n{self.log}"
            return found

        return (await until(entries, lambda: self.log))[0]

    async def get(self, route, method="GET"):
        """The status and the text."""
        async with aiohttp.request(method, self.http + route) as response:
            return response.status, await response.text()

    async def json(self, route):
        status, text = await self.get(route)
        assert status == 200, text
        return json.loads(text)

    async def metric(self, name, **labels):
        """The sum of the samples of `stream_dmst_<name>` that have these labels."""
        families = text_string_to_metric_families((await self.get("/metrics"))[1])
        values = [
            sample.value
            for family in families
            for sample in family.samples
            if sample.name == f"stream_dmst_{name}" and labels.items() <= sample.labels.items()
        ]
        assert values, f"no metric {name} with {labels}"
        return sum(values)

    async def reaches(self, name, value, **labels):
        async def reached():
            return await self.metric(name, **labels) >= value

        await until(reached, lambda: f"{name} stayed below {value}:\n{self.log}")

    async def exited(self):
        """Wait for it to end, and return its exit status."""
        await until(lambda: self.process.poll() is not None, lambda: self.log)
        return self.process.returncode

    async def stop(self):
        self.process.terminate()
        assert await self.exited() == 0, self.log

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()
