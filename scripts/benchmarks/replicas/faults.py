"""Put a pair and a three-member etcd through faults under load, and check that nothing is lost."""

import argparse
import asyncio
import random
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TextIO

from tqdm import tqdm

from benchmarks.replicas.installation import Installation, installed_in
from benchmarks.replicas.ledger import CHURN, RATE, ROOT, Ledger
from harness.clients import catches_up, mirror_of
from harness.daemons import until
from harness.etcd import QUICK, Member
from harness.pairs import ReplicaProcess, start_pair

Fault = tuple[str, str]
"""What is done, and to whom."""
LEASE = 2
FAULTS = [
    *(
        (how, whom)
        for whom in ("leader", "standby", "etcd member", "broker")
        for how in ("kill", "stop", "freeze")
    ),
    *(
        (how, f"{whom} to {what}")
        for whom in ("leader", "standby")
        for what in ("broker", "etcd", "both")
        for how in ("cut", "stall")
    ),
    ("wipe", "standby"),
    ("wipe", "broker"),
    ("kill", "all of etcd"),
    ("freeze", "all of etcd"),
]
OVERLAP = 0.3
"""How often the next fault comes before the pair has recovered."""


class Trial:
    def __init__(self, site: Installation, ledger: Ledger, seed: int, journal: TextIO) -> None:
        self._site, self._ledger, self._journal = site, ledger, journal
        self._random = random.Random(seed)
        self._last_whole = 0
        self._is_whole = False
        self.done = Counter()

    async def strike(self, how: str, whom: str) -> None:
        """A third of the faults that last outlast the lease."""
        choose = self._random
        seconds = (
            choose.uniform(LEASE, LEASE + 1) if choose.random() < 1 / 3 else choose.random() / 2
        )
        member, overlaps = choose.choice(self._site.etcd.members), choose.random() < OVERLAP
        if how == "wipe" and not self._is_whole:
            await self.recover()  # or the only replica with every event might lose them
        self._note(f"{how} {whom}, {seconds:.2f} s")
        role, _, path = whom.partition(" to ")
        if path:
            await self._break_path(how, self._replica(role), path, seconds)
        elif how == "freeze":
            await self._freeze(self._victims(whom, member), seconds)
        else:
            await self._restart(how, self._victims(whom, member))
        self.done[how, whom] += 1
        self._is_whole = False
        if not overlaps:
            await self.recover()

    async def recover(self) -> None:
        """Until one leads, the other could, and all that was sent by now has been published."""
        ledger, sent = self._ledger, len(self._ledger.messages)

        async def is_whole() -> bool:
            assert not ledger.wrongs, ledger.wrongs
            for replica in self._site.replicas:
                assert replica.process.poll() is None, replica.log
            if ledger.traced < sent or ledger.status.get("state") != "online":
                return False
            leader, standby = self._replica("leader"), self._replica("standby")
            await asyncio.sleep(0.03)
            return await standby.is_ready() and await leader.is_leading()

        await until(is_whole, lambda: f"message {ledger.traced} of {sent}; {ledger.status}")
        self._last_whole, self._is_whole = sent, True
        self._note(f"whole: {ledger.status['replica']} leads term {ledger.status['term']}")

    def _note(self, text: str) -> None:
        print(datetime.now(UTC).isoformat(), text, file=self._journal, flush=True)

    def _replica(self, role: str) -> ReplicaProcess:
        terms = self._ledger.terms
        leader = next((name for _, name in sorted(terms.items(), reverse=True) if name), None)
        return next(r for r in self._site.replicas if (r.name == leader) == (role == "leader"))

    def _victims(self, whom: str, member: Member) -> list[Any]:
        site = self._site
        others = {
            "broker": [site.broker],
            "etcd member": [member],
            "all of etcd": site.etcd.members,
        }
        return others.get(whom) or [self._replica(whom)]

    async def _break_path(
        self, how: str, replica: ReplicaProcess, path: str, seconds: float
    ) -> None:
        ends = ("broker", "etcd") if path == "both" else (path,)
        relays = [relay for end in ends for relay in self._site.paths[replica.name, end]]
        for relay in relays:
            getattr(relay, how)()
        await asyncio.sleep(seconds if how == "stall" else 0)
        for relay in relays:
            relay.mend()

    async def _freeze(self, victims: list[Any], seconds: float) -> None:
        for victim in victims:
            victim.process.send_signal(signal.SIGSTOP)
        await asyncio.sleep(seconds)
        for victim in victims:
            victim.process.send_signal(signal.SIGCONT)

    async def _restart(self, how: str, victims: list[Any]) -> None:
        for victim in victims:
            victim.process.send_signal(signal.SIGTERM if how == "stop" else signal.SIGKILL)
            await asyncio.to_thread(victim.process.wait, 60)
        victim = victims[0]
        if victim is self._site.broker:
            await (self._wipe_broker() if how == "wipe" else asyncio.to_thread(victim.start))
            if how != "stop":
                self._ledger.send_again(max(self._last_whole - RATE, 0))
        elif victim in self._site.replicas:
            assert how != "stop" or victim.process.returncode == 0, victim.log
            self.keep_log(victim)
            if how == "wipe":
                shutil.rmtree(victim.state_dir)
            victim.http = (await victim.spawn().logs("serving HTTP"))["url"]
        else:
            for member in victims:
                member.spawn()
            await asyncio.to_thread(self._site.etcd.wait_until_healthy)

    async def _wipe_broker(self) -> None:
        """Events have nowhere to wait until the replicas have subscribed again."""
        broker, replicas = self._site.broker, self._site.replicas
        losses = [await replica.metric("sessions_lost_total") for replica in replicas]
        broker.forget()
        await asyncio.to_thread(broker.start)
        for replica, before in zip(replicas, losses, strict=True):
            await replica.reaches("sessions_lost_total", before + 1)
            await replica.reaches("broker_connected", 1)
        await self.save_sessions()

    async def save_sessions(self) -> None:
        """As a broker has that has run for a while."""
        broker = self._site.broker
        broker.process.send_signal(signal.SIGUSR1)
        await until((broker.folder / "mosquitto.db").exists)

    def keep_log(self, replica: ReplicaProcess) -> None:
        assert "Traceback" not in replica.log, replica.log
        with (replica.folder / "earlier logs").open("a") as earlier:
            earlier.write(replica.log)


async def run_trial(
    folder: Path, faults: Iterable[Fault], seed: int, nodes: int = 600
) -> tuple[Counter[Fault], Ledger]:
    """Raises `AssertionError` at the first thing that is wrong. Returns what was done."""
    flags = "--root", ROOT, "--lease", LEASE
    async with (
        installed_in(folder, *flags, etcd_flags=QUICK) as site,
        asyncio.TaskGroup() as tasks,
    ):
        ledger = Ledger(site.broker, nodes, seed)
        listening = tasks.create_task(ledger.subscribe())
        await start_pair(*site.replicas)
        sending, load = tasks.create_task(ledger.produce()), tasks.create_task(ledger.keep_busy())
        with (folder / "journal").open("w") as journal:
            trial = Trial(site, ledger, seed, journal)
            async with mirror_of(site.broker) as mirror:
                await trial.save_sessions()
                await trial.recover()
                for fault in faults:
                    await trial.strike(*fault)
                load.cancel()
                await trial.recover()
                leader = next(r for r in site.replicas if r.name == ledger.status["replica"])
                await catches_up(mirror, leader)
                ledger.check_optimal(mirror.links)
        for replica in site.replicas:
            await replica.reaches("links", len(ledger.links))
            assert await replica.metric("links") == len(ledger.links)
            trial.keep_log(replica)
        assert not ledger.wrongs, ledger.wrongs
        listening.cancel()
        sending.cancel()
    return trial.done, ledger


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/faults", description=__doc__)
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if not all(map(shutil.which, ("etcd", "mosquitto_passwd"))):
        sys.exit("This needs etcd and Mosquitto: apt-get install etcd-server mosquitto")
    faults = random.Random(arguments.seed).choices(FAULTS, k=arguments.faults)
    folder = Path(tempfile.mkdtemp(prefix="stream-dmst-faults-"))
    print(f"If it fails, the journal and every log stay in {folder}", flush=True)
    started = time.monotonic()
    done, ledger = asyncio.run(run_trial(folder, tqdm(faults, disable=None), arguments.seed))
    shutil.rmtree(folder)
    for (how, whom), count in sorted(done.items()):
        print(f"{count:5} {how} {whom}")
    print(
        f"{done.total():,} faults in {(time.monotonic() - started) / 60:.0f} minutes, "
        f"{(len(ledger.messages) - 1) * (CHURN + 1):,} events, {len(ledger.terms)} terms: "
        "no event lost, no term went back, and the subscriber's tree is optimal."
    )


if __name__ == "__main__":
    main()
