"""Copies of a stored state, and log entries."""

import random
import sqlite3
import zlib
from contextlib import ExitStack, closing

import pytest

from harness.clients import down, up
from stream_dmst._common.errors import Failure
from stream_dmst._daemon.replica.messages import Part, Reassembly, decode, parts
from stream_dmst._daemon.store import Store
from stream_dmst._daemon.store.backups import Backup
from stream_dmst._daemon.store.committer import merged
from stream_dmst._daemon.store.copies import MOST_KEPT, Copy, keep_aside, packed_copy
from stream_dmst._daemon.store.positions import History, Position
from stream_dmst._network import Network, TreeOptions
from stream_dmst._network.saved import Delta
from stream_dmst._protocol import Limits
from stream_dmst._protocol.control import parse_any
from tests.deploy.files import PROJECT

OPTIONS = TreeOptions(roots=("r",), hold_down=5)
HISTORY = [up("r", "a", 2), up("a", "b", ttl=100), down("r", "a"), up("r", "a", 2)]


@pytest.fixture
def stored(tmp_path):
    with ExitStack() as stack:

        def store_of(name, events, now=1000.0):
            store = stack.enter_context(Store.open(tmp_path / name))
            network = Network(OPTIONS, Limits(), store.load(), now)
            for event in events:
                assert not network.apply(parse_any(event, Limits()), now).refusal
            store.commit(network.take_dirty())
            return store

        yield store_of


def test_a_copy_replaces_all_of_a_state(stored):
    leader, standby = stored("leader", HISTORY), stored("standby", [up("x", "y")])
    Copy(packed_copy(leader)).put_in_place_of(standby)
    assert list(map(list, standby.load())) == list(map(list, leader.load()))


def test_only_the_newest_states_of_each_kind_are_kept_and_they_can_be_restored(stored):
    store = stored("standby", HISTORY)
    rare = keep_aside(store, "diverged")
    common = [keep_aside(store, "unacknowledged") for _ in range(MOST_KEPT + 2)]
    assert set(rare.parent.iterdir()) == {rare, *common[-MOST_KEPT:]}
    assert Backup.from_file(rare).links == 2


def test_merged_entries_store_what_the_entries_would_in_turn():
    row, other = ("r", "a", "", 1), ("r", "b", "", 1)
    entries = [
        {"tree": Delta([row, other], [("r", "c", "")]), "idle_nodes": Delta([], [("a",)])},
        {"tree": Delta([("r", "c", "", 2)], [row[:3]]), "idle_nodes": Delta([("a", 5)], [])},
    ]
    assert merged(entries) == {
        "tree": Delta([other, ("r", "c", "", 2)], [row[:3]]),
        "idle_nodes": Delta([("a", 5)], []),
    }


def test_parts_are_joined_in_any_order_and_the_later_term_wins():
    start, old, new = Position(1, 5, "a"), Position(1, 6, "a"), Position(2, 6, "b")
    data, waiting = bytes(range(256)) * 4, Reassembly()
    payloads = [*parts(start, new, data, 300), *parts(start, old, b"old" * 200, 300)] * 2
    assert max(map(len, payloads)) <= 300
    random.Random(1).shuffle(payloads)
    for payload in payloads:
        waiting.add(decode(payload, Part))
    waiting.add(Part(Position(1, 3, "a"), Position(1, 4, "a"), 0, 1, b"in a copy"))
    waiting.discard(History(start).contains)
    assert waiting.take(Position(1, 3, "a")) is waiting.take(old) is None
    assert (waiting.take(start), waiting.take(start)) == ((new, data), None)
    assert decode(b"\xc1", Part) is decode(b"\x90", Part) is None


def packed(script):
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript((PROJECT / "tests/store/format-1.sql").read_text() + script)
        return zlib.compress(database.serialize())


def test_a_copy_may_be_of_an_older_format_but_not_newer_or_damaged(stored):
    standby = stored("standby", [])
    for copy, complaint in (
        (packed("PRAGMA user_version = 99"), "has format 99"),
        (packed("UPDATE links SET cost = 12345"), "is damaged"),
        (packed("")[:-9], "is damaged"),
        (zlib.compress(b"no database" * 100), "is not a stream-dmst state"),
    ):
        with pytest.raises(Failure, match=complaint):
            Copy(copy)
    Copy(packed("")).put_in_place_of(standby)
    assert list(standby.load().links)
    assert list(standby.load().steering) == []
