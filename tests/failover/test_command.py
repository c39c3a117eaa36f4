import json
import math
import sys
from types import SimpleNamespace

import pytest

from stream_dmst._cli import main
from tests.formats.reading import without_reading
from tests.real_data import real_data

CAMPUS = """\
src,dst,cost
core,east,1
core,west,2
east,west,4
east,lab,1
lab,printer,1
"""


@pytest.fixture
def run(tmp_path, capsys):
    def run(*flags, network=CAMPUS, command="failover"):
        if isinstance(network, str):
            (tmp_path / "network.csv").write_text(network, encoding="utf-8")
            network = tmp_path / "network.csv"
        status = main([command, str(network), *flags])
        output, errors = capsys.readouterr()
        return status, output, without_reading(errors)

    return run


def test_single_points_of_failure_come_first_in_the_table(run):
    assert run("--undirected", "--root", "core") == (
        0,
        """\
If this fails   Cost  Change  Then
east -> lab        3          cuts off 2 nodes: lab, printer
lab -> printer     4          cuts off 1 node: printer
core -> east       8      +3  adds west -> east
core -> west       7      +2  adds east -> west

Cost 5 now: 4 tree links, 2 single points of failure
""",
        "",
    )


def test_the_table_for_diameter(run):
    assert run("--undirected", "--objective", "diameter")[1] == (
        """\
If this fails   Diameter  Change  Then
east -- lab            3          cuts off 2 nodes: lab, printer
lab -- printer         4          cuts off 1 node: printer
core -- east           8      +3  adds east -- west
core -- west           6      +1  adds east -- west

Diameter 5 now: 4 tree links, 2 single points of failure
"""
    )


def test_one_link_in_full(run):
    assert run("--undirected", "--root", "core", "--direction", "in", "--link", "lab", "east")[
        1
    ] == (
        """\
If lab -> east fails:
  removed  lab -> east  1
  removed  printer -> lab  1
  cut off  lab
  cut off  printer

Cost 5 now, 3 then
"""
    )


def test_json_names_a_diameter_link_from_either_end(run):
    _, output, _ = run(
        "--undirected", "--objective", "diameter", "--link", "west", "core", "--json"
    )
    link = {"src": "core", "dst": "west", "key": "", "cost": 2}
    spare = {"src": "east", "dst": "west", "key": "", "cost": 4}
    changes = {"link": link, "added": [spare], "removed": [link], "cut_off": [], "splits": False}
    assert json.loads(output) == [changes | {"cost": 7, "diameter": 6}]


def test_without_roots_a_tree_splits_and_nothing_is_cut_off(run):
    output = run()[1]
    assert output.count("splits the tree") == 3
    assert "cuts off" not in output


def test_a_tree_with_no_links(run):
    assert json.loads(run("--root", "printer", "--json")[1]) == []
    assert run("--root", "printer")[1].splitlines() == [
        "Cost 0 now: 0 tree links, 0 single points of failure",
        "Already cut off: core, east, lab and 1 more",
    ]


@pytest.mark.parametrize("flags", [(), ("--json",), ("--link", "r", "\x1b[2J")])
def test_names_stay_text(run, flags):
    status, output, _ = run("--root", "r", *flags, network="src,dst,key\nr,\x1b[2J,\u202ek\n")
    assert (status, output.replace("\n", "").isprintable()) == (0, True)
    assert "[2J" in output


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        (("--root", "cor"), 1, "did you mean 'core'"),
        (("--link", "east", "core"), 1, "the tree has no link from 'east' to 'core'"),
        (("--link", "east", "labs"), 1, "'labs' is not a node"),
        (("--objective", "diameter", "--root", "core"), 2, "--root does not apply"),
        (("--objective", "diameter", "--no-roots"), 2, "--no-roots does not apply"),
        (("--no-roots", "--root", "core"), 2, "takes no --root"),
        (("--fail", "node", "--link", "core", "east"), 2, "--fail node takes no --link"),
        (("--fail", "cable", "--node", "core"), 2, "--fail cable takes no --node"),
        (("--root", "east", "--node", "core"), 1, "the tree has no link at 'core'"),
        (("--root", "core", "--leaf", "labs"), 1, "--leaf 'labs' is not a node"),
        (("--max-stretch", "2"), 2, "--max-stretch needs a root"),
    ],
)
def test_a_mistake_gets_one_line(run, flags, status, message):
    found, output, errors = run(*flags)
    assert (found, output, errors.count("\n")) == (status, "", 1)
    assert message in errors


@pytest.mark.parametrize("command", ["failover", "solve"])
def test_a_diameter_warns_of_one_way_links(run, command):
    flags = "--objective", "diameter"
    assert "not used: 5 of 5; --undirected" in run(*flags, command=command)[2]
    assert run(*flags, command=command, network=f"{CAMPUS}lab,east,1")[2].endswith("4 of 6\n")


def test_a_diameter_refuses_a_negative_cost(run):
    status, _, errors = run("--objective", "diameter", network="src,dst,cost\na,b,-1\n")
    assert (status, "from 'a' to 'b' costs -1" in errors) == (1, True)


@pytest.mark.parametrize("flags", [(), ("--direction", "in"), ("--objective", "diameter")])
def test_the_report_on_a_real_mesh_is_about_the_tree_that_solve_gives(run, flags):
    network = max(real_data("meshviewer").iterdir(), key=lambda path: path.stat().st_size)
    tree = json.loads(run("--json", *flags, network=network, command="solve")[1])
    entries = json.loads(run("--json", *flags, network=network)[1])
    assert sorted(str(entry["link"]) for entry in entries) == sorted(map(str, tree["links"]))
    figure = "diameter" if "diameter" in tree else "cost"
    repaired = [entry[figure] for entry in entries if not entry["splits"]]
    assert min(repaired) >= tree[figure] - 1e-9
    assert entries[0]["cut_off"]


def test_the_table_adds_up_the_tree_once_and_not_for_each_row(run, monkeypatch):
    sums = []
    counting = SimpleNamespace(fsum=lambda costs: sums.append(costs) or math.fsum(costs))
    monkeypatch.setattr("dmst_core._links.math", counting)
    _, output, _ = run(network="".join(f"hub,{leaf},0.5\n" for leaf in range(50)))
    assert "Cost 25 now: 50 tree links" in output
    assert len(sums) == 1


# Entering the ring at b, the cheapest repair for a -> b alone would use b -> a.
RING = "r,a,5\na,b,1\nr,b,6\n"


def test_the_table_fails_a_cable_and_json_one_direction_unless_told(run):
    def after(*flags):
        flags = "--undirected", "--root", "r", "--link", "a", "b", *flags
        return run(*flags, network=RING)[1]

    assert "added    b -> a" not in after()
    assert after().endswith("Cost 6 now, 11 then\n")
    assert after("--fail", "link").endswith("Cost 6 now, 7 then\n")
    assert json.loads(after("--json"))[0]["cost"] == 7
    assert json.loads(after("--json", "--fail", "cable"))[0]["cost"] == 11
    assert "a -> b           11      +5" in run("--undirected", "--root", "r", network=RING)[1]


def test_a_cable_is_named_from_either_end(run):
    flags = "--undirected", "--root", "r", "--link", "b", "a"
    assert run(*flags, network=RING)[1].startswith("If a -> b fails")
    assert run(*flags, "--fail", "link", network=RING)[0] == 1


def test_a_backup_root_takes_over_from_a_node_that_fails(run):
    flags = "--undirected", "--root", "core", "--backup-root", "west"
    assert run(*flags, "--fail", "node")[1] == (
        """\
If this fails  Cost  Then
east              2  cuts off 2 nodes: lab, printer
lab               3  cuts off 1 node: printer
core              6  falls back on west; adds west -> east
printer           4  no other node moves
west              3  no other node moves

Cost 5 now: 5 nodes, 2 single points of failure
"""
    )
    assert "  new root west\n" in run(*flags, "--node", "core")[1]
    [entry] = json.loads(run(*flags, "--node", "core", "--json")[1])
    assert (entry["node"], entry["roots"], "link" in entry) == ("core", ["core", "west"], False)


def test_a_leaf_is_no_alternative_path(run):
    output = run("--undirected", "--root", "core", "--leaf", "west")[1]
    assert "cuts off 3 nodes: east, lab, printer" in output


def test_a_terminal_sees_progress_and_is_told_what_fails(run, monkeypatch):
    monkeypatch.setattr("stream_dmst._common.progress._DELAY_SECONDS", 0)
    assert run("--root", "core")[2] == ""
    for stream in sys.stdout, sys.stderr:
        monkeypatch.setattr(stream, "isatty", lambda: True)
    _, output, errors = run("--root", "core")
    assert "Trying each failure" in errors
    assert "fails with its reverse" in output
