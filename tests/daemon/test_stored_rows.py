"""Rows come back as they went in, under the checksums that every release has written."""

import sqlite3
from contextlib import closing
from zlib import crc32

import msgpack
import pytest

from stream_dmst._daemon.store import Store
from stream_dmst._network.saved import Delta

EDGES = [sign * 2**bits + off for bits in range(63) for sign in (1, -1) for off in (-1, 0, 1)]
VALUES = [
    *(None, 0.0, 1.0, 0.1, 5e-324, 1e300, float("inf"), 2**63 - 1, -(2**63), *EDGES),
    *("x" * size for size in (0, 1, 31, 32, 255, 256, 65_535, 65_536)),
    *("é" * 16, "\0", "a\0b", "\ufeff", "\U0001f600"),
]


def test_a_checksum_is_the_crc_of_the_row_as_msgpack_packs_it(tmp_path):
    rows = [(f"{index:04}", value) for index, value in enumerate(VALUES)]
    with Store.open(tmp_path) as store:
        store.commit({"settings": Delta(rows, [])})
        assert repr(list(store.load().settings)) == repr(rows)
    with closing(sqlite3.connect(store.path)) as database:
        stored = [checksum for (checksum,) in database.execute("SELECT checksum FROM settings")]
    assert stored == [crc32(msgpack.packb(row)) for row in rows]


@pytest.mark.parametrize("count", [0, 255, 256, 257, 512, 1000])
def test_tables_may_be_read_side_by_side(tmp_path, count):
    names = [(f"{index:04}", "a") for index in range(count)]
    times = [(name, 1.5) for name, _ in names]
    with Store.open(tmp_path) as store:
        store.commit({"settings": Delta(names, []), "idle_nodes": Delta(times, [])})
        saved = store.load()
        read = list(zip(saved.settings, saved.idle_nodes, strict=True))
    assert read == list(zip(names, times, strict=True))
