import contextlib
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from stream_dmst._cli import main
from stream_dmst._formats.files import read_topology
from tests.formats.reading import SAMPLES, without_reading
from tests.network.driving import START, down, drain, set_roots, undrain, up


@pytest.fixture
def replay(tmp_path, capsys, monkeypatch):
    """Returns the exit status, the messages and standard error."""
    monkeypatch.chdir(tmp_path)

    def run(events, flags="--root r"):
        text = events if isinstance(events, str) else "\n".join(map(json.dumps, events))
        Path("log").write_text(text, encoding="utf-8")
        status = main(["replay", "log", *shlex.split(flags)])
        output, errors = capsys.readouterr()
        assert output.isascii()
        return status, [json.loads(line) for line in output.splitlines()], without_reading(errors)

    return run


def story(messages):
    return [(message["ts"], message["cause"]["op"], message["cost"]) for message in messages]


def test_each_change_is_a_line_and_other_events_print_nothing(replay):
    status, messages, errors = replay([up("ra", 2), up("ar"), up(("a", "\x9bé"), 3), down("xy")])
    assert (status, errors) == (0, "")
    assert [(message["seq"], message["cost"]) for message in messages] == [(1, 2), (2, 5)]
    assert messages[1]["added"] == [{"src": "a", "dst": "\x9bé", "key": "", "cost": 3}]


@pytest.mark.parametrize("coalesce", ["", "--coalesce"])
def test_control_events_steer_and_changes_are_in_order(replay, coalesce):
    chain = [up(link, both=True) for link in ("bc", "ab", "ra")]
    events = [chain, drain("r"), undrain("r"), set_roots("b"), undrain("z")]
    status, messages, errors = replay(events, f"--root r --backup-root c --leaf z {coalesce}")
    moves = [
        (" ".join(k["src"] + k["dst"] for k in m["added"]), m["rounds"], m.get("roots"))
        for m in messages[-4:-1]
    ]
    there, back = ("ra ab bc", [0, 1, 2], ["r"]), ("cb ba", [0, 1], ["r", "c"])
    assert (moves, messages[-1]["roots"], status) == ([there, back, there], ["b"], 1)
    assert "line 5: 'z' is a leaf" in errors
    assert "no link names --leaf 'z'" in errors


def test_timers_run_at_their_own_times_between_events(replay):
    events = [up("ra", ts=100, ttl=5), up("ra", ts=110, ttl=30), up("rb", ts=500)]
    _, messages, _ = replay(events, "--root r --hold-down 10 --forget-after 60")
    assert story(messages) == [
        (100, "up", 1),
        (105, "expire", 0),
        (120, "release", 1),
        (140, "expire", 0),
        (200, "forget", 0),
        (500, "up", 1),
    ]


def test_the_clock_stops_at_the_last_event_unless_until_is_given(replay):
    events = [up("ra", ts=100, ttl=5)]
    assert story(replay(events)[1]) == [(100, "up", 1)]
    assert story(replay(events, "--root r --until 105")[1])[1:] == [(105, "expire", 0)]


def test_a_late_event_neither_applies_nor_sets_the_clock_back(replay):
    _, messages, _ = replay([down("ra", ts=1e6), up("ra", ts=200), up("rb", ts=300), up("rc")])
    assert story(messages) == [(1e6, "up", 1), (1e6, "up", 2)]


@pytest.mark.parametrize(
    ("start", "stray"), [(START, START * 1000), (START, 9_999_999_999), (1000, 1_001_000)]
)
def test_one_timestamp_far_ahead_freezes_no_link_and_runs_no_timer(replay, start, stray):
    events = [up("rb", ts=start, ttl=60), up("ra", ts=stray), up("rc"), down("ra", ts=start + 2)]
    status, messages, errors = replay(events)
    assert story(messages)[1:] == [(start, "up", 2), (start, "up", 3), (start + 2, "down", 2)]
    assert status == 0
    assert f"log: line 2: ts {stray} is too far ahead" in errors


def test_a_first_timestamp_in_milliseconds_does_not_set_the_clock(replay):
    _, messages, _ = replay([up("ra", ts=START * 1000), down("ra", ts=START)])
    assert story(messages) == [(0, "up", 1), (START, "down", 0)]


def test_a_first_timestamp_far_in_the_future_freezes_nothing(replay):
    events = [up("ra", ts=9_999_999_999), up("rb", ts=START, ttl=1), down("ra", ts=START + 2)]
    _, messages, errors = replay(events)
    assert story(messages)[2:] == [(START + 1, "expire", 1), (START + 2, "down", 0)]
    assert "line 1: ts 9999999999 is too far ahead" in errors


@pytest.mark.parametrize("stamps", [(9e9, 9e9 + 1), (1.6e9, 5)])
def test_a_first_timestamp_is_accepted_if_it_is_past_or_the_next_agrees(replay, stamps):
    _, messages, errors = replay([up("ra", ts=stamps[0]), up("rb", ts=stamps[1])])
    assert (messages[0]["ts"], errors) == (stamps[0], "")


def test_a_long_gap_between_events_is_accepted(replay):
    _, messages, errors = replay([up("ra", ts=1000), up("rb", ts=1e6), up("rc", ts=1e9)])
    assert ([message["ts"] for message in messages], errors) == ([1000, 1e6, 1e9], "")


def test_bad_events_are_named_and_skipped_and_fail_the_run(replay):
    lines = [json.dumps(up("ra")), "{oops", json.dumps(up("rb", -1)), json.dumps(up("rc"))]
    status, messages, errors = replay("\n".join(lines))
    assert (status, len(messages)) == (1, 2)
    assert re.findall(r"stream-dmst: log: line (\d): (\w+)", errors) == [
        ("2", "not"),
        ("3", "cost"),
    ]


def test_lost_events_are_reported(replay):
    _, _, errors = replay([up("ra", producer="p", n=1), up("rb", producer="p", n=4)])
    assert errors == "stream-dmst: warning: log: line 2: events lost from 'p': 2\n"


def test_coalescing_prints_one_net_change_for_each_array(replay):
    arrays = [[up("ra"), up("rb"), up("ar", id=3)], [down("ra"), up("ra")], down("rb")]
    _, messages, _ = replay(arrays, "--root r --coalesce")
    summary = [(m["seq"], len(m["added"]), m["cause"].get("id")) for m in messages]
    assert summary == [(1, 2, 3), (2, 0, None)]


def test_coalescing_does_not_hide_an_outage_between_arrays(replay):
    both = [up("ra", ts=1, ttl=5), up("rb", ts=1, ttl=5)]
    _, messages, _ = replay([both, [up("ra", ts=100), up("rb", ts=100)]], "--root r --coalesce")
    assert story(messages) == [(1, "up", 2), (6, "expire", 0), (100, "up", 2)]


def test_coalescing_joins_an_array_that_is_spread_over_lines(replay):
    arrays = [[up("ra"), up("rb")], [up("rc"), up("rd")]]
    text = "\n".join(json.dumps(array, indent=1) for array in arrays)
    assert [m["cost"] for m in replay(text, "--root r --coalesce")[1]] == [2, 4]


def test_a_topology_brings_its_own_roots_as_in_run(replay):
    mesh = SAMPLES / "zigbee2mqtt.json"
    Path("mesh").write_bytes(mesh.read_bytes())
    roots = list(read_topology(mesh, warn=len).default_roots)
    assert roots
    assert replay("", "--topology mesh --snapshot")[1][-1]["roots"] == roots
    assert replay("", "--topology mesh --snapshot --objective diameter")[1][-1]["roots"] == []


def test_a_root_that_the_topology_lacks_gets_a_warning(replay):
    Path("links").write_text("core,a,1\n")
    status, messages, errors = replay([up(("Core", "core"))], "--topology links --root Core")
    assert (status, messages[-1]["cost"]) == (0, 2)
    assert "--root 'Core' is not in the topology; did you mean 'core'?" in errors


def test_a_root_that_no_event_names_gets_a_warning(replay):
    status, _, errors = replay([up("ra")], "--root r --root R")
    assert (status, errors) == (0, "stream-dmst: warning: log: no link names --root 'R'\n")


def test_it_can_start_from_a_topology_and_end_with_a_snapshot(replay):
    Path("links").write_text("r,a,1\na,b,1\nr,b,5\n")
    _, messages, _ = replay("op,src,dst\ndown,a,b", "--root r --topology links --snapshot")
    assert story(messages[:2]) == [(0, "replace", 2), (0, "down", 6)]
    assert (messages[2]["seq"], len(messages[2]["links"])) == (2, 2)


def test_hysteresis_ignores_noise_and_publishes_true_costs(replay):
    events = [up("ra", 100, key="1"), up("ra", 95, key="2"), up("ra", 85, key="2")]
    assert [m["cost"] for m in replay(events, "--root r --hysteresis 0.1")[1]] == [100, 85]


def test_a_least_diameter_tree_is_repaired_at_once_and_optimised_when_quiet(replay):
    costs = {"ha": 1, "hb": 1, "hc": 1, "ab": 9, "ac": 9}
    links = [up(link, cost, both=True) for link, cost in costs.items()]
    events = [{"op": "replace", "links": links}, down("ha", ts=5), up("hb", 50, both=True, ts=6)]
    _, messages, _ = replay(events, "--objective diameter --optimise-after 10 --until 99")
    assert [(m["ts"], m["cause"]["op"], m["diameter"]) for m in messages if m["ts"] != 6] == [
        (0, "replace", 2),
        (5, "down", 11),
        (16, "optimise", 19),
    ]


def test_a_file_without_events_prints_nothing(replay):
    assert replay("# quiet\n\n") == (0, [], "")


@pytest.mark.parametrize(
    ("text", "flags", "status", "message"),
    [
        ("a,b,1", "", 1, "line 1: expected events"),
        ("", "--topology missing", 1, "missing: No such file"),
        ("a,b,-1", "--topology log", 1, "cost must be"),
        ("a,b", "--topology log --max-nodes 1", 1, "--max-nodes 1"),
        ("", "--undirected", 2, "applies only to the file given by --topology"),
        ("", "--hysteresis 1", 2, "below 1"),
        ("", "--hold-down 9 --hold-down-max 2", 2, "cannot be less"),
    ],
)
def test_a_usage_error_gets_one_line(replay, text, flags, status, message):
    actual, messages, errors = replay(text, flags)
    assert (actual, messages, errors.count("\n")) == (status, [], 1)
    assert message in errors


@pytest.mark.parametrize("flags", [[], ["--coalesce"]])
def test_a_pipe_is_answered_line_by_line(flags):
    command = [sys.executable, "-m", "stream_dmst", "replay", "-", "--root", "r", *flags]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        for cost, line in ((1, up("ra", 1)), (2, [up("ra", 2), up("ar")])):
            process.stdin.write(json.dumps(line).encode() + b"\n")
            process.stdin.flush()
            assert json.loads(process.stdout.readline())["cost"] == cost
    assert process.returncode == 0


def test_closed_standard_streams_cause_no_traceback(replay, monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", None)
    assert main(["replay", "-"]) == 1
    assert capsys.readouterr().err == "stream-dmst: standard input is closed\n"
    with contextlib.redirect_stdout(None):
        assert replay([up("ra")]) == (0, [], "")
        sys.stdout.close()


def test_the_manual_shows_what_is_printed(replay):
    page = (Path(__file__).parents[2] / "docs/reference/replay.md").read_text(encoding="utf-8")
    events = re.search(r"```json\n(.*?)```", page, re.DOTALL)[1]
    flags, shown = re.search(
        r"replay monday.jsonl (.*?) \| jq.*?\n(.*?)```", page, re.DOTALL
    ).groups()
    assert story(replay(events, flags)[1]) == [tuple(json.loads(line)) for line in shown.split()]
