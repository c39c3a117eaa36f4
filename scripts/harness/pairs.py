"""Replicas as real processes, and waiting for one of them to lead."""

import shutil
import signal

import aiohttp

from harness.clients import triples
from harness.daemons import DaemonProcess, until


class ReplicaProcess(DaemonProcess):
    """It is named after its folder."""

    def __init__(self, folder, broker, etcd, *flags, **options):
        super().__init__(folder, broker, *flags, **options)
        self.name = self.folder.name
        self.flags = ["--etcd", etcd.urls, "--replica", self.name, *self.flags]

    async def is_ready(self):
        try:
            return (await self.get("/readyz"))[0] == 200
        except aiohttp.ClientError:
            return False

    async def is_leading(self):
        return "\nstream_dmst_leader 1" in (await self.get("/metrics"))[1]

    async def leads(self):
        await until(self.is_leading, lambda: self.log)
        return self

    async def stands_by(self):
        async def is_standby():
            return await self.is_ready() and not await self.is_leading()

        await until(is_standby, lambda: self.log)
        return self

    async def waits(self, reason):
        """Wait until `/readyz` refuses with these words, and return its whole answer."""

        async def answer():
            status, text = await self.get("/readyz")
            return status == 503 and reason in text and text

        return await until(answer, lambda: self.log)

    async def catches_up_with(self, leader):
        async def is_level():
            return await self.metric("state_position") == await leader.metric("state_position")

        await until(is_level, lambda: self.log)

    async def tree(self):
        return triples((await self.json("/tree"))["links"])

    def forget(self):
        """While it is stopped: lose its disk."""
        shutil.rmtree(self.state_dir)

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)


async def start_pair(leader, standby):
    await (await leader.start()).leads()
    await (await standby.start()).stands_by()
    return leader, standby
