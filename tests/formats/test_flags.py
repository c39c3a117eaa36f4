"""The format flags, and the line on how a file was read, in every command that reads one."""

import json
import os
import shlex
from pathlib import Path

import openpyxl
import pytest

from stream_dmst._cli import main
from stream_dmst._formats.sources import open_source
from stream_dmst._formats.topology import FormatOptions

FLAGS = "--sheet new --column src=von --column dst=nach --column src_port=p --quality tempo"
READING = (
    "net.xlsx: read 1 cable and 2 nodes; sheet 'New'; ends 'Von' and 'Nach'; ports 'P'; "
    "cost 1 / 'Tempo'; 1 row listed a cable again; 1 row left out"
)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("STREAM_DMST_")]:
        monkeypatch.delenv(name)
    book = openpyxl.Workbook()
    for row in (["src", "dst"], ["old", "older"]):
        book.active.append(row)
    new, log = book.create_sheet("New"), book.create_sheet("Log")
    for row in ("Von P Nach Tempo", "a 1 b 0.25", "b 1 a 0.25", "b 2 n/a 1"):
        new.append(row.split())
    for row in (["op", "src", "dst"], ["up", "a", "c"]):
        log.append(row)
    book.save("net.xlsx")
    Path("none.jsonl").touch()
    return lambda command: (main(shlex.split(command)), *capsys.readouterr())


@pytest.mark.parametrize(
    ("command", "result"),
    [
        ("solve net.xlsx --root a", "Cost 4: 1 link"),
        ("failover net.xlsx --root a", "Cost 4 now: 1 tree link, 1 single point"),
        ("send net.xlsx --dry-run", '{"src":"b","dst":"a","cost":4,"key":""}'),
        ("replay none.jsonl --topology net.xlsx --root a", '"cost":4'),
    ],
)
def test_each_command_takes_the_flags_and_says_how_it_read(run, command, result):
    status, output, errors = run(f"{command} {FLAGS}")
    assert (status, result in output) == (0, True), errors
    assert errors.splitlines()[-1] == f"stream-dmst: {READING}"


@pytest.mark.parametrize("given_in", ["flags", "environment", "file"])
def test_the_daemon_takes_them_as_settings_and_logs_the_same(run, monkeypatch, given_in):
    config = 'cost = "overridden"\n'
    if given_in == "file":
        config = 'sheet = "New"\nquality = "Tempo"\ncolumn = ["src=Von", "dst=Nach", "src_port=P"]'
    elif given_in == "environment":
        values = {"SHEET": "New", "QUALITY": "Tempo", "COLUMN": "src=Von, dst=Nach, src_port=P"}
        for name, value in values.items():
            monkeypatch.setenv(f"STREAM_DMST_{name}", value)
    Path("run.toml").write_text(config)
    flags = FLAGS if given_in == "flags" else ""
    status, _, errors = run(f"run --check --no-state --config run.toml --topology net.xlsx {flags}")
    entry = json.loads(errors.splitlines()[-1])
    assert (status, entry["event"], entry["detail"]) == (0, "topology read", READING)


@pytest.mark.parametrize("command", ["send net.xlsx --dry-run", "replay net.xlsx --root a"])
def test_a_sheet_may_hold_events(run, command):
    status, output, errors = run(f"{command} --sheet Log")
    assert (status, '"dst":"c"' in output, errors) == (0, True, "")


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("solve net.xlsx --sheet Neu", 1, "no sheet 'Neu'; the sheets are: 'Sheet', 'New', 'Log'"),
        ("solve none.jsonl --sheet New", 2, "--sheet applies only to an .xlsx workbook"),
        ("replay none.jsonl --sheet New", 2, "--sheet applies only to an .xlsx workbook"),
        ("solve net.xlsx --column Von", 2, "must be ROLE=NAME, with a ROLE of src, dst"),
        ("solve net.xlsx --column src=", 2, "must be ROLE=NAME"),
        ("solve net.xlsx --column cost=km", 2, "give --cost NAME"),
        ("solve net.xlsx --column src=a --column src=b", 2, "--column names src twice"),
        ("solve net.xlsx --cost a --signal b", 2, "--signal is not allowed with --cost"),
        ("run --check --directed --undirected", 2, "--undirected is not allowed with --directed"),
        ("run --check --sheet New", 2, "--sheet needs --topology or --ports"),
        ("run --check --column src=a", 2, "--column needs --topology"),
        ("replay none.jsonl --quality q", 2, "--quality applies only to the file given by"),
        ("send net.xlsx --sheet Log --column src=a", 2, "to which --column does not apply"),
        ("solve net.xlsx --sheet New --format k7 --signal s", 2, "--signal does not apply to a k7"),
    ],
)
def test_a_flag_that_cannot_work_gets_one_line(run, command, status, message):
    found, _, errors = run(command)
    assert (found, errors.count("\n")) == (status, 1)
    assert message in errors


@pytest.mark.parametrize(
    ("text", "reading"),
    [
        (
            "a b 1\nb c 2\n",
            "2 one-way links and 3 nodes; no header, so ends in columns 1 and 2; cost in column 3; "
            "0 rows left out",
        ),
        (
            "Links\nsrc,dst,both,key,status\na,b,yes,k,up\nb,c,no,,up\nc,d,no,,down\n",
            "1 two-way link and 1 one-way link and 4 nodes; ends 'src' and 'dst'; key 'key'; "
            "state 'status'; cost 1 for every link; 1 line skipped outside the table; "
            "1 row left out",
        ),
        (
            '[{"hostname": "a", "peerHostname": "b", "link": {"cost": 2}}]',
            "1 cable and 2 nodes; format node-link; ends 'hostname' and 'peerHostname'; "
            "cost 'link.cost'; 0 rows left out",
        ),
    ],
)
def test_the_line_says_what_was_inferred(run, text, reading):
    Path("net").write_text(text)
    assert run("solve net")[2].splitlines()[-1] == f"stream-dmst: net: read {reading}"


def test_an_empty_cost_or_charset_means_the_default(run):
    assert run("solve net.xlsx --cost '' --charset ''") == run("solve net.xlsx")


def test_a_live_map_takes_the_flags_and_is_described_when_its_reading_changes():
    lines = []
    options = FormatOptions(columns={"src": "u", "dst": "v"})
    source = open_source("node-link=map", None, options, pytest.fail, lines.append)
    for more in ({}, {"v": "c"}, {"delay": 3}):
        message = json.dumps({"links": [{"u": "a", "v": "b"} | more]}).encode()
        [event] = source.events(message, 0)
    assert event["links"] == [{"src": "a", "dst": "b", "cost": 3, "key": ""}]
    assert [line.split("; ")[2] for line in lines] == ["cost 1 for every link", "cost 'delay'"]
    assert lines[0].startswith("node-link=map: read 1 one-way link and 2 nodes")
