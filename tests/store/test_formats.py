"""Every format opens whole, and an upgrade survives a kill."""

import re
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from itertools import count
from pathlib import Path

import pytest

from stream_dmst._common.errors import Failure
from stream_dmst._daemon.store import Store
from stream_dmst._daemon.store.positions import History, Position
from stream_dmst._daemon.store.schema import FORMAT
from tests.network.driving import START, Driver, drain, undrain
from tests.store.test_store import DATABASE, all_rows, run_sql


def from_script(folder, number):
    """The scripts are frozen: each is what a daemon of its format wrote."""
    folder.mkdir(exist_ok=True)
    with closing(sqlite3.connect(folder / DATABASE)) as database:
        database.executescript((Path(__file__).parent / f"format-{number}.sql").read_text("utf-8"))
    return folder / DATABASE


def contents(path):
    """The format number, and a line for each table and row."""
    with closing(sqlite3.connect(path)) as database:
        return database.execute("PRAGMA user_version").fetchone()[0], set(database.iterdump())


def tables(path):
    return {line for line in contents(path)[1] if line.startswith("CREATE")}


@pytest.mark.parametrize("number", [2, 3])
def test_a_format_with_steering_is_still_read(number, tmp_path):
    from_script(tmp_path, number)
    driver = Driver(tmp_path, hold_down=10, forget_after=100)
    snapshot = driver.snapshot()
    assert (driver.tree, driver.cut_off) == ("ra rb ré", "chqx")
    assert (snapshot["roots"], snapshot["drained"]) == (["r", "s"], ["a", "é"])
    assert snapshot["drained_links"] == [{"src": "b", "dst": "c", "key": "fibre"}]
    assert driver.send(drain("b", ts=START - 2)).stale
    driver.send(undrain("a"))
    driver.close()
    assert driver.tree == "ab ra ré"


def history_in(folder, **settings):
    with Store.open(folder) as store:
        return History.of(dict(store.load().settings) | settings)


def test_format_3_has_a_position_and_earlier_states_get_one(tmp_path):
    for number in (1, 2, 3):
        from_script(tmp_path / str(number), number)
    history = history_in(tmp_path / "3")
    assert (history.position, history.replicas) == ((7, 1234, "3f9c0a1b2d4e"), ("one", "two"))
    assert history.session_for("dmst/default") == "stream-dmst:dmst:default@one"
    assert history.session_for("dmst/staging") is None
    assert history.contains(Position(5, 1200, "a1b2c3d4e5f6"))
    assert history.lacks(Position(5, 1201, "a1b2c3d4e5f6"))

    alone, other = history_in(tmp_path / "2"), history_in(tmp_path / "2", clock="1.5")
    assert alone == history_in(tmp_path / "2")
    assert alone.lacks(other.position)
    assert history_in(tmp_path / "new").lacks(history_in(tmp_path / "1").position)
    record = '{"state": "abc", "current": true, "led": %s, "term": 9, "count": 4}'
    assert history_in(tmp_path / "2", replica=record % "true").position == (9, 1, "abc")
    assert history_in(tmp_path / "2", replica=record % "false") == History()


def test_an_upgrade_keeps_every_row_and_ends_with_the_tables_of_a_new_file(tmp_path):
    path = from_script(tmp_path / "old", 1)
    _, before = contents(path)
    for folder in ("old", "new"):
        Store.open(tmp_path / folder).close()
    number, after = contents(path)
    assert (number, after >= before) == (FORMAT, True)
    frozen = from_script(tmp_path / "frozen", FORMAT)
    assert tables(path) == tables(tmp_path / "new" / DATABASE) == tables(frozen)


def test_a_damaged_file_is_not_upgraded(tmp_path):
    path = from_script(tmp_path, 1)
    run_sql(path, "UPDATE links SET cost = 9")
    before = contents(path)
    with pytest.raises(Failure, match="fails its checksum"):
        Store.open(tmp_path)
    assert contents(path) == before


KILLED_WHILE_OPENING = """
import itertools, os, pathlib, signal, sqlite3, sys
from stream_dmst._daemon.store import Store

for line in sys.stdin:
    folder, fatal = line.rsplit(maxsplit=1)
    if not (child := os.fork()):
        connect, statements = sqlite3.connect, itertools.count()

        def traced(*arguments, **options):
            database = connect(*arguments, **options)
            database.set_trace_callback(
                lambda _: next(statements) == int(fatal) and os.kill(os.getpid(), signal.SIGKILL)
            )
            return database

        sqlite3.connect = traced
        store = Store.open(pathlib.Path(folder))
        sqlite3.connect(":memory:").execute("SELECT 'upgraded, and only the log has it'")
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), file=sys.stderr, flush=True)
"""


def test_a_kill_at_any_statement_of_the_upgrade_loses_nothing(tmp_path):
    """The old daemon was killed too, so that its last commit is only in the log."""
    source = from_script(tmp_path / "source", 1)
    with closing(sqlite3.connect(source, isolation_level=None)) as old_daemon:
        old_daemon.execute("PRAGMA journal_mode = WAL")
        old_daemon.execute("DELETE FROM producers")
        shutil.copytree(source.parent, tmp_path / "crashed")
    expected, formats_left = all_rows(source.parent), set()
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "stdout": subprocess.DEVNULL}
    with subprocess.Popen(
        [sys.executable, "-c", KILLED_WHILE_OPENING], text=True, **pipes
    ) as opener:
        for fatal in count():
            folder = shutil.copytree(tmp_path / "crashed", tmp_path / str(fatal))
            print(folder, fatal, file=opener.stdin, flush=True)
            status = next(int(line) for line in opener.stderr if re.fullmatch(r"-?\d+\n", line))
            if status != -signal.SIGKILL:
                break
            left = shutil.copytree(folder, tmp_path / f"{fatal}-as-left")
            formats_left.add(contents(left / DATABASE)[0])
            assert all_rows(folder) == expected
    assert (status, formats_left) == (0, {1, FORMAT})
