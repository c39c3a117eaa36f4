"""A network driven as the daemon drives it, with a subscriber that checks every message."""

import json
import math

from stream_dmst._daemon.store import Store
from stream_dmst._network import Network, TreeOptions
from stream_dmst._protocol import Encoder, Limits, decode
from stream_dmst._protocol.control import parse_any
from tests.network.order import check_order

START = 1_700_000_000


def up(link, cost=None, **fields):
    """`link` is two letters, such as "ra"."""
    return {"op": "up", "src": link[0], "dst": link[1], "cost": cost, **fields}


def down(link, **fields):
    return {"op": "down", "src": link[0], "dst": link[1], **fields}


def replace(*links, **fields):
    return {"op": "replace", "links": [up(link) for link in links], **fields}


def drain(subject, **fields):
    """`subject` is one letter for a node, or two for a link."""
    named = {"node": subject} if len(subject) == 1 else {"src": subject[0], "dst": subject[1]}
    return {"op": "drain", **named, **fields}


def undrain(subject, **fields):
    return drain(subject, **fields) | {"op": "undrain"}


def set_roots(roots, backups="", **fields):
    return {"op": "set_roots", "roots": list(roots), "backup_roots": list(backups), **fields}


def identity(link):
    return link["src"], link["dst"], link["key"]


class Subscriber:
    def __init__(self, snapshot):
        self.epoch, self.seq = snapshot["epoch"], snapshot["seq"]
        self.links = {identity(link): link["cost"] for link in snapshot["links"]}
        self.cut_off = set(snapshot["cut_off"])
        self.roots = snapshot["roots"]
        self.direction = snapshot["direction"] if snapshot["objective"] == "cost" else None

    def follow(self, change):
        self.seq += 1
        assert (change["v"], change["epoch"], change["seq"]) == (1, self.epoch, self.seq)
        named = [identity(k) for name in ("removed", "added", "updated") for k in change[name]]
        assert len(set(named)) == len(named)
        assert named or change["cut_off"] or change["restored"] or "roots" in change
        self.roots = change.get("roots", self.roots)
        added, removed = ([identity(k) for k in change[name]] for name in ("added", "removed"))
        check_order(self.links, removed, added, change["rounds"], self.direction)
        for link in change["removed"]:
            assert self.links.pop(identity(link)) == link["cost"]
        for link in change["updated"]:
            assert self.links[identity(link)] != link["cost"]
        assert self.links.keys().isdisjoint(map(identity, change["added"]))
        self.links |= {identity(k): k["cost"] for k in change["added"] + change["updated"]}
        assert self.cut_off.issuperset(change["restored"])
        assert self.cut_off.isdisjoint(change["cut_off"])
        self.cut_off ^= {*change["restored"], *change["cut_off"]}
        assert abs(change["cost"] - math.fsum(self.links.values())) < 1e-6


class Driver:
    """With a `folder` it keeps state there, and with `restarting` it restarts at every step."""

    def __init__(self, folder=None, *, restarting=False, limits=None, roots=("r",), **options):
        self.options = TreeOptions(roots=roots, **options)
        self.limits = limits or Limits()
        self.now = START
        self.changes = []
        self._folder, self._restarting = folder, restarting
        self._start()

    def _start(self):
        self.store = self._folder and Store.open(self._folder)
        self.network = Network(
            self.options, self.limits, self.store and self.store.load(), self.now
        )
        self.subscriber = Subscriber(self.snapshot())

    def close(self):
        if self.store:
            self.store.close()

    def restart(self):
        before = self.subscriber
        self.close()
        self._start()
        assert self.subscriber.epoch != before.epoch
        assert (self.subscriber.links, self.subscriber.cut_off) == (before.links, before.cut_off)

    def snapshot(self):
        return self.network.snapshot(self.now).as_dict()

    def send(self, *events, source=None):
        """Returns the last event's outcome."""
        for item in decode(json.dumps(events).encode(), self.limits, parse_any):
            outcome = self.network.apply(item._replace(source=source) if source else item, self.now)
            self.publish(outcome.update)
        self._commit()
        return outcome

    def wait(self, seconds):
        self.now += seconds
        for update in self.network.advance(self.now):
            self.publish(update)
        self._commit()

    def publish(self, update):
        if update:
            [payload] = Encoder("json", None).encode(self.network.announce(update))
            self.changes.append(json.loads(payload))
            self.subscriber.follow(self.changes[-1])

    def _commit(self):
        if self.store:
            self.store.commit(self.network.take_dirty())
        if self._restarting:
            self.restart()

    @property
    def tree(self):
        """Such as "ab ra", with any key after its link."""
        return " ".join(sorted(map("".join, self.subscriber.links)))

    @property
    def cut_off(self):
        return "".join(sorted(self.subscriber.cut_off))
