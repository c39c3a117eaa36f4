import gzip
import json
import random

import pytest

from stream_dmst._common.errors import Failure
from stream_dmst._formats.event_files import holds_events, parse_events, read_events
from stream_dmst._protocol import Refusal

EVENTS = [
    {"op": "up", "src": "r", "dst": "Zoë", "cost": 1.5, "both": True},
    {"op": "down", "src": "r", "dst": "{b", "ts": 12},
    {"op": "node_down", "node": "c"},
]
LINES = [json.dumps(event, ensure_ascii=False) for event in EVENTS]
CLEAN = "\n".join(LINES) + "\n"
TABLE = "Op;From;To;Cost;Both;Time;Node\nup;r;Zoë;1,5;TRUE\ndown;r;{b;;;12\n\nnode_down;;;;;;c\n"


def entries(text, warnings=None):
    warn = pytest.fail if warnings is None else warnings.append
    return list(parse_events(text.split("\n"), "log", warn=warn))


def refusals(text):
    return [(e.line, e.event.detail) for e in entries(text) if isinstance(e.event, Refusal)]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        json.dumps(EVENTS),
        json.dumps(EVENTS, indent=2),
        "\n".join(json.dumps(event, indent=1) for event in EVENTS),
        "".join(json.dumps(event, indent=0) for event in EVENTS),
        "[\n" + ",\n".join(LINES) + ",\n]",
        "# Monday\n\n" + "  // more\n  \n".join(f"  {line}  # why\n" for line in LINES),
        CLEAN.replace('"src"', '" SRC "').replace('"op"', '"Op"').replace('"r"', '" r\u00a0"'),
        TABLE,
        "Monday's faults\n\n" + TABLE,
    ],
)
def test_every_layout_gives_the_same_events(text):
    assert holds_events(text)
    assert [entry.data for entry in entries(text)] == EVENTS
    assert refusals(text) == []


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        ("\n" + CLEAN).encode("utf-16-le"),
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        ("# note\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r").encode(),
        gzip.compress(CLEAN.encode()),
    ],
    ids=range(7),
)
def test_every_encoding_gives_the_same_events(data, tmp_path):
    (tmp_path / "log").write_bytes(data)
    assert [entry.data for entry in read_events(tmp_path / "log", warn=len)] == EVENTS


def test_a_title_is_skipped_with_a_warning():
    warnings = []
    text = "[draft] Monday\n" + CLEAN
    assert holds_events(text)
    assert [entry.data for entry in entries(text, warnings)] == EVENTS
    assert warnings == ["log: line 1: '[draft] Monday' is read as a title"]


def test_a_name_in_another_case_is_another_node_with_a_warning():
    warnings = []
    assert entries(CLEAN + '{"op": "node_down", "node": "R"}', warnings)[-1].data["node"] == "R"
    assert warnings == ["log: line 4: 'r' and 'R' look alike but are two nodes"]


def test_entries_know_their_line_and_their_array():
    text = f"{LINES[0]}\n[{LINES[0]},\n{json.dumps(EVENTS[1], indent=1)}, {LINES[2]}]\n{LINES[2]}"
    assert [entry[:2] for entry in entries(text)] == [(1, 1), (2, 2), (3, 2), (8, 2), (9, 9)]


@pytest.mark.parametrize(
    ("damaged", "cause"),
    [
        ('{"op": "up", "src": "a"', "not valid JSON at column 24"),
        ('{"op": "replace", "links": [', "not valid JSON"),
        ('{\n"op": "up",\n"src" "a"\n}', "not valid JSON at line 4, column 7"),
        ('{"op": "up", "src": "a", "dst": "b", "cost": 1,5}', "not valid JSON"),
        ('{"op": "up", "src": "a", "src": "b"}', "'src' twice"),
        ('{"op": "up", "src": "a"}', "dst is missing"),
        ('{"op": "up", "x": ' + "[" * 200_000 + "]" * 200_000 + "}", "nested too deeply"),
        ("up a b", "expected a JSON object"),
        ("[1, 2]", "expected a JSON object"),
    ],
    ids=range(9),
)
def test_a_damaged_event_is_the_only_one_refused(damaged, cause):
    text = f"{LINES[0]}\n{damaged}\n{LINES[1]}\n{LINES[2]}"
    [(line, detail)] = refusals(text)
    assert line == 2
    assert cause in detail
    assert [e.data for e in entries(text) if not isinstance(e.event, Refusal)] == EVENTS


def test_an_array_that_was_cut_short_is_reported():
    assert refusals(f"[\n{LINES[0]},\n") == [(1, "this array is never closed")]


def test_a_bad_cell_refuses_only_its_row():
    assert refusals("op,src,dst,cost\nup,a,b,n/a\nup,a,b,2") == [
        (2, "cost must be a finite number, not 'n/a'")
    ]


def test_a_topology_is_not_events():
    assert not holds_events("src,dst,op\nup,down,ACME")
    with pytest.raises(Failure, match="log: line 2: expected events"):
        entries("# links\na,b,1")


def test_damage_anywhere_gives_entries_or_a_message():
    rng = random.Random(5)
    refused = 0
    for _ in range(1500):
        text = list(rng.choice([CLEAN, TABLE, json.dumps(EVENTS, indent=1)]))
        for _ in range(rng.randint(1, 3)):
            text[rng.randrange(len(text))] = rng.choice(["", *'{}[]",:\n#\\;'])
        try:
            found = entries("".join(text), [])
        except Failure:
            continue
        assert all(1 <= entry.line <= "".join(text).count("\n") + 1 for entry in found)
        refused += any(isinstance(entry.event, Refusal) for entry in found)
    assert refused > 500


@pytest.mark.parametrize("item", ["null", "5", '"up"', "[2]", f"[{LINES[0]}]"])
@pytest.mark.parametrize("place", range(4))
def test_an_item_that_is_no_object_leaves_the_rest_of_its_array(item, place):
    text = f"[{', '.join([*LINES[:place], item, *LINES[place:]])}]"
    assert holds_events(text)
    assert [entry.data for entry in entries(text) if entry.data] == EVENTS
    [(_, detail)] = refusals(text)
    assert detail.startswith("expected a JSON object")
