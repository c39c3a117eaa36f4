"""What a subscriber makes of terms."""

import json

from harness.clients import BASE, holds, mirror_of, send
from harness.daemons import until
from stream_dmst._mqtt import connect
from stream_dmst._protocol import terms
from stream_dmst._protocol.terms import SILENCE_SECONDS, TermFilter


def test_a_lower_term_is_heeded_only_when_it_alone_goes_on_speaking():
    heard = TermFilter()
    assert heard.admits(7, now=0)
    assert not heard.admits(5, now=100)
    assert heard.admits(7, now=101)
    assert not heard.admits(5, now=100 + SILENCE_SECONDS)
    assert not heard.admits(5, now=200, retained=True)
    assert not heard.admits_status(5, online=False, now=200, retained=False)
    assert heard.admits(5, now=200)
    assert (heard.highest, heard.is_contested) == (5, False)
    assert heard.admits(None, now=201)
    assert heard.admits(1, now=202)


def snapshot(term, child):
    head = {"v": 1, "epoch": f"of {term}", "term": term, "seq": 0, "ts": 1.0, "cost": 1}
    links = [{"src": "r", "dst": child, "key": "", "cost": 1}]
    return head | {"roots": ["r"], "links": links, "cut_off": []}


async def test_a_mirror_refuses_a_deposed_leader_and_recovers_from_a_rebuild(broker, monkeypatch):
    monkeypatch.setattr(terms, "SILENCE_SECONDS", 600)
    async with mirror_of(broker) as mirror, connect(broker.login("daemon")) as daemon:
        await send(broker, snapshot(9, "a"), topic=f"{BASE}/tree")
        await send(broker, {"state": "online", "epoch": "of 9", "term": 9}, topic=f"{BASE}/status")
        await until(lambda: mirror.online)
        await daemon.subscribe([f"{BASE}/sync"])
        await send(broker, {"state": "offline", "epoch": "of 2", "term": 2}, topic=f"{BASE}/status")
        await send(broker, snapshot(2, "b"), topic=f"{BASE}/tree")
        await daemon.receive()  # it asks who is there
        await holds(mirror, {("r", "a", 1)})
        assert (mirror.term, mirror.online) == (9, True)

        monkeypatch.setattr(terms, "SILENCE_SECONDS", 0)
        daemon.publish(f"{BASE}/tree", json.dumps(snapshot(2, "b")).encode())
        await holds(mirror, {("r", "b", 1)})
        assert mirror.term == 2
