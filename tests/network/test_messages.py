import json
import random

import msgpack
import pytest

from dmst_core import Link
from stream_dmst._protocol import Encoder, Message
from tests.network.driving import Driver, down, up

LOADS = {"json": json.loads, "msgpack": msgpack.unpackb}
each_encoding = pytest.mark.parametrize("encoding", LOADS)


def random_message(rng):
    def name():
        return rng.choice(["n", "é", '"']) * rng.choice([1, 5, 40])

    def links():
        size = rng.choice([0, 1, 20, 300, 600])
        return [Link(name(), str(n), rng.choice([1, 0.5]), name()) for n in range(size)]

    lists = {"removed": links(), "added": links(), "cut_off": [link.dst for link in links()]}
    return Message({"v": 1, "seq": 8, "cause": {"op": "up"}}, lists)


@each_encoding
def test_parts_fit_the_packet_share_the_head_and_join_to_the_whole(encoding):
    rng = random.Random(encoding)
    for _ in range(60):
        message = random_message(rng)
        [whole] = Encoder(encoding, None).encode(message)
        assert LOADS[encoding](whole) == message.as_dict()
        assert Encoder(encoding, len(whole)).encode(message) == [whole]
        if len(whole) < 1000:
            continue
        limit = rng.choice([400, len(whole) // 2, len(whole) - 1])
        payloads = Encoder(encoding, limit).encode(message)
        assert max(map(len, payloads)) <= limit
        assert 1 < len(payloads) <= 3 * len(whole) / limit
        joined = {name: [] for name in message.lists}
        for index, part in enumerate(map(LOADS[encoding], payloads)):
            for name, items in joined.items():
                items += part.pop(name)
            assert part == message.head | {"part": index, "parts": len(payloads)}
        assert message.head | joined == message.as_dict()


@each_encoding
def test_a_snapshot_encoded_gradually_is_the_tree_as_it_was(encoding):
    driver = Driver()
    driver.send({"op": "replace", "links": [up(("r", node)) for node in range(1000)]})
    expected = driver.snapshot()
    steps = Encoder(encoding).gradually(driver.network.snapshot(driver.now))
    pauses = 0
    while (payload := next(steps)) is None:
        driver.send(down(("r", pauses)))
        pauses += 1
    assert pauses > 3
    assert LOADS[encoding](payload) == expected
    assert expected.keys() >= {"v", "epoch", "seq", "ts", "cost", "objective", "roots", "cut_off"}


@pytest.mark.parametrize("encoding", ["json", "msgpack"])
@pytest.mark.parametrize("max_packet", [300, 5000, 10**6])
def test_each_part_has_the_rounds_of_its_own_added_links(encoding, max_packet):
    added = [("r", f"n{index}", index, "") for index in range(700)]
    lists = {"removed": added[:9], "added": added, "rounds": tuple(range(700))}
    payloads = Encoder(encoding, max_packet).encode(Message({"seq": 1}, lists))
    parts = [(json.loads if encoding == "json" else msgpack.unpackb)(p) for p in payloads]
    assert max(map(len, payloads)) <= max_packet
    assert all(part["rounds"] == [link["cost"] for link in part["added"]] for part in parts)
    assert [number for part in parts for number in part["rounds"]] == list(range(700))
