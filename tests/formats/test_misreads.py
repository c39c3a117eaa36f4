"""Small inputs in the shape of real files that are easy to misread, through the command."""

import json

import pytest

from stream_dmst._cli import main
from stream_dmst._formats.problems import FormatError
from stream_dmst._formats.sources import open_source
from tests.formats.reading import MISREADS, read, without_reading

NOW = 1_797_000_100
# The flags, the cost, the number of nodes in the tree, those cut off, and a warning.
SOLVED = {
    "netjson-status-down.json": ("--root gw", 5, 3, [], "marked 'down'"),
    "netjson-infinite.json": ("--root gw", 1, 2, ["b"], "infinite cost"),
    "netjson-in-cost.json": ("--root gw", 6000, 3, [], None),
    "netjson-local-addresses.json": ("--root 10.0.0.1", 2, 3, [], None),
    "meshviewer-mute-end.json": ("", 1 + 1 / 0.9, 3, [], "gw: this node reports no qualities"),
    "meshviewer-node-without-id.json": ("", 1, 2, [], "a node without an id"),
    "zigbee-end-device.json": ("", 252, 3, [], None),
    "zigbee-end-device.json ": ("--direction in", 252, 3, [], None),
    "zigbee-removed-device.json": ("", 196, 2, [], "has left the network"),
    "zigbee-silent-coordinator.json": ("", 182, 3, [], "did not answer"),
    "cost-named-value.gml": ("--root 0", 5, 3, [], None),
    "cost-with-unit.csv": ("--root core", 5, 3, [], None),
    "mixed-directions.gml": ("--root 1", 2, 3, [], None),
    "konect-symmetric.txt": ("--root 1", 6, 3, [], None),
    "bidirectional-column.csv": ("--root a", 5, 3, [], None),
    "node-and-parent.csv": ("--root core", 5, 3, [], None),
    "node-link-src-attribute.json": ("--root a", 5, 3, [], None),
    "node-link-with-tq.json": ("--root 1", 1, 2, [], "--quality 'source_tq'"),
    "empty-channel.k7": ("", 1, 2, [], None),
    "netbox-export.csv": ("--root west", 50, 3, [], None),
    "netbox-import.csv": ("--root west", 2030, 3, [], None),
    "containerlab.json": ("--root r2", 1, 2, [], None),
}
# The flags, the links, the number of single points of failure, and a warning. `a-b:4` is a cable
# that costs 4, and `a>b` a one-way link.
NETWORKS = {
    "lldp-short-ports.csv": ("", "barn-gate barn-mill gate-lamp", 3, None),
    "same-name-two-sites.csv": (
        "--root North/edge",
        "North/access-North/edge North/edge-South/edge South/access-South/edge",
        3,
        None,
    ),
    "netbox-export-power.csv": ("", "barn-mill", 1, "line 3: 'PSU0' is a power"),
    "patch-panel.csv": ("", "barn-lamp gate-mill", 1, None),
    "placeholder-neighbour.csv": ("", "barn-gate barn-mill", 2, "line 4: a row without"),
    "clab-host.json": ("", "barn-mill", 1, "'host' is not a node"),
    "netbox-breakout.csv": ("", "barn-mill barn-mill gate-mill", 1, "breakout"),
    "source-destination-ports.csv": ("", "barn-gate:10 barn-mill:40 gate-mill:90", 0, None),
    "yed-no-arrows.graphml": ("", "barn-gate barn-mill gate-mill", 0, None),
    "yed-label-costs.graphml": ("", "barn>gate mill>barn mill>gate", 1, "costs 1; --cost 'label'"),
    "yed-label-costs.graphml ": ("--cost label", "barn>gate:3 mill>barn:2 mill>gate:9", 1, None),
    "isdirect.graphml": ("", "barn>gate mill>barn:9 mill>gate:2", 1, None),
    "two-word-headings.tsv": (
        "--root 10.9.0.1",
        "10.9.0.1>10.9.0.2:5 10.9.0.2>10.9.0.3:7",
        2,
        "are read as source, target and cost",
    ),
    "parent-column.csv": ("", "barn-gate barn-mill", 2, None),
    "two-tables.tsv": (
        "--column src=near_end_name --column dst=far_end_name",
        "barn>gate:3 mill>barn:4",
        2,
        "another starts on line 7",
    ),
    "snr.csv": ("", "barn>gate mill>barn mill>gate", 1, "1; --signal 'snr' would"),
    "snr.csv ": ("--signal snr", "barn>gate:92 mill>barn:90.5 mill>gate:99.5", 1, None),
    "nodes-by-name.json": ("", "gate-mill:9", 1, "an end that is marked down"),
    "merged-device.xlsx": ("", "barn-gate:10 barn-mill:40 gate-mill:9", 0, None),
    "two-row-header.xlsx": ("", "barn-mill:40", 1, None),
    "side-note.xlsx": ("", "barn-gate:10 barn-mill:40", 2, "'trunk' has no heading"),
    "hash-ids.xlsx": ("", "barn-gate:10 barn-mill:40", 2, None),
    "start-end-device.csv": ("", "barn-gate barn-mill", 2, "--quality 'BandWidth'"),
    "lldp-records.json": ("", "barn-mill", 1, None),
    "nested-data.json": ("", "barn-mill", 1, None),
}
REFUSED = {
    "matrix-bare.csv": "matrix",
    "matrix-labelled.csv": "matrix",
    "pajek.net": "Pajek",
    "dotted-name.dot": "Graphviz",
    "formula-lengths.xlsx": "open the workbook in a spreadsheet program and save it",
    "two-tables.tsv": "dst=far_end_name or line 7 ('source, dest, traffic, name')",
}
REPORTED = {
    "telegraf-oper-state.lp": ["up", "down"],
    "telegraf-delete.lp": ["up", "down"],
    "telegraf-trap.lp": ["up", "down"],
    "telegraf-vendor-values.lp": ["up", "up", "down"],
    "gnmic-event.lp": ["up", "down"],
    "telegraf-clock-reset.lp": ["up", "down", "up", "up"],
}


@pytest.mark.parametrize("name", SOLVED)
def test_solve_gives_the_right_tree(name, capsys):
    flags, cost, reached, cut_off, warning = SOLVED[name]
    assert main(["solve", str(MISREADS / name.strip()), "--json", *flags.split()]) == 0
    output, errors = capsys.readouterr()
    tree = json.loads(output)
    assert tree["cost"] == pytest.approx(cost)
    assert (len(tree["links"]) + 1, tree["cut_off"]) == (reached, cut_off)
    assert warning in errors if warning else not without_reading(errors)


@pytest.mark.parametrize("name", NETWORKS)
def test_failover_sees_the_right_network(name, capsys):
    flags, expected, single_points, warning = NETWORKS[name]
    file, (reading, _, root) = str(MISREADS / name.strip()), flags.partition("--root ")
    assert main(["send", file, "--dry-run", *reading.split()]) == 0
    links = {tuple(link.values()) for link in json.loads(capsys.readouterr().out)["links"]}
    found = [
        f"{src}{'-' if (dst, src, cost, key) in links else '>'}{dst}:{cost}".removesuffix(":1")
        for src, dst, cost, key in links
        if src < dst or (dst, src, cost, key) not in links
    ]
    assert sorted(found) == expected.split()

    assert main(["failover", file, "--root", root or "mill", *reading.split()]) == 0
    output, errors = capsys.readouterr()
    assert f", {single_points} single point" in output
    assert warning in errors if warning else not without_reading(errors)


def test_nodes_that_are_listed_by_name_get_no_numbers():
    topology, _ = read((MISREADS / "nodes-by-name.json").read_text())
    assert topology.nodes.keys() == {"mill", "barn", "gate"}


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_names_its_cause(name, capsys):
    assert main(["solve", str(MISREADS / name)]) == 1
    assert REFUSED[name] in capsys.readouterr().err.split(name)[1]


@pytest.mark.parametrize(
    "name", [name for name in SOLVED if name.endswith(".json") and "lab" not in name]
)
def test_a_live_map_is_read_as_its_file_is(name):
    text = (MISREADS / name).read_text()
    form = next(f for f in ("netjson", "meshviewer", "node-link", "zigbee2mqtt") if f[:4] in name)
    events = open_source(f"{form}=map", warn=len).events(text.encode(), NOW)
    assert events == [read(text)[0].replace_event()]


@pytest.mark.parametrize("name", REPORTED)
def test_a_port_is_followed_in_every_spelling(name):
    ports = MISREADS / ("ports-ifindex.csv" if "trap" in name else "ports.csv")
    source = open_source("telegraf=ports", ports, warn=len)
    lines = (MISREADS / name).read_bytes().splitlines()
    events = [event for line in lines for event in source.events(line, NOW)]
    assert not any(isinstance(event, FormatError) for event in events)
    assert [event["op"] for event in events] == REPORTED[name]
    stamps = [event["ts"] for event in events]
    assert stamps == sorted(stamps), "the network would drop one as stale"


def test_a_cable_whose_ends_give_different_keys_gets_a_warning():
    warnings = []
    open_source("telegraf=ports", MISREADS / "ports-key-case.csv", warn=warnings.append)
    [warning] = warnings
    assert "'main' and 'Main', so they are two cables" in warning
