"""A model of etcd, a broker and a replica's tasks around the real `decide`, `Facts` and `History`.

A set of events is an integer with one bit for each. `run` raises `Unsafe` if a replica leads from a
state that lacks an acknowledged event, or replaces a state that has more without keeping it.
"""

import copy
import math
import random
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec.structs import replace

from stream_dmst._daemon.election.decision import State, decide
from stream_dmst._daemon.election.facts import BrokerFacts, EtcdFacts, Facts
from stream_dmst._daemon.replica.messages import Head, PeerReport
from stream_dmst._daemon.store.positions import History, Position

TICK, LEASE, SHORT_QUEUE = 0.25, 2.0, 2


class Unsafe(AssertionError):
    pass


class Contents(NamedTuple):
    history: History = History()
    events: int = 0


@dataclass
class BrokerData:
    """What a broker saves, and can lose."""

    head: Head | None = None
    status: tuple | None = None
    """The term, and the connection if the status is `offline`."""
    events: int | None = None
    """Those that are not acknowledged. None if there is no session."""
    logs: dict = field(default_factory=dict)


@dataclass
class EtcdData:
    elected: "Run | None" = None
    term: int = 0
    winner: "Run | None" = None
    position: Position = field(default_factory=Position)


class Run:
    """One process of a replica."""

    def __init__(self, world, name):
        self.world, self.name = world, name
        self.memory = world.disks[name]
        self.facts = Facts(name, self.memory.history)
        self.state, self.step = State.DISCONNECTED, None
        self.frozen_until = self.no_broker_until = self.no_etcd_until = self.renewed_at = 0
        self.mail, self.entries = {}, {}
        self.won = self.serial = self.stuck = self.heads = 0
        self.is_online = self.is_ready = False

    def tick(self):
        world, facts = self.world, self.facts
        if world.now < self.frozen_until:
            return
        if world.now < max(self.no_broker_until, world.broker_down_until):
            self.disconnect()
        elif not facts.broker:
            self.connect()
        if facts.broker:
            self.listen(world.now)
            self.follow()
        self.use_etcd()
        if facts.broker:
            report = PeerReport(
                self.name, facts.highest_term, facts.history.position, self.state.can_lead
            )
            world.publish("report", report, but=self)
            if facts.term:
                self.lead()

    def decide(self):
        facts, now = self.facts, self.world.now
        facts.hear_history(self.world.disks[self.name].history)
        self.state = decide(facts, now).state
        if self.state is State.STEPPING_DOWN:
            self.hang_up()
            self.store()
            facts.term, facts.failing_since = None, math.inf
            self.decide()

    def store(self):
        self.world.disks[self.name] = self.memory

    def connect(self):
        data = self.world.broker
        self.facts.broker = BrokerFacts(self.world.now)
        data.logs.setdefault(self.name, [])
        self.send_retained("head", data.head)
        self.send_retained("status", data.status)

    def disconnect(self):
        self.facts.broker, self.mail = None, {}
        self.hang_up()

    def hang_up(self):
        if self.world.publisher is self:
            self.world.end_publisher()
        if self.facts.term:
            self.facts.failing_since = min(self.facts.failing_since, self.world.now)
        self.step, self.is_online = None, False

    def send_retained(self, topic, message):
        if message:
            due = self.world.now + self.world.delay("late retained", 3)
            self.mail.setdefault(f"retained {topic}", []).append((due, message))

    def listen(self, until, topics=None):
        facts, broker, now = self.facts, self.facts.broker, self.world.now
        for topic, queue in self.mail.items():
            while queue and queue[0][0] <= until and (not topics or topic in topics):
                message = queue.pop(0)[1]
                if topic == "report":
                    facts.hear_report(message, now)
                elif topic.endswith("head"):
                    self.heads += 1
                    facts.hear_head(message, topic != "head", now)
                else:
                    facts.hear_status(*message, now)
        return broker

    def follow(self):
        world, facts, before = self.world, self.facts, self.memory
        queue = world.broker.logs[self.name]
        while queue and queue[0][0] <= world.now:
            _, after, contents = queue.pop(0)
            self.entries[after] = contents
        if self.is_writer:
            return
        while self.memory.history.position.number and self.memory.history.position in self.entries:
            self.memory = self.entries.pop(self.memory.history.position)
        leader = world.publisher
        if self.state is State.COPYING and leader and leader.is_online:
            self.copy_from(leader)
        self.store()
        is_behind = facts.broker.head and self.memory.history.lacks(facts.broker.head.position)
        self.stuck = self.stuck + TICK if is_behind and self.memory is before else 0
        facts.has_gap = self.stuck >= 1

    def copy_from(self, leader):
        if leader.frozen_until > self.world.now:
            return
        if self.name not in (replicas := leader.memory.history.replicas):
            leader.add_entry(replace(leader.memory.history, replicas=(*replicas, self.name)))
        leader.store()
        old, new = self.memory, leader.memory
        if new.history.position.term >= old.history.position.term:
            if old.events & ~new.events and new.history.contains(old.history.position):
                raise Unsafe(f"{self.name} replaced a state that had more, and did not keep it")
            self.memory = new

    @property
    def is_writer(self):
        return self.facts.term == self.memory.history.position.term

    def use_etcd(self):
        world, facts, data = self.world, self.facts, self.world.etcd
        if world.now < max(self.no_etcd_until, world.etcd_down_until):
            facts.hear_etcd(None, world.now)
            self.decide()
            return
        self.renewed_at, elected = world.now, data.elected
        if elected and elected is not self and elected.name == self.name:
            elected = data.elected = None  # the lock proves that the earlier run has ended
        if elected is self and data.winner is self and data.term > self.won:
            facts.term = self.won = data.term
        facts.hear_term(data.term, data.winner and data.winner.name)
        members = [run for run in world.runs.values() if world.now < run.renewed_at + LEASE]
        ready = frozenset(run.name for run in (*members, elected) if run and run.is_ready)
        facts.hear_etcd(
            EtcdFacts(elected and elected.name, ready, data.term, data.position), world.now
        )
        self.decide()
        self.is_ready = self.is_online if facts.term else self.state.can_lead
        if facts.term:
            if elected in (None, self):
                data.elected, data.term, data.winner = self, facts.term, self
                if self.step == "record" or (self.is_online and data.position.term != facts.term):
                    data.position = self.opening
        elif elected is self or self.state is State.DEPOSING:
            data.elected = None
        elif self.state is State.CANDIDATE:
            data.elected, data.term, data.winner = self, facts.highest_term + 1, self

    def lead(self):
        """The steps of `Leader`. Each takes a tick, so a fault can come between any two."""
        world, facts, broker = self.world, self.facts, self.facts.broker
        if self.step and world.publisher is not self:
            self.hang_up()
        if self.step in (None, "verify"):
            self.listen(math.inf, ["head"])
            self.decide()
        if self.state is not State.LEADING:
            return
        is_back = broker.head and (broker.head.term, broker.head.serial) == (
            facts.term,
            self.serial,
        )
        if self.step is None:
            self.connect_as_leader()
        elif self.step == "fetch" and (self.heads or not broker.head):
            self.step = "verify"
        elif self.step == "verify":
            self.step = "claim"
            self.publish_head()
        elif self.step == "claim" and is_back:
            self.open_timeline()
        elif self.step == "open" and is_back:
            self.step = "record"
        elif self.step == "record":
            has_published = facts.confirmed_at > -math.inf and self.published_term == facts.term
            if facts.etcd.recorded[:2] >= self.opening[:2] if facts.etcd else has_published:
                self.step, self.is_online, facts.failing_since = "read", True, math.inf
                self.published_term, world.broker.events = facts.term, world.broker.events or 0
                world.set_status(facts.term, None)
        elif self.step == "read":
            self.read_events(is_back)

    published_term = None

    def connect_as_leader(self):
        world, facts = self.world, self.facts
        if not facts.history.position.number and world.broker.events is not None:
            facts.found_session = True
            self.decide()
            if self.state is not State.LEADING:
                return
        world.end_publisher()
        world.publisher, world.will = self, (facts.term, f"{world.now} {self.name}")
        self.step, self.heads = "fetch", 0
        self.mail.pop("retained head", None)
        self.send_retained("head", world.broker.head)

    def open_timeline(self):
        self.world.check(self)
        history = self.memory.history
        if not self.is_writer:
            replicas = tuple(dict.fromkeys((*history.replicas, self.name)))
            history = replace(history.branch(self.facts.term), replicas=replicas)
        self.add_entry(history)
        self.store()
        self.step, self.opening = "open", self.memory.history.position
        self.publish_head()

    def read_events(self, is_back):
        world = self.world
        if is_back:
            world.check(self)
            world.acknowledged |= self.covered
            world.broker.events &= ~self.covered
        if world.random.random() < 0.8:
            self.store()
            self.publish_head()
        if world.broker.events & ~self.memory.events:
            self.add_entry(self.memory.history, world.broker.events)
        if is_back and world.random.random() < 0.02:
            self.opening = self.facts.broker.head.position
            if self.facts.etcd and world.etcd.elected is self:
                world.etcd.position = self.opening

    def add_entry(self, history, events=0):
        world, after = self.world, self.memory.history.position
        self.memory = Contents(history.advance(), self.memory.events | events)
        for name, queue in world.broker.logs.items():
            if len(queue) < world.queue_limit or name == self.name:
                queue.append((world.now + world.delay("reorder", 2), after, self.memory))

    def publish_head(self):
        world, stored = self.world, self.world.disks[self.name]
        self.serial, self.covered = self.serial + 1, stored.events
        head = Head(self.facts.term, self.serial, stored.history.position, self.name, world.will[1])
        world.broker.head = head
        world.publish("head", head, at_once=self)


class World:
    def __init__(self, seed, faults, names):
        self.random, self.faults, self.names = random.Random(seed), faults, names
        self.now = self.broker_down_until = self.etcd_down_until = 0.0
        self.broker, self.etcd = BrokerData(), EtcdData()
        self.saved_broker, self.saved_etcd = BrokerData(), EtcdData()
        self.publisher = self.will = None
        self.disks = dict.fromkeys(names, Contents())
        self.runs, self.starts_at = {}, {name: self.random.uniform(0, 3) for name in names}
        self.queue_limit, self.next_event, self.acknowledged = math.inf, 1, 0
        self.has_lost_a_disk = self.awaits_lone_state = False
        if "lone daemon" in faults and self.random.random() < 0.3:
            self.disks[names[0]] = Contents(History(Position(0, 1, "alone")), 1)
            self.broker = BrokerData(status=self.random.choice([None, (0, None)]), events=0)
            self.saved_broker = copy.deepcopy(self.broker)
            self.next_event, self.acknowledged, self.awaits_lone_state = 2, 1, True

    def check(self, run):
        if lacking := self.acknowledged & ~run.memory.events:
            raise Unsafe(f"{run.name} leads without {lacking.bit_count()} acknowledged events")

    def delay(self, fault, most):
        return (
            self.random.uniform(0, most)
            if fault in self.faults and self.random.random() < 0.2
            else 0
        )

    def publish(self, topic, message, but=None, at_once=None):
        for run in self.runs.values():
            is_dropped = run.frozen_until > self.now and self.queue_limit < math.inf
            if run is not but and run.facts.broker and not is_dropped:
                due = self.now + (0 if run is at_once else self.delay("reorder", 0.5))
                run.mail.setdefault(topic, []).append((due, message))

    def set_status(self, *status):
        self.broker.status = status
        self.publish("status", status)

    def end_publisher(self):
        if self.publisher:
            self.publisher = None
            self.set_status(*self.will)

    def tick(self):
        self.now += TICK
        if self.broker.events is not None and self.now >= self.broker_down_until:
            self.broker.events |= self.next_event
            self.next_event *= 2
        for name in self.names:
            if name not in self.runs and self.now >= self.starts_at[name]:
                self.runs[name] = Run(self, name)
        elected = self.etcd.elected
        if elected and self.now > max(elected.renewed_at, self.etcd_down_until) + LEASE:
            self.etcd.elected = None
        for run in self.random.sample(list(self.runs.values()), len(self.runs)):
            run.tick()
        if self.etcd.position.term:
            self.awaits_lone_state &= not (self.publisher and self.publisher.is_online)

    def strike(self, fault):
        until = self.now + self.random.choice([0.3, 1, 3, 6])
        run = self.runs.get(self.random.choice(self.names))
        if run and fault in ("stop", "kill", "lose disk"):
            self.end(run, fault, until)
        elif run and fault == "freeze":
            run.frozen_until = until
        elif run and fault == "cut broker":
            run.no_broker_until = until
        elif run and fault == "cut etcd":
            run.no_etcd_until = until
        elif fault == "overflow":
            self.queue_limit = SHORT_QUEUE if self.queue_limit == math.inf else math.inf
        elif fault == "restore etcd" and all(disk.history.replicas for disk in self.disks.values()):
            # A new replica cannot know of the others once etcd and the broker have forgotten them.
            self.etcd, self.saved_etcd = copy.copy(self.saved_etcd), self.etcd
            self.etcd_down_until = self.now + 2
        elif fault in ("wipe broker", "kill broker") and not self.awaits_lone_state:
            self.restart_broker(fault == "wipe broker")
        if self.random.random() < 0.5:
            logs = {name: list(queue) for name, queue in self.broker.logs.items()}
            self.saved_broker = BrokerData(**vars(self.broker) | {"logs": logs})

    def end(self, run, how, until):
        if how == "lose disk" and not self.awaits_lone_state:
            self.disks[run.name], self.has_lost_a_disk = Contents(), True
        elif how == "stop" and run.frozen_until <= self.now:
            run.store()
            if self.etcd.elected is run and run.facts.etcd:
                self.etcd.elected = None
        run.disconnect()
        del self.runs[run.name]
        self.starts_at[run.name] = until

    def restart_broker(self, is_wiped):
        """A killed broker publishes no wills, and goes back to what it last saved."""
        saved = BrokerData() if is_wiped else self.saved_broker
        self.saved_broker, self.publisher = saved, None
        logs = {name: list(queue) for name, queue in saved.logs.items()}
        self.broker = BrokerData(**vars(saved) | {"logs": logs})
        self.broker_down_until = self.now + 0.5
        for run in self.runs.values():
            run.disconnect()

    def is_whole(self):
        states = sorted(run.state for run in self.runs.values())
        expected = [State.LEADING] + [State.STANDBY] * (len(self.names) - 1)
        return states == expected and self.publisher and self.publisher.is_online


def run(seed, faults, seconds=20):
    """One schedule. Once the faults end, one replica must lead and the others must be ready."""
    world = World(seed, faults, "abc" if seed % 4 == 0 else "ab")
    while world.now < seconds:
        world.tick()
        if world.now > 2 and world.random.random() < 0.12:
            for _ in range(world.random.choice([1, 1, 2, 4])):
                world.strike(world.random.choice(faults))
    world.queue_limit, world.faults = math.inf, ()
    while not world.is_whole():
        world.tick()
        if world.now > seconds + 25:
            reasons = {name: decide(run.facts, world.now) for name, run in world.runs.items()}
            assert world.has_lost_a_disk, f"seed {seed} does not recover: {reasons}"
            break
    return world
