"""A subscriber's copy of the tree, fed by a real network through a channel that misbehaves."""

import random

import msgpack
import pytest

from harness.clients import down, up
from stream_dmst._network import Network, TreeOptions
from stream_dmst._protocol import Encoder, Limits, parse_event, tree_copy
from stream_dmst._protocol.control import parse_any
from stream_dmst._protocol.tree_copy import TreeCopy
from tests.network.order import check_order


class Publisher:
    def __init__(self, seed, encoding="msgpack", **options):
        self.random, self.encoder = random.Random(seed), Encoder(encoding, 420)
        self.network = Network(TreeOptions(roots=("0",), **options), Limits())
        self.clock = 0.0

    def change(self):
        while True:
            src, dst = self.random.sample(range(12), 2)
            event = self.random.choice((down(src, dst), up(src, dst, self.random.randrange(9))))
            if update := self.network.apply(parse_event(event), self.clock).update:
                return self.encoder.encode(self.network.announce(update))

    def snapshot(self):
        self.clock += 1
        return self.encoder.encode(self.network.snapshot(self.clock))


def feed(take, payloads):
    for payload in payloads:
        take(payload)


def read_into(replica, links, cut_off):
    """Follow the changes strictly, as a program that sets up switches would."""
    while replica.unread:
        change = replica.read()
        check_order(links, change.removed, change.added, change.rounds, replica.direction)
        for link in change.removed:
            assert links.pop(link[:2]) == link
        for link in change.added:
            assert links.setdefault(link[:2], link) is link
        for link in change.updated:
            assert links[link[:2]] != link
            links[link[:2]] = link
        assert set(change.restored) <= cut_off
        assert cut_off.isdisjoint(change.cut_off)
        cut_off ^= {*change.cut_off, *change.restored}
        assert sum(link.cost for link in links.values()) == change.cost


@pytest.mark.parametrize("seed", range(12))
def test_changes_add_up_to_the_tree_through_loss_repeats_and_restarts(seed, monkeypatch):
    monkeypatch.setattr(tree_copy, "BACKLOG", 7)
    chance = random.Random(seed)
    options = {"direction": ("out", "in")[seed % 2], "backup_roots": ("1", "2")[: seed % 3]}
    publisher, replica = Publisher(seed, chance.choice(("json", "msgpack")), **options), TreeCopy()
    links, cut_off, delayed = {}, set(), []
    for _ in range(300):
        for payload in publisher.change():
            feed(replica.take_change, [payload] * chance.choices((0, 1, 2), (1, 20, 2))[0])
        if chance.random() < 0.2:
            feed(replica.take_snapshot, (part for part in delayed if chance.random() < 0.9))
            delayed = publisher.snapshot()
            chance.shuffle(delayed)
        if chance.random() < 0.01:
            publisher = Publisher(chance.random(), **options)
        if chance.random() < 0.1:
            read_into(replica, links, cut_off)
        assert len(replica.unread) <= 7
    feed(replica.take_snapshot, publisher.snapshot())
    read_into(replica, links, cut_off)

    truth = publisher.network.snapshot(0).lists
    assert replica.in_sync
    assert set(links.values()) == set(replica.links.values()) == set(truth["links"])
    assert cut_off == replica.cut_off == set(truth["cut_off"])
    assert list(replica.roots) == truth["roots"]


def test_the_changes_of_a_daemon_that_sends_no_rounds_are_put_in_order():
    publisher, replica = Publisher(1, direction="in"), TreeCopy()
    publisher.encoder = Encoder("msgpack", None)
    feed(replica.take_snapshot, publisher.snapshot())
    for _ in range(200):
        change = msgpack.unpackb(*publisher.change())
        del change["rounds"]
        replica.take_change(msgpack.packb(change | {"added": change["added"][::-1]}))
    assert max(max(change.rounds, default=0) for change in replica.unread) >= 2
    read_into(replica, {}, set())


def test_long_lists_of_roots_and_drains_are_joined_from_their_parts():
    publisher, replica = Publisher(1), TreeCopy()
    network, names = publisher.network, tuple(f"node {number}" for number in range(99))
    for name in names:
        network.apply(parse_any({"op": "drain", "node": name}), 0)
        network.apply(parse_any({"op": "drain", "src": "0", "dst": name}), 0)
    feed(replica.take_snapshot, publisher.snapshot())
    update = network.apply(parse_any({"op": "set_roots", "roots": list(names)}), 0).update
    parts = publisher.encoder.encode(network.announce(update))
    feed(replica.take_change, parts)
    assert len(parts) > 2
    assert replica.unread[-1].roots == replica.roots == names
    assert replica.drained == set(names)
    assert replica.drained_links == {("0", name, "") for name in names}


def test_a_gap_is_known_and_later_changes_wait_for_the_snapshot():
    publisher, replica = Publisher(1), TreeCopy()
    feed(replica.take_snapshot, publisher.snapshot())
    publisher.change()
    snapshot = publisher.snapshot()
    feed(replica.take_change, publisher.change())
    assert (replica.in_sync, replica.seq) == (False, 0)
    feed(replica.take_snapshot, snapshot)
    assert (replica.in_sync, replica.seq) == (True, 2)


def test_what_is_not_a_message_changes_nothing():
    publisher, replica = Publisher(1), TreeCopy()
    feed(replica.take_snapshot, publisher.snapshot())
    head = {"v": 1, "epoch": "other", "seq": 1, "ts": 0, "cost": 0, "roots": [], "cut_off": []}
    wrong = [[], head, head | {"links": [1]}, head | {"links": [], "v": 2}, head | {"parts": "x"}]
    for payload in (b"", b"{", b"\xc1", b'{"a":' * 100_000, *map(msgpack.packb, wrong)):
        replica.take_snapshot(payload)
        replica.take_change(payload)
    assert (replica.in_sync, replica.epoch) == (True, publisher.network.epoch)
    assert len(replica.unread) == 1


def test_a_retained_snapshot_of_an_earlier_run_does_not_take_the_tree_back():
    earlier, later, replica = Publisher(1), Publisher(2), TreeCopy()
    later.clock = 100
    feed(replica.take_snapshot, later.snapshot())
    feed(lambda payload: replica.take_snapshot(payload, retained=True), earlier.snapshot())
    assert replica.epoch == later.network.epoch
    feed(replica.take_snapshot, earlier.snapshot())  # a live one: that daemon's clock is behind
    assert replica.epoch == earlier.network.epoch
