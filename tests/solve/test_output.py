import csv
import io
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

from tests.formats.reading import SAMPLES, links_of

NAMES = ["=1+1", "'@x", "#7", "a;b,c", '"]; x -> "y', "<b>&amp;", "end\\", "Zoë 北京", "a\tb"]
CONTROLS = ["\x1b[2Jgone", "two\nlines", "\u202eevil", "\x9b31m"]


def star(names):
    return json.dumps([{"src": "r", "dst": name, "cost": 0.1} for name in names])


def test_the_tree_shows_labels_costs_and_keys(solve):
    assert solve.text(SAMPLES / "campus.gml", "--root", "1") == (
        "1 (Bern)\n"
        "├─ 0 (Zürich)  2.5  via 1\n"
        "└─ 2 (Bern)  3\n"
        "\n"
        "Without links: 3 (Spare)\n"
        "Depth 1 hop, worst stretch 1.00\n"
        "Cost 5.5: 2 links in 1 tree, 3 of 3 nodes\n"
    )


def test_a_tree_without_roots_is_drawn_whole(solve):
    assert solve.text("b,a,2\nb,c,3\nx,y,1", "--undirected", "--objective", "diameter") == (
        "a\n└─ b  2\n   └─ c  3\nx\n└─ y  1\n\n"
        "Cost 6, diameter 5: 3 links in 2 trees, 5 of 5 nodes\n"
    )


def test_a_long_chain_keeps_its_lines_short(solve):
    output = solve.text("".join(f"{n},{n + 1}\n" for n in range(3000)), "--root", "0")
    assert re.findall(r"└─ (\d+)", output) == [str(n) for n in range(1, 3001)]
    assert max(map(len, output.splitlines())) < 100


@pytest.mark.parametrize(
    "flags", ["", "--rank-roots", "--json", "--output=dot", "--output=graphml"]
)
def test_names_cannot_drive_the_terminal(solve, flags):
    output = solve.text(star(CONTROLS), "--undirected", *flags.split())
    assert all(line.isprintable() and not line.startswith("lines") for line in output.split("\n"))
    assert "gone" in output


def test_csv_on_a_terminal_is_escaped_too(solve, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert r"\x1b[2Jgone" in solve.text(star(CONTROLS), "--output", "csv")


@pytest.mark.parametrize("form", ["json", "csv", "graphml"])
def test_a_tree_reads_back_with_the_same_names(solve, form):
    assert links_of(solve.text(star(NAMES), "--output", form)) == links_of(star(NAMES))


def test_csv_holds_no_formula(solve):
    rows = list(csv.DictReader(io.StringIO(solve.text(star(["=1+1", "-x", "ok"]), "--output=csv"))))
    assert [row["dst"] for row in rows] == ["'-x", "'=1+1", "ok"]


def test_networkx_reads_the_graphml(solve):
    graph = nx.parse_graphml(solve.text(SAMPLES / "meshviewer.json", "--output", "graphml"))
    assert graph.nodes["gw"] == {"label": "Town hall", "x": 6.1, "y": 50.8, "root": True}
    assert graph.nodes["b"]["cut_off"]
    assert list(graph.edges(data="cost")) == [("gw", "a", 1)]
    assert len(nx.parse_graphml(solve.text(star(NAMES + CONTROLS), "--output=graphml"))) == 14


def test_dot_keeps_each_name_in_one_string(solve):
    output = solve.text(star(NAMES), "--output", "dot")
    shapes = re.sub(r'"([^"\\]|\\.)*"', "S", output).splitlines()[1:-1]
    assert shapes.count("  S -> S [label=S];") == shapes.count("  S [label=S];") == len(NAMES)
    assert len(shapes) == 2 * len(NAMES) + 1
    assert '[label="<b>&amp;amp;"]' in output


@pytest.mark.parametrize(
    ("form", "expected"), [("text", rb"`- Zo\xeb  1"), ("csv", "Zoë".encode())]
)
def test_standard_input_and_an_ascii_locale(form, expected):
    done = subprocess.run(
        [sys.executable, "-m", "stream_dmst", "solve", "-", "--output", form],
        input="r,Zoë".encode("utf-16"),
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        check=True,
    )
    assert expected in done.stdout


def test_the_manual_shows_what_is_printed(solve):
    page = (Path(__file__).parents[2] / "docs/reference/solve.md").read_text(encoding="utf-8")
    [network] = re.findall(r"```csv\n(.*?)```", page, re.DOTALL)
    examples = re.findall(r"\$ stream-dmst solve links\.csv (.*?)\n(.*?)```", page, re.DOTALL)
    assert len(examples) == 2
    for flags, shown in examples:
        assert solve.text(network, *shlex.split(flags)) == shown
