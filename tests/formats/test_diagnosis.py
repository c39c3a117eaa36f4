"""What `solve` says of a tree that reaches little, and roots that are given by label."""

import pytest

from stream_dmst._cli import main
from tests.formats.reading import MISREADS, sample, without_reading


@pytest.fixture
def solve(tmp_path, capsys):
    def run(text, flags):
        (tmp_path / "net").write_text(text, encoding="utf-8")
        return main(["solve", str(tmp_path / "net"), *flags.split()]), *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        (
            "a r\nb a\nc a\n",
            "--root r",
            "3 of 4 nodes are cut off: their links point the other way",
        ),
        ("r a\na b\na c\n", "--root r --direction in", "try --direction out"),
        ("r a\nb a\nb c\nb d\n", "--root r", "some links on the paths to them point the other way"),
        ("r a\na b\na c\na d\n", "--root r --leaf a", "lead through leaves"),
        ("r a\nx y\ny z\n", "--root r", "the largest part, with 'x', 'y', 'z', may need a root"),
        ("src,dst,up\nr,a,1\na,b,0\na,c,0\na,d,0\n", "--root r", "links are marked as down"),
        (sample("campus.gml"), "--root Spare", "the root '3' (Spare) has no link"),
    ],
    ids=range(7),
)
def test_the_likely_cause_is_named(solve, text, flags, cause):
    status, _, errors = solve(text, flags)
    assert status == 0
    assert cause in errors


def test_a_few_nodes_that_are_cut_off_get_no_warning(solve):
    assert without_reading(solve("r a\nr b\nc b\n", "--root r")[2]) == ""


def test_a_root_may_be_given_by_its_label_or_by_another_address(solve):
    assert solve(sample("campus.gml"), "--root Zürich") == solve(sample("campus.gml"), "--root 0")
    olsr = (MISREADS / "netjson-local-addresses.json").read_text()
    assert solve(olsr, "--root 10.0.1.2") == solve(olsr, "--root 10.0.0.2")
    status, _, errors = solve(sample("campus.gml"), "--root Bern")
    assert status == 1
    assert "the label of 2 nodes; did you mean '1' (Bern) or '2' (Bern)?" in errors
