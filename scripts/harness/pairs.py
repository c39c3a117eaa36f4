"""Replicas as real processes, and waiting for one of them to lead."""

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
        return await self.metric("leader") == 1

    async def leads(self):
        await until(self.is_leading, lambda: self.log)
        return self

    async def stands_by(self):
        async def is_standby():
            return await self.is_ready() and not await self.is_leading()

        await until(is_standby, lambda: self.log)
        return self

    async def tree(self):
        return triples((await self.json("/tree"))["links"])

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)


async def start_pair(leader, standby):
    await (await leader.start()).leads()
    await (await standby.start()).stands_by()
    return leader, standby
