"""Seeded damage to every kind of file and message: an answer or a message, and never a crash.

Set DMST_FUZZ_ROUNDS for a longer run.
"""

import io
import os
import random
import re
import zipfile

import msgpack
import openpyxl
import pytest

from stream_dmst._common.errors import Failure
from stream_dmst._formats.event_files import read_events
from stream_dmst._formats.files import read_topology
from stream_dmst._formats.problems import FormatError
from stream_dmst._formats.sources import SOURCE_FORMATS, open_source
from stream_dmst._formats.topology import FormatOptions
from stream_dmst._protocol import Event, parse_event
from tests.formats.reading import MISREADS, SAMPLES

ROUNDS = int(os.environ.get("DMST_FUZZ_ROUNDS", 900))
FILES = sorted([*MISREADS.iterdir(), *SAMPLES.iterdir()])
EVENTS = b"op,src,dst,cost,roots\nup,a,b,1\nset_roots,,,,a|b\n", b'[{"op": "drain", "node": "a"}]\n'
JUNK = [
    *(b"", b"\n", b"\r", b"\0", b"\xff", "\ufeff".encode(), "²".encode(), "\u0663".encode()),
    *rb""" , ; " ' [ ] { } ( # \ / : = . < & -1 0 1e999 1e-320 NaN inf null true [] {} """.split(),
    *(b" ", b'"\\ud800"', b"9" * 400, b"9" * 5000, b"<a/>", b"status", b"cost", b"1,5", b"5 km"),
]
OPTIONS = [FormatOptions()] * 6 + [
    FormatOptions(directed=True),
    FormatOptions(directed=False),
    FormatOptions(cost="cost"),
    FormatOptions(decimal="comma"),
    FormatOptions(quality="cost"),
    FormatOptions(columns={"src": "target", "dst": "source", "src_port": "cost"}),
    *(FormatOptions(format=name) for name in ("csv", "gml", "k7", "containerlab", "netjson")),
]


def damaged(rng, data):
    pieces = re.findall(rb'"[^"\n]*"|[\w.]+|\W' if rng.random() < 0.7 else rb"\w+|\W", data)
    for _ in range(rng.randint(1, 3)):
        at, luck = rng.randrange(len(pieces)), rng.random()
        if luck < 0.02:  # a pattern that is quadratic in this would time the test out
            pieces[at] = b"".join(pieces[at : at + 2]) * 3000
        elif luck < 0.1:
            del pieces[at + 1 : at + rng.randint(2, 40)]
        else:
            pieces[at] = rng.choice(rng.choice([JUNK, pieces]))
    return b"".join(pieces)


def check_usable(topology):
    assert topology.linked().union(topology.stranded) <= topology.nodes.keys()
    assert len({(src, dst, key) for src, dst, _, key in topology.links}) == len(topology.links)
    msgpack.packb(list(topology.nodes.items()))
    if all(link.cost >= 0 for link in topology.links):
        assert isinstance(parse_event(topology.replace_event()), Event)


def test_files(tmp_path):
    rng, path, refused = random.Random(1), tmp_path / "file", 0
    originals = [*(file.read_bytes() for file in FILES), *EVENTS]
    for _ in range(ROUNDS):
        original = rng.choice(originals)
        path.write_bytes(damaged(rng, original))
        try:
            if original in EVENTS:
                list(read_events(path, warn=len))
            elif original.startswith(b"device,"):
                open_source("telegraf=t", path, warn=len)
            else:
                check_usable(read_topology(path, rng.choice(OPTIONS), len, len))
        except Failure:
            refused += 1
    assert 0 < refused < ROUNDS * 0.95


def test_workbooks(tmp_path):
    rng, path, saved, refused = random.Random(2), tmp_path / "file", io.BytesIO(), 0
    book = openpyxl.Workbook()
    for row in (["src", "dst", "cost"], ["a", "b", 1.5, "=C2"], [None, "c", 2]):
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(saved)
    with zipfile.ZipFile(saved) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for _ in range(ROUNDS // 50):
        hurt = rng.choice([name for name in members if "sheet" in name or "workbook" in name])
        with zipfile.ZipFile(path, "w") as archive:
            for name, data in members.items():
                archive.writestr(name, damaged(rng, data) if name == hurt else data)
        try:
            check_usable(read_topology(path, warn=len, inform=len))
        except Failure:
            refused += 1
    assert refused


@pytest.mark.parametrize("form", SOURCE_FORMATS)
def test_live_sources(form):
    rng, applied = random.Random(form), 0
    source = open_source(f"{form}=t", MISREADS / "ports.csv", warn=len)
    if form == "telegraf":
        originals = [
            line for f in FILES if f.suffix == ".lp" for line in f.read_bytes().splitlines()
        ]
    else:
        originals = [file.read_bytes() for file in FILES if file.name.startswith(form[:4])]
    for now in range(ROUNDS // 3):
        for event in source.events(damaged(rng, rng.choice(originals)), 1_797_000_000 + now):
            if not isinstance(event, FormatError):
                applied += isinstance(parse_event(event), Event)
    assert applied
