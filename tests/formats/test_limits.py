"""Files past the limits, under a cap on memory, and progress for those below them."""

import gzip
import io
import resource
import subprocess
import sys
from itertools import islice

import pytest

from stream_dmst._common import progress
from stream_dmst._formats import text
from stream_dmst._formats.event_files import read_events
from tests.formats.reading import read

MEBIBYTE = 2**20


def packed(path, start, unit, mebibytes):
    """Gzip members may follow one another, so one mebibyte need only be packed once."""
    member = gzip.compress(unit * (MEBIBYTE // len(unit)))
    path.write_bytes(gzip.compress(start) + member * mebibytes)
    return path


def capped(memory, *arguments):
    return subprocess.run(
        [sys.executable, "-m", "stream_dmst", *map(str, arguments)],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (memory, memory)),
        capture_output=True,
        text=True,
    )


@pytest.mark.parametrize(
    ("command", "start", "unit", "mebibytes", "limit"),
    [
        ("solve", b"", b"a,b,1\n", 200, "4,000,000 lines"),
        ("replay", b"", b"a", 500, "268,435,456 bytes in one line"),
        ("solve", b"", b"a", 5, "131,072 characters"),
        ("solve", b'{"links": [', b"[],", 40, "20,000,000 values"),
        ("solve", b"<graphml><graph>", b"<edge />", 40, "4,000,000 links"),
        ("solve", b'<graphml id="', b"a", 20, "16,777,216 characters"),
        ("solve", b"graph [", b" a [", 1, "200 levels"),
    ],
)
def test_a_file_past_a_limit_is_refused_in_one_line(
    tmp_path, command, start, unit, mebibytes, limit
):
    result = capped(2 * 10**9, command, packed(tmp_path / "file", start, unit, mebibytes))
    [line] = result.stderr.splitlines()
    assert (result.returncode, f"more than {limit}" in line) == (1, True), line


def test_a_machine_with_less_memory_gets_one_line_too(tmp_path):
    result = capped(200 * MEBIBYTE, "solve", packed(tmp_path / "file", b"", b"a", 200))
    assert (result.returncode, result.stderr) == (1, "stream-dmst: out of memory\n")


def test_packed_events_are_streamed_whatever_their_number(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 1000)
    path = packed(tmp_path / "file", b"", b'{"op": "node_down", "node": "a"}\n', 1)
    assert len(list(islice(read_events(path), 2000))) == 2000


@pytest.mark.parametrize(
    ("start", "link", "end"),
    [
        ("", "a" * 150 + "," + "b" * 150 + "\n", ""),
        ("<graphml><graph>", '<edge source="a" target="b"/>', "</graph></graphml>"),
        ("graph [", " edge [ source 1 target 2 ]", "]"),
        ("[", '{"src": "a", "dst": "b"},', '{"src": "a", "dst": "b"}]'),
    ],
    ids=["table", "graphml", "gml", "json"],
)
def test_a_terminal_shows_progress_and_a_pipe_does_not(monkeypatch, start, link, end):
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    for is_terminal in (True, False):
        errors = io.StringIO()
        errors.isatty = lambda: is_terminal  # noqa: B023
        monkeypatch.setattr(sys, "stderr", errors)
        assert len(read(start + link * 1500 + end)[0].links) >= 1500
        assert ("reading:" in errors.getvalue()) == is_terminal


@pytest.mark.parametrize("length", [40, 1000, 3 * MEBIBYTE])
def test_a_long_tag_below_the_limit_loses_nothing_after_it(length):
    edges = f'<edge source="a" target="b" note="{"x" * length}"/><edge source="b" target="c"/>'
    topology, _ = read(f'<graphml><graph edgedefault="directed">{edges}</graph></graphml>')
    assert [link[:2] for link in topology.links] == [("a", "b"), ("b", "c")]
