"""Put a pair and a three-member etcd through faults under load, and check that nothing is lost."""

import argparse
import asyncio
import random
import re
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

from benchmarks.replicas.installation import BROKERS, Installation, installed_in
from benchmarks.replicas.ledger import CHURN, ROOT, Ledger
from harness.clients import catches_up, mirror_of
from harness.daemons import until
from harness.etcd import QUICK, Member
from harness.nats import NATS, Nats
from harness.pairs import ReplicaProcess, start_pair
from stream_dmst._daemon.election.decision import LISTEN_SECONDS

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
    ("restore", "all of etcd"),
    ("restore and wipe", "everything stopped"),
    ("overflow", "standby"),
]
SHORT_QUEUE = 10
STALL_SECONDS = 5
OVERLAP = 0.3
"""How often the next fault comes before the pair has recovered."""


class Trial:
    def __init__(self, site: Installation, ledger: Ledger, seed: int, journal: TextIO) -> None:
        self._site, self._ledger, self._journal = site, ledger, journal
        self._random = random.Random(seed)
        self._is_whole = self._broker_has_lost = False
        self._snapshot = site.broker.folder.parent / "etcd snapshot"
        self.done = Counter()

    async def strike(self, how: str, whom: str) -> None:
        """A third of the faults that last outlast the lease."""
        choose = self._random
        seconds = (
            choose.uniform(LEASE, LEASE + 1) if choose.random() < 1 / 3 else choose.random() / 2
        )
        member, overlaps = choose.choice(self._site.etcd.members), choose.random() < OVERLAP
        loses_disk = (how, whom) == ("wipe", "standby")
        if (loses_disk or how == "overflow") and not self._is_whole:
            await self.recover()  # so that the standby is not the only replica with some event
        self._note(f"{how} {whom}, {seconds:.2f} s")
        role, _, path = whom.partition(" to ")
        if path:
            await self._break_path(how, self._replica(role), path, seconds)
        elif how == "freeze":
            await self._freeze(self._victims(whom, member), seconds)
        elif how == "restore":
            await self._restore_etcd()
        elif how == "restore and wipe":
            await self._restore_and_wipe()
        elif how == "overflow":
            await self._overflow()
        else:
            await self._restart(how, self._victims(whom, member))
        self.done[how, whom] += 1
        self._is_whole = False
        if not overlaps or loses_disk:
            await self.recover()

    async def recover(self) -> None:
        """Until one leads, the other could, and all that was sent by now has been published."""
        ledger, sent, ready_since = self._ledger, len(self._ledger.messages), time.monotonic()
        looks_for_stall_at = ready_since + 3 * STALL_SECONDS

        async def is_whole() -> bool:
            nonlocal ready_since, looks_for_stall_at
            assert not ledger.wrongs, ledger.wrongs
            for replica in self._site.replicas:
                assert replica.process.poll() is None, replica.log
            await asyncio.sleep(0.05)
            if time.monotonic() > looks_for_stall_at:
                await self._end_stall()
                looks_for_stall_at = time.monotonic() + STALL_SECONDS
            if ledger.traced < sent and not self._broker_has_lost:
                return False
            if not await self._is_ready():
                ready_since = time.monotonic()
                return False
            if self._broker_has_lost and time.monotonic() > ready_since + 0.5:
                self._note_stored()
                ledger.send_lost_again(sent)
                ready_since = time.monotonic() + 1
            return ledger.traced >= sent

        if self._broker_has_lost:  # and it goes on losing events until a leader has subscribed
            await until(is_whole, lambda: f"message {ledger.traced} of {sent}; {ledger.status}")
            sent = len(ledger.messages)
        await until(is_whole, lambda: f"message {ledger.traced} of {sent}; {ledger.status}")
        self._is_whole, self._broker_has_lost = True, False
        self._note(f"whole: {ledger.status['replica']} leads term {ledger.status['term']}")

    async def _end_stall(self) -> None:
        """After a restart, NATS 2.9 can stop delivering. Its own counters must show that."""
        if isinstance(broker := self._site.broker, Nats):
            before = await asyncio.to_thread(broker.undelivered)
            await asyncio.sleep(STALL_SECONDS)
            if stalled := before & await asyncio.to_thread(broker.undelivered):
                self._note(f"NATS has stopped delivering to {stalled}")
                tqdm.write("NATS stopped delivering to connected clients, and was restarted.")
                await self._restart("stop", [broker])

    async def _is_ready(self) -> bool:
        if self._ledger.status.get("state") != "online":
            return False
        leader, standby = self._replica("leader"), self._replica("standby")
        return await standby.is_ready() and await leader.is_ready() and await leader.is_leading()

    def _note_stored(self) -> None:
        for replica in self._site.replicas:
            self._ledger.note_stored(replica.state_dir)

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
            relay.resume()

    async def _freeze(self, victims: list[Any], seconds: float) -> None:
        for victim in victims:
            victim.process.send_signal(signal.SIGSTOP)
        await asyncio.sleep(seconds)
        for victim in victims:
            victim.process.send_signal(signal.SIGCONT)

    async def _restart(self, how: str, victims: list[Any]) -> None:
        await self._end(how, victims)
        await self._start(victims)

    async def _end(self, how: str, victims: list[Any]) -> None:
        for victim in victims:
            victim.process.send_signal(signal.SIGTERM if how == "stop" else signal.SIGKILL)
            await asyncio.to_thread(victim.process.wait, 60)
            # While NATS 2.9 shuts down, it confirms messages that it does not store.
            if victim is self._site.broker and (how != "stop" or isinstance(victim, Nats)):
                self._broker_has_lost = True
                self._note_stored()
            if victim in self._site.replicas:
                assert how != "stop" or victim.process.returncode == 0, victim.log
                self.keep_log(victim)
            if how == "wipe":
                victim.forget()

    async def _start(self, victims: list[Any]) -> None:
        for victim in victims:
            if victim is self._site.broker:
                await asyncio.to_thread(victim.start)
            elif victim in self._site.replicas:
                victim.http = (await victim.spawn().logs("serving HTTP"))["url"]
            else:
                victim.spawn()
        if isinstance(victims[0], Member):
            await asyncio.to_thread(self._site.etcd.wait_until_healthy)

    async def save_etcd(self) -> None:
        await asyncio.to_thread(self._site.etcd.save, self._snapshot)

    async def _restore_etcd(self) -> None:
        """To the time of the last restore, so with earlier terms and earlier runs' leases."""
        etcd, old = self._site.etcd, self._snapshot.rename(self._snapshot.with_suffix(".old"))
        await self.save_etcd()
        await self._end("kill", etcd.members)
        await asyncio.to_thread(etcd.restore, old)
        await self._start(etcd.members)

    async def _restore_and_wipe(self) -> None:
        """Only the replicas' own states then say which is the latest. The standby starts first."""
        site, standby, leader = self._site, self._replica("standby"), self._replica("leader")
        await self._end(self._random.choice(["stop", "kill"]), [standby])
        await asyncio.sleep(0.3)
        await self._end(self._random.choice(["stop", "kill"]), [leader])
        await asyncio.gather(self._restore_etcd(), self._restart("wipe", [site.broker]))
        await self._start_first(standby, leader)

    async def _overflow(self) -> None:
        """The standby's queue overflows while it is stopped, and then the leader is killed."""
        standby, leader = self._replica("standby"), self._replica("leader")
        await self._end("stop", [standby])
        self._broker_has_lost = True
        await self._limit_queues(SHORT_QUEUE)
        await asyncio.sleep(1)
        await self._limit_queues(None)
        await self._end("kill", [leader])
        await self._start_first(standby, leader)

    async def _start_first(self, standby: ReplicaProcess, leader: ReplicaProcess) -> None:
        """The standby gets the time to lead, if it wrongly thinks that it may."""
        await self._start([standby])
        await standby.logs("connected")
        await asyncio.sleep(LISTEN_SECONDS + 0.5)
        await self._start([leader])

    async def _limit_queues(self, messages: int | None) -> None:
        broker = self._site.broker
        if isinstance(broker, Nats):
            await asyncio.to_thread(broker.limit_queues, messages)
            return
        settings, limit = (
            broker.folder / "mosquitto.conf",
            f"max_queued_messages {messages or 10**6}",
        )
        settings.write_text(re.sub(r"max_queued_messages \d+", limit, settings.read_text()))
        broker.process.send_signal(signal.SIGHUP)

    def keep_log(self, replica: ReplicaProcess) -> None:
        assert "Traceback" not in replica.log, replica.log
        with (replica.folder / "earlier logs").open("a") as earlier:
            earlier.write(replica.log)


async def run_trial(
    folder: Path, faults: Iterable[Fault], seed: int, nodes: int = 600, broker: str = "mosquitto"
) -> tuple[Counter[Fault], Ledger]:
    """Raises `AssertionError` at the first thing that is wrong. Returns what was done."""
    flags = "--root", ROOT, "--lease", LEASE
    async with (
        installed_in(folder, *flags, etcd_flags=QUICK, broker_kind=broker) as site,
        asyncio.TaskGroup() as tasks,
    ):
        ledger = Ledger(site.broker, nodes, seed)
        listening = tasks.create_task(ledger.subscribe())
        await start_pair(*site.replicas)
        sending, load = tasks.create_task(ledger.produce()), tasks.create_task(ledger.keep_busy())
        with (folder / "journal").open("w") as journal:
            trial = Trial(site, ledger, seed, journal)
            async with mirror_of(site.broker) as mirror:
                await trial.save_etcd()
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
    parser.add_argument("--broker", choices=BROKERS, default="mosquitto")
    arguments = parser.parse_args()
    if arguments.broker == "nats" and not NATS:
        sys.exit("This needs NATS: apt-get install nats-server")
    if not all(map(shutil.which, ("etcd", "mosquitto_passwd"))):
        sys.exit("This needs etcd and Mosquitto: apt-get install etcd-server mosquitto")
    faults = random.Random(arguments.seed).choices(FAULTS, k=arguments.faults)
    folder = Path(tempfile.mkdtemp(prefix="stream-dmst-faults-"))
    print(f"If it fails, the journal and every log stay in {folder}", flush=True)
    started = time.monotonic()
    trial = run_trial(folder, tqdm(faults, disable=None), arguments.seed, broker=arguments.broker)
    done, ledger = asyncio.run(trial)
    shutil.rmtree(folder)
    for (how, whom), count in sorted(done.items()):
        print(f"{count:5} {how} {whom}")
    print(
        f"{done.total():,} faults in {(time.monotonic() - started) / 60:.0f} minutes, "
        f"{(len(ledger.messages) - 1) * (CHURN + 1):,} events, {len(ledger.terms)} terms: "
        "no event lost, no term went back, and the subscriber's tree is optimal. "
        f"{ledger.excused:,} messages that no replica had were sent again."
    )


if __name__ == "__main__":
    main()
