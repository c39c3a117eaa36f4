"""NetJSON, meshviewer, Zigbee2MQTT and k7."""

import json

import pytest

from stream_dmst._common.errors import Failure
from stream_dmst._formats.topology import NodeInfo
from tests.formats.reading import links_of, plain, read, sample

FIELDS = ("source", "target", "source_tq", "target_tq")


def test_netjson_mirrors_only_links_whose_reverse_is_not_listed():
    listed = [("a", "b", 1.5), ("b", "a", 4), ("c", "b", 2)]
    assert links_of(sample("netjson.json")) == sorted([*listed, ("b", "c", 2)])
    assert links_of(sample("netjson.json"), directed=True) == listed


def test_netjson_has_labels_and_positions():
    assert read(sample("netjson.json"))[0].nodes["a"] == NodeInfo("Water tower", (12.5, 41.9))


def test_a_netjson_collection_must_hold_one_graph():
    graph = json.loads(sample("netjson.json"))

    def collection(*members):
        return json.dumps({"type": "NetworkCollection", "collection": members})

    assert links_of(collection({"type": "NetworkRoutes"}, graph)) == links_of(json.dumps(graph))
    with pytest.raises(Failure, match="2 NetworkGraph objects"):
        read(collection(graph, graph))


def test_meshviewer_costs_each_direction_by_its_own_quality():
    assert links_of(sample("meshviewer.json")) == [
        ("a", "gw", 2, "0a:01-0c:01"),
        ("a", "gw", 8, "0a:02-0c:02"),
        ("b", "a", 2, "0a:01-0b:01"),
        ("gw", "a", 1, "0a:02-0c:02"),
        ("gw", "a", 4, "0a:01-0c:01"),
    ]


def test_meshviewer_gateways_are_the_default_roots():
    topology, _ = read(sample("meshviewer.json"))
    assert topology.default_roots == ("gw",)
    assert topology.nodes["gw"] == NodeInfo("Town hall", (6.1, 50.8))


def test_an_offline_meshviewer_node_forwards_nothing_unless_it_is_a_gateway_that_is_heard():
    def link(source, target, *qualities):
        return dict(zip(FIELDS, (source, target, *qualities), strict=True))

    nodes = [{"node_id": name, "is_online": name == "a"} for name in ("gw", "a", "mute", "stale")]
    nodes[0]["is_gateway"] = True
    links = [link("gw", "a", 0, 1), link("a", "mute", 0.5, 0), link("a", "stale", 1, 1)]
    topology, warnings = read(json.dumps({"nodes": nodes, "links": links}))
    assert plain(topology) == [("a", "gw", 1), ("a", "mute", 2), ("gw", "a", 1)]
    assert len(warnings) == 2


def test_a_zigbee_neighbour_is_known_by_its_short_address_too():
    text = sample("zigbee2mqtt.json").replace('"EndDevice"', '"EndDevice", "networkAddress": 7')
    short = '"source": {"ieeeAddr": "0x0000000000000000", "networkAddress": 7}'
    assert links_of(text.replace('"source": {"ieeeAddr": "0xe1"}', short)) == links_of(text)


def test_a_k7_measurement_on_no_channel_counts_for_each_that_has_no_later_one():
    rows = ["10:00,0,1,11,1", "10:01,0,1,,0.5", "10:02,0,1,12,0.25", "10:03,,,11,0.7"]
    trace = "datetime,src,dst,channel,pdr\n" + "".join(f"2024-03-01T{row}\n" for row in rows)
    assert [plain(read(trace, channel=n)[0]) for n in (11, 12)] == [
        [("0", "1", 2)],
        [("0", "1", 4)],
    ]
    assert "line 5: a measurement without both ends" in read(trace)[1][0]


def test_zigbee_mirrors_only_links_whose_reverse_is_not_listed():
    response = sample("zigbee2mqtt.json")
    bare_map = json.dumps(json.loads(response)["data"]["value"])
    for text in (response, bare_map, response.replace("lqi", "linkquality")):
        assert links_of(text) == [
            ("0xa1", "0xc0", 56),
            ("0xa1", "0xe1", 100),
            ("0xc0", "0xa1", 6),
            ("0xe1", "0xa1", 100),
        ]
        assert read(text)[0].default_roots == ("0xc0",)


def test_a_zigbee_neighbour_without_an_address_joins_nothing():
    nameless = '"source": {"ieeeAddr": "0x0000000000000000"}'
    topology, [warning] = read(
        sample("zigbee2mqtt.json").replace('"source": {"ieeeAddr": "0xe1"}', nameless)
    )
    assert plain(topology) == [("0xa1", "0xc0", 56), ("0xc0", "0xa1", 6)]
    assert "0xa1 lists a neighbour without an address" in warning


def test_k7_takes_the_latest_measurement_of_each_link():
    trace = sample("trace.k7")
    assert links_of(trace, channel=11) == [("0", "1", 2), ("1", "2", 1)]
    assert links_of("Bench, day one\n" + trace) == [("0", "1", 1 / 0.4), ("1", "2", 2)]
    with pytest.raises(Failure, match="no channel 26; the channels are: 11, 12"):
        read(trace, channel=26)


@pytest.mark.parametrize(
    ("name", "good", "bad", "message"),
    [
        ("meshviewer.json", "0.125", "255", r"links\[1\]: target_tq must be from 0 to 1"),
        ("meshviewer.json", "0.125", "null", r"links\[1\]: target_tq is missing"),
        ("zigbee2mqtt.json", "156", "300", r"links\[2\]: lqi must be from 0 to 255"),
        ("trace.k7", "0.3", "30", "line 5: pdr must be from 0 to 1"),
        ("trace.k7", "2024-03-01T10:05", "01/03/2024 10:05", "line 3: .* is not a time"),
    ],
)
def test_a_measurement_out_of_range_is_refused(name, good, bad, message):
    with pytest.raises(Failure, match=message):
        read(sample(name).replace(good, bad))
