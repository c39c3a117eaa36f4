"""The fields that every part of a change repeats."""

from stream_dmst._network import Network, TreeOptions
from stream_dmst._protocol import Encoder, Limits, parse_event
from stream_dmst._protocol.control import parse_control


def announced(event, now):
    network = Network(TreeOptions(roots=("r",)), Limits(), None, 0)
    return network.announce(network.apply(event, now).update)


def test_many_new_roots_fit_a_small_packet():
    roots = [f"gateway-{n}" for n in range(200)]
    message = announced(parse_control({"op": "set_roots", "roots": roots, "id": 7}), 100)
    assert message.head["cause"] == {"op": "set_roots", "id": 7}
    assert sorted(message.lists["roots"]) == sorted(roots)
    assert max(map(len, Encoder("json", 1024).encode(message))) <= 1024


def test_a_whole_time_stays_whole():
    event = parse_event({"op": "up", "src": "r", "dst": "a"}, Limits())
    assert repr(announced(event, 100).head["ts"]) == "100"
