"""What an agent refuses, and the frames of foreign switches. No test kernel has all the devices."""

import struct
from types import SimpleNamespace

import pytest

pytest.importorskip("pyroute2")

from stream_dmst._agent import hardware
from stream_dmst._agent.bridge import Bridge
from stream_dmst._agent.netlink import HEADER, Link, attribute
from stream_dmst._agent.port import HostPort
from stream_dmst._agent.segment import FORWARD_TICKS
from stream_dmst._agent.stp import agreement, parse_bpdu
from stream_dmst._agent.switch import Switch
from stream_dmst._common.errors import Failure

ADDRESS = "02:00:00:00:00:01"
# From the group address to the flags; then the root, its cost, the bridge, the port and the times.
RAPID = bytes.fromhex("0180c2000000 020000000009 0027 424203 0000 02 02")
VECTOR = bytes.fromhex("1000020000000009 00000004 8000020000000008 8002 0100140002000f00 00")


def bridge_that_sees(kind, data=b"", more=b""):
    """A `Bridge` to which the kernel describes every interface like this."""
    info = attribute(1, kind.encode() + b"\0") + (attribute(2, data) if data else b"")
    body = (
        bytes(16) + attribute(3, b"lan\0") + attribute(1, bytes.fromhex(ADDRESS.replace(":", "")))
    )
    body += attribute(18, info) + more
    link = Link(HEADER.pack(HEADER.size + len(body), 16, 0, 0, 0) + body)
    return Bridge("br0", SimpleNamespace(get=lambda _: link))


def test_a_bridge_with_mst_is_refused():
    bridge_that_sees("bridge", attribute(46, struct.pack("=II", 0b011, 0b111))).check()
    with pytest.raises(Failure, match="br0 has mst_enabled"):
        bridge_that_sees("bridge", attribute(46, struct.pack("=II", 0b100, 0b111))).check()


@pytest.mark.parametrize(
    ("kind", "switch_id", "files", "expected"),
    [
        ("veth", b"", {}, None),
        ("dsa", b"", {}, "switch chip"),
        ("other", b"\1", {}, "switch chip"),
        ("other", b"\1", {"device/sriov_numvfs": "0"}, None),
        ("other", b"\1", {"device/sriov_numvfs": "4"}, "switch chip"),
        ("other", b"", {"uevent": "DEVTYPE=wlan\nINTERFACE=lan"}, "Wi-Fi"),
        ("other", b"", {"uevent": "DEVTYPE=wlan", "address": "02:00:00:00:00:02"}, None),
    ],
)
def test_wifi_and_switch_chips_are_named(kind, switch_id, files, expected, tmp_path, monkeypatch):
    monkeypatch.setattr(hardware, "SYSFS", tmp_path)
    (tmp_path / "lan/device").mkdir(parents=True)
    for name, text in ({"address": ADDRESS} | files).items():
        (tmp_path / "lan" / name).write_text(f"{text}\n")
    port = bridge_that_sees(kind, more=attribute(36, switch_id) if switch_id else b"").look("lan")
    problem = hardware.why_unsupported(port)
    assert expected in problem if expected else problem is None


@pytest.mark.parametrize(("flags", "proposal"), [(0x0E, True), (0x3E, False), (0x0A, False)])
def test_only_a_designated_port_that_does_not_forward_yet_proposes(flags, proposal):
    assert parse_bpdu(RAPID + bytes([flags]) + VECTOR).proposal == proposal


def test_a_cut_off_bpdu_is_none():
    frame = RAPID + b"\x0e" + VECTOR
    assert not any(parse_bpdu(frame[:length]) for length in range(len(frame) - 1))


def test_an_agreement_names_the_same_root_at_a_higher_cost():
    answer = agreement(parse_bpdu(RAPID + b"\x0e" + VECTOR), bytes(6))
    assert answer[len(RAPID)] == 0x78
    assert parse_bpdu(answer)[:4] == ("1000020000000009", False, False, 20_004)


def test_a_host_that_sends_on_two_ports_is_tested_once_and_then_left_alone():
    switch, blocked = Switch("net", "a", []), 0
    for name in ("one", "two"):
        switch.ports[name] = HostPort("a", name)
        switch.ports[name].adopt(None, forwarding=True, guarded=False)
    for tick in range(300):
        for port in switch.ports.values():
            switch.hear_broadcast(port, tick.to_bytes(2))
        switch.tick()
        blocked += not all(port.forwarding for port in switch.ports.values())
    assert FORWARD_TICKS - 1 <= blocked < 3 * FORWARD_TICKS
