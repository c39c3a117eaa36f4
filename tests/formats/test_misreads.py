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
NAMED = {"matrix-bare.csv": "matrix", "matrix-labelled.csv": "matrix", "pajek.net": "Pajek"}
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


@pytest.mark.parametrize("name", NAMED)
def test_another_format_is_named(name, capsys):
    assert main(["solve", str(MISREADS / name)]) == 1
    assert NAMED[name] in capsys.readouterr().err.split(name)[1]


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


def test_a_cable_whose_ends_give_different_keys_draws_a_warning():
    warnings = []
    open_source("telegraf=ports", MISREADS / "ports-key-case.csv", warn=warnings.append)
    [warning] = warnings
    assert "'main' and 'Main', so they are two cables" in warning
