"""JSON records take the same headings and flags as tables."""

import csv
import io
import json

import pytest

from stream_dmst._common.errors import Failure
from tests.formats.reading import MISREADS, cables, links_of, read

TABLES = [
    *("lldp-short-ports", "same-name-two-sites", "netbox-export-power", "patch-panel"),
    *("placeholder-neighbour", "netbox-breakout", "source-destination-ports", "start-end-device"),
    *("parent-column", "snr", "node-and-parent", "netbox-import", "bidirectional-column"),
]
SHAPES = {
    "list": json.dumps,
    "lines": lambda records: "\n".join(map(json.dumps, records)),
    "wrapped": lambda records: json.dumps({"count": 1, "result": {"items": records}}),
    "nested": lambda records: json.dumps([{"id": 1, "data": record} for record in records]),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", TABLES)
def test_records_are_read_as_the_same_rows_in_csv(name, shape):
    text = (MISREADS / f"{name}.csv").read_text()
    expected, warnings = read(text)
    topology, given = read(SHAPES[shape](list(csv.DictReader(io.StringIO(text)))))
    assert (topology, len(given)) == (expected, len(warnings))


NETBOX = {
    "a_terminations": [{"object": {"name": "e1", "device": {"name": "a"}}}],
    "b_terminations": [{"object": {"name": "e1", "device": {"name": "b"}}}],
    "Metrics": {"rtt": 4},
}
NETBOX_PATHS = {
    "src": "a_terminations.0.object.device.name",
    "dst": "b_terminations[0].object.device.name",
    "src_port": "a_terminations.0.object.name",
}
EDGE = {"source": "a", "target": "b"}


@pytest.mark.parametrize(
    ("document", "options", "expected"),
    [
        ([{"a": {"device": "a", "port": 1}, "z": {"device": "b", "port": 1}}], {}, "a-b"),
        ({"results": [NETBOX]}, {"columns": NETBOX_PATHS, "cost": "metrics.rtt"}, "a-b:4"),
        (
            [{"ends": ["a", "b"], "both": True}],
            {"columns": {"src": "ends.0", "dst": "ends.1"}},
            "a-b",
        ),
        ([{"data": EDGE}], {"columns": {"src": "data.source", "dst": "data.target"}}, "a-b"),
        ([EDGE | {"radio": {"tq": 0.25}}], {"quality": "radio.tq"}, "a-b:4"),
        ([EDGE | {"near": "c"}], {"columns": {"src": "near"}}, "b-c"),
        (
            {"elements": {"nodes": [{"data": {"id": n}} for n in "ab"], "edges": [{"data": EDGE}]}},
            {},
            "a-b",
        ),
        ({"directed": False, "edges": [{"from": "a", "to": "b"}]}, {}, "a-b"),
        ({"devices": [{"name": "a"}], "lldp": [{"host": "a", "peer": "b"}]}, {}, "a-b"),
        (
            [
                {"source": "a", "source_port": "Gi0/1", "target": "b", "target_port": 7},
                {"source": "b", "source_port": "e1", "target": "a", "target_port": "Gig0/1"},
            ],
            {},
            "a-b",
        ),
    ],
    ids=range(10),
)
def test_nested_fields_are_found_or_named(document, options, expected):
    topology, warnings = read(json.dumps(document), **options)
    assert (cables(topology), warnings) == ([expected], [])


@pytest.mark.parametrize(
    ("nodes", "link", "labels"),
    [
        ([{"label": "a"}, {"label": "b"}], EDGE, {"a": None, "b": None}),
        ([{"id": 7, "name": "a"}, {"id": 8, "name": "b"}], EDGE, {"a": None, "b": None}),
        ([{"id": "a"}, {"id": "b"}], {"source": 0, "target": 1}, {"0": "a", "1": "b"}),
        ([{"name": "a"}, {"name": "b"}], {"from": "a", "to": "b"}, {"a": None, "b": None}),
    ],
)
def test_links_may_name_nodes_by_another_field_or_by_their_place(nodes, link, labels):
    topology, warnings = read(json.dumps({"nodes": nodes, "links": [link]}))
    assert ({node: info.label for node, info in topology.nodes.items()}, warnings) == (labels, [])


def test_graph_files_take_columns_too():
    edges = (
        '<edge source="a" target="b" p="Gi0/1" q="e1" ok="yes" sourceport="n"/>'
        '<edge source="b" target="a" p="Eth1" q="Gig0/1" ok="yes" sourceport="n"/>'
    )
    text = f"<graphml><graph>{edges}</graph></graphml>"
    assert len(links_of(text)) == 4
    columns = {"src_port": "p", "dst_port": "q", "state": "ok"}
    assert links_of(text, columns=columns) == [("a", "b", 1), ("b", "a", 1)]
    assert not read(text.replace("yes", "no", 1), columns=columns)[0].links


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ([{"u": "a", "v": {"w": "b"}}], r"--column src=NAME --column dst=NAME; they have: u, v\.w"),
        ({"old": [EDGE], "new": [EDGE]}, "the links could be in 'old' or 'new'"),
        ({"name": "lab"}, "no 'links' list"),
        ([{"from": "a", "to": ["b"]}], r"links\[0\]: the target must be text"),
        ([{"from": "a", "to": "b"}, {"from": "b"}], r"links\[1\]: the target is empty"),
    ],
)
def test_records_that_name_no_ends_are_refused(document, message):
    with pytest.raises(Failure, match=message):
        read(json.dumps(document))
