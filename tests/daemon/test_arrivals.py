import pytest

from stream_dmst._daemon.inbound.arrivals import Arrivals
from stream_dmst._mqtt.packets import Unpacker
from stream_dmst._protocol.events import FRESH, REDELIVERED

CONNACK, DUP = b"\x20\x02\0\0", 0b1000


def publish(qos, packet_id, payload, flags=0):
    body = b"\0\1t" + packet_id.to_bytes(2) + payload
    return bytes((0x30 | qos << 1 | flags, len(body))) + body


@pytest.mark.parametrize("qos", [1, 2])
@pytest.mark.parametrize("packet_id", [1, 65_535])
def test_in_a_new_session_only_a_message_that_came_before_is_a_redelivery(qos, packet_id):
    messages = []
    stream = [(b"a", 0), (b"a", DUP), (b"b", DUP)]
    data = b"".join(publish(qos, packet_id, payload, flags) for payload, flags in stream)
    Unpacker(False, bytes.decode, lambda *_: None).feed(CONNACK + data, 0.0, messages.append)
    assert list(map(Arrivals(session_present=False).of, messages)) == [FRESH, REDELIVERED, FRESH]
