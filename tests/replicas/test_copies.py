"""Digests and copies of a stored state."""

import sqlite3
import zlib
from contextlib import ExitStack, closing

import pytest

from harness.clients import down, up
from stream_dmst._daemon.store import Store
from stream_dmst._daemon.store.copies import BadCopy, Copy, Still, differences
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


@pytest.mark.parametrize(
    ("more", "differs"),
    [
        ([], False),
        ([down("r", "a"), up("r", "a", 2)], False),
        ([up("b", "c", ttl=1)], False),
        ([{"op": "drain", "node": "a"}, {"op": "undrain", "node": "a"}], False),
        ([up("b", "c", ttl=100)], True),
        ([up("r", "a", 3)], True),
        ([down("a", "b")], True),
        ([{"op": "drain", "node": "a"}], True),
        ([{"op": "set_roots", "roots": ["a"]}], True),
    ],
)
def test_a_digest_shows_what_events_did_and_not_when(stored, more, differs):
    one, other = stored("one", HISTORY), stored("other", HISTORY + more, now=1000.5)
    assert bool(differences(Still(one, 1001).digest(), Still(other, 1001).digest())) == differs


def test_a_copy_is_of_its_moment_and_leaves_a_replica_its_own_session(stored):
    leader, standby = stored("leader", HISTORY), stored("standby", [up("x", "y")])
    for store in (leader, standby):
        store.commit({"settings": Delta([("subscriptions", store.path.parent.name)], [])})
    still, links = Still(leader, 0), list(leader.load().links)
    leader.commit({"links": Delta([], [("r", "a", "")])})
    Copy(still.copy()).put_in_place_of(standby)
    assert list(standby.load().links) == links
    assert dict(standby.load().settings)["subscriptions"] == "standby"


def packed(script):
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript((PROJECT / "tests/store/format-1.sql").read_text() + script)
        return zlib.compress(database.serialize())


def test_a_copy_may_be_of_an_older_format_but_not_newer_or_damaged(stored):
    standby = stored("standby", [])
    for copy, complaint in (
        (packed("PRAGMA user_version = 99"), "it has format 99"),
        (packed("UPDATE links SET cost = 12345"), "it is damaged"),
        (packed("")[:-9], "it is damaged"),
        (zlib.compress(b"no database" * 100), "it is damaged"),
    ):
        with pytest.raises(BadCopy, match=complaint):
            Copy(copy)
    Copy(packed("")).put_in_place_of(standby)
    assert list(standby.load().links)
    assert list(standby.load().steering) == []
