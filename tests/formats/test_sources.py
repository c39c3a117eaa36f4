import json

import pytest

from stream_dmst._common.errors import UsageError
from stream_dmst._formats.problems import FormatError
from stream_dmst._formats.sources import lifetime, open_source, with_lifetimes
from tests.formats.reading import read, sample

NOBODY = '"source": {"ieeeAddr": "0x0000000000000000"}'


def source(spec):
    opened = open_source(spec, warn=lambda message: None)
    return lambda payload: opened.events(payload.encode(), now=0)


def zigbee_scan(*silent):
    """The sample map, as it arrives when these routers do not answer."""
    response = json.loads(sample("zigbee2mqtt.json"))
    value = response["data"]["value"]
    value["links"] = [link for link in value["links"] if link["target"]["ieeeAddr"] not in silent]
    for node in value["nodes"]:
        if node["ieeeAddr"] in silent:
            node["failed"] = ["lqi"]
    return json.dumps(response)


def ends(events):
    [event] = events
    return {(link["src"], link["dst"]) for link in event["links"]}


@pytest.mark.parametrize(
    ("form", "name"),
    [
        ("netjson", "netjson.json"),
        ("meshviewer", "meshviewer.json"),
        ("Zigbee2MQTT", "zigbee2mqtt.json"),
        ("node-link", "campus.json"),
    ],
)
def test_a_map_replaces_the_links_with_those_its_file_would_give(form, name):
    events = source(f"{form}=maps/+/now")
    assert events(sample(name)) == [read(sample(name))[0].replace_event()]
    assert events("") == []
    for junk in ("{}", "[]", "null", "offline", sample(name)[:-10], '{"links": 3, "nodes": []}'):
        [error] = events(junk)
        assert isinstance(error, FormatError)


@pytest.mark.parametrize(
    ("payload", "message"),
    [
        ('{"data": {}, "status": "error", "error": "timed out"}', "failed: 'timed out'"),
        ('{"data": {"type": "graphviz", "value": "digraph {}"}, "status": "ok"}', "no raw map"),
        ('{"data": {"value": {"nodes": [], "links": []}}, "status": "ok"}', "no device"),
        ('{"nodes": [{"ieeeAddr": "0xc0"}, {"ieeeAddr": "0xa1"}], "links": []}', "no device"),
        (zigbee_scan("0xc0", "0xa1"), "no device"),
        (
            zigbee_scan("0xc0").replace('"source": {"ieeeAddr": "0xc0"}', NOBODY),
            "the coordinator did not",
        ),
    ],
    ids=range(6),
)
def test_a_failed_zigbee_scan_replaces_nothing(payload, message):
    [error] = source("zigbee2mqtt=map")(payload)
    assert message in str(error)


def test_a_router_keeps_its_children_until_it_misses_three_scans_in_a_row():
    events = source("zigbee2mqtt=map")
    whole = ends(events(zigbee_scan()))
    for silent in (["0xa1"], ["0xa1"], [], ["0xa1"], ["0xa1"]):
        assert ends(events(zigbee_scan(*silent))) == whole
    assert ends(events(zigbee_scan("0xa1"))) == {("0xa1", "0xc0"), ("0xc0", "0xa1")}


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("netjson", "FORMAT=TOPIC"),
        ("gml=maps", "netjson, meshviewer, zigbee2mqtt, node-link, telegraf"),
        ("netjson=a/#/b", "topic filter"),
        ("netjson=a+", "topic filter"),
        ("telegraf=t/#", "needs --ports"),
    ],
)
def test_a_wrong_source_is_a_usage_error(spec, message):
    with pytest.raises(UsageError, match=message):
        open_source(spec)


def test_a_lifetime_is_for_every_source_unless_one_has_its_own():
    sources = [open_source(f"netjson={topic}") for topic in ("a", "b=c")]
    timed = with_lifetimes(sources, map(lifetime, ("b=c=2.5", "60")))
    assert [s.events(sample("netjson.json").encode(), 0)[0]["ttl"] for s in timed] == [60, 2.5]
    with pytest.raises(UsageError, match="no --source has the topic 'd'"):
        with_lifetimes(sources, [lifetime("d=5")])
    for wrong in ("0", "nan", "a=", "soon"):
        with pytest.raises(ValueError, match="seconds above 0"):
            lifetime(wrong)
