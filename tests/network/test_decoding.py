import json
import random

import msgpack
import pytest

from stream_dmst._protocol import (
    REASONS,
    Encoder,
    Event,
    Limits,
    Refusal,
    decode,
    decoding,
    parse_event,
)
from tests.network.driving import START, Driver, down, replace, up

LIMITS = Limits()
each_encoding = pytest.mark.parametrize(
    "dump", [msgpack.packb, lambda value: json.dumps(value).encode()], ids=["msgpack", "json"]
)
FIELDS = ["op", "src", "dst", "key", "cost", "both", "ttl", "node", "links", "id", "ts", "n", "?"]
ATOMS = [
    *(None, True, False, 0, 1, -1, -0.0, 2.5, 1e12, 1e300, 2**63, 2**64 - 1, -(2**63), 5e-324),
    *(float("nan"), float("inf"), "", "a", "r", "up", "DOWN", "replace", "node_down"),
    *("é" * 128, "é" * 129, "\0\n\x1b"),
]


@each_encoding
@pytest.mark.parametrize(
    ("event", "detail"),
    [
        (7, "an event must be an object, not 7"),
        ([up("ra")], "an event must be an object"),
        ({}, "op is missing"),
        ({"op": "sideways"}, 'not "sideways"'),
        ({"op": "up", "src": "a"}, "dst is missing"),
        ({"op": "node_down", "node": ""}, "node is empty"),
        (up((1.5, "a")), "src must be a string or an integer, not 1.5"),
        (up((True, "a")), "not true"),
        (up(("é" * 129, "a")), "src is longer than 256 bytes"),
        *[(up("ra", cost), "cost must be") for cost in (-1, 1e12 + 1, "5", True, float("nan"))],
        (up("ra", ttl=0), "ttl must be"),
        (up("ra", both="no"), "both must be true or false"),
        (up("ra", ts="2026-01-01"), "ts must be a number of Unix seconds"),
        (up("ra", producer="p", n=1.5), "n must be a whole number"),
        ({"op": "replace"}, "links must be an array"),
        (replace(src="a", dst="b"), "src or dst, not both"),
        (replace("ra", "ab", src="r"), 'links[1]: src must be "r"'),
        ({"op": "replace", "links": [up("ra"), up("rb", -2)]}, "links[1]: cost must be"),
    ],
)
def test_a_bad_event_is_refused_alone(dump, event, detail):
    first, refusal, last = decode(dump([up("ra"), event, down("ra")]), LIMITS)
    assert (first.op, refusal.reason, last.op) == ("up", "invalid", "down")
    assert detail in refusal.detail


@each_encoding
def test_a_bad_byte_in_a_name_costs_one_event(dump):
    payload = dump([up(("r", "MARK")), up("ra")]).replace(b"MARK", b"M\xffRK")
    refusal, event = decode(payload, LIMITS)
    assert (refusal.detail, event.op) == ("dst is not valid Unicode", "up")


@pytest.mark.parametrize("charset", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_may_be_marked_and_padded(charset):
    [event] = decode(f"\r\n {json.dumps(up('ré'), ensure_ascii=False)}\n".encode(charset), LIMITS)
    assert list(event.links) == [("r", "é", "")]


def test_messagepacks_own_timestamps_are_seconds():
    [event] = decode(msgpack.packb(up("ra", ts=msgpack.Timestamp(START, 500_000_000))), LIMITS)
    assert event.fields["ts"] == START + 0.5


@each_encoding
@pytest.mark.parametrize(
    ("limits", "value", "reason", "flag"),
    [
        (Limits(max_message=30), [up("ra")] * 2, "too_large", "--max-message 30"),
        (Limits(max_events=2), [up("ra")] * 3, "too_large", "--max-events 2"),
        (LIMITS, [0] * 100_001, "too_large", "--max-events 100000"),
        (Limits(max_depth=3), up("ra", x=[[[]]]), "too_deep", "--max-depth 3"),
        (Limits(max_links=1), replace("ra", "rb"), "too_many_links", "--max-links 1"),
        (Limits(max_links=5), up("ra", x=[[]] * 2**20), "too_large", "--max-links 5"),
        (Limits(max_links=5, max_events=1), up("ra", x=[0] * 2**20), "too_large", "--max-links 5"),
    ],
)
def test_a_refusal_names_the_limit(dump, limits, value, reason, flag):
    [refusal] = decode(dump(value), limits)
    assert refusal.reason == reason
    assert flag in refusal.detail


@each_encoding
def test_input_at_every_limit_passes(dump):
    payload = dump([replace("ra", ("r", "[{," * 85))])
    limits = Limits(len(payload), max_depth=3, max_events=1, max_links=2)
    assert [type(item) for item in decode(payload, limits)] == [Event]


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"", "malformed"),
        (b"up a b", "malformed"),
        (b'{"op": "up"', "malformed"),
        (msgpack.packb(up("ra"))[:-1], "malformed"),
        (msgpack.packb(up("ra")) + b"x", "malformed"),
        (b"\xdd\xff\xff\xff\xff", "malformed"),
        (b"9" * 5000, "malformed"),
        (b"[" * 100_000, "too_deep"),
        (b"\x91" * 100_000, "too_deep"),
    ],
    ids=range(9),
)
def test_a_message_that_does_not_parse_is_one_refusal(payload, reason):
    assert [item.reason for item in decode(payload, LIMITS)] == [reason]


def arbitrary(rng, atoms, depth=0):
    kind = rng.random() * (1 + depth)
    if kind < 0.7:
        event = rng.choice([up("ra"), down("ra"), replace("ra"), {"op": "node_down", "node": "a"}])
        damage = {rng.choice(FIELDS): arbitrary(rng, atoms, depth + 2) for _ in range(2)}
        return event | {"producer": "p"} | damage
    if kind < 1:
        return [arbitrary(rng, atoms, depth + 1) for _ in range(rng.randint(0, 4))]
    return rng.choice(atoms)


def arbitrary_payload(rng):
    if rng.random() < 0.5:
        own = [b"\xff", msgpack.ExtType(1, b"x"), msgpack.Timestamp(2**62), {1: 2}, {(1,): 2}]
        payload = msgpack.packb(arbitrary(rng, ATOMS + own))
    else:
        payload = json.dumps(arbitrary(rng, [*ATOMS, "\ud800", 10**400])).encode()
    if rng.random() < 0.3:
        at = rng.randrange(len(payload))
        payload = payload[:at] + rng.randbytes(rng.randint(0, 3)) + payload[at + 1 :]
    return rng.randbytes(rng.randint(0, 20)) if rng.random() < 0.1 else payload


@pytest.mark.parametrize("seed", range(3))
def test_any_payload_is_refused_in_plain_text_or_applied_encoded_and_stored(seed, tmp_path):
    rng = random.Random(seed)
    driver = Driver(tmp_path)
    applied = refused = 0
    for count in range(4000):
        for item in decode(arbitrary_payload(rng), LIMITS):
            outcome = driver.network.apply(item, driver.now)
            if isinstance(item, Refusal):
                refused += 1
                assert item.reason in REASONS
                assert (item.detail + item.excerpt).isprintable()
                assert len(item.detail + item.excerpt) < 600
            elif outcome.update:
                applied += 1
                message = driver.network.announce(outcome.update)
                [packed], [text] = (Encoder(name).encode(message) for name in ("msgpack", "json"))
                assert msgpack.unpackb(packed) == json.loads(text, parse_constant=pytest.fail)
                driver.subscriber.follow(json.loads(text))
        if count % 200 == 0:
            driver.wait(1)
            driver.restart()
    driver.close()
    assert applied > 100
    assert refused > 1000


@pytest.mark.parametrize("seed", range(2))
def test_a_large_replace_reads_as_any_other_message_does(seed, monkeypatch):
    rng, typed = random.Random(seed), 0

    def damaged(fields, names):
        atoms = [*ATOMS, [], {}, ["a"]]
        return fields | {rng.choice(names): rng.choice(atoms) for _ in range(rng.choice([0, 0, 1]))}

    for _ in range(3000):
        link = {"src": rng.choice("ra"), "dst": rng.choice(["a", "é", 7])}
        links = [damaged(link, FIELDS[1:7] * 3 + ["?"]) for _ in range(rng.randint(0, 3))]
        event = damaged({"op": "replace", "links": links}, [*FIELDS, "leaves", "producer"])
        payload = rng.choice([msgpack.packb(event), json.dumps(event).encode()])
        if rng.random() < 0.1:
            payload = arbitrary_payload(rng) or b" "
        limits = Limits(max_links=rng.choice([2, 9]), max_depth=rng.choice([2, 3, 3, 32]))
        monkeypatch.setattr(decoding, "_LARGE_BYTES", 2**30)
        plainly = decode(payload, limits)
        monkeypatch.setattr(decoding, "_LARGE_BYTES", 1)
        assert repr(decode(payload, limits)) == repr(plainly)
        typed += bool(decoding._large_replace(payload, limits, parse_event))
    assert typed > 500


@pytest.mark.parametrize("seed", range(2))
def test_flat_events_read_as_any_other_message_does(seed, monkeypatch):
    rng, typed, parse_flat = random.Random(seed), 0, decoding.parse_flat_events
    for _ in range(3000):
        payload = arbitrary_payload(rng)
        monkeypatch.setattr(decoding, "parse_flat_events", lambda *_: None)
        plainly = decode(payload, LIMITS)
        monkeypatch.undo()
        assert repr(decode(payload, LIMITS)) == repr(plainly), payload
        typed += bool(parse_flat(payload, True) or parse_flat(payload, False))
    assert typed > 200
