import os
import random
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from stream_dmst._common.errors import Failure
from stream_dmst._daemon.store import Store
from stream_dmst._daemon.store.schema import FORMAT
from stream_dmst._network import Network, TreeOptions
from stream_dmst._network.saved import Saved
from stream_dmst._protocol import Limits, parse_event
from tests.network.driving import START, Driver, down, replace, up

DATABASE = "state.sqlite3"
NOBODY = 65534


def star(size, prefix="n"):
    return replace(*[("r", f"{prefix}{node}") for node in range(size)])


def saved(folder, *events, **options):
    driver = Driver(folder, **options)
    driver.send(*events)
    driver.close()
    return folder / DATABASE


def reopened(folder, **options):
    driver = Driver(folder, **options)
    driver.close()
    return driver


def all_rows(folder):
    with Store.open(folder) as store:
        return [list(rows) for rows in store.load()]


def test_a_restart_moves_no_link_among_ties(tmp_path):
    rng = random.Random(1)
    driver = Driver(tmp_path, roots=("0",))
    pairs = [(rng.randrange(40), rng.randrange(40)) for _ in range(200)]
    for _ in range(20):
        driver.send(*[rng.choice([up, up, down])(rng.choice(pairs)) for _ in range(50)])
        driver.restart()
        assert driver.network.take_dirty() == {}
    driver.close()
    assert len(driver.subscriber.links) > 30


def test_a_tree_link_that_fails_and_returns_between_commits_writes_no_tree_row():
    network = Network(TreeOptions(("r",)), Limits(), Saved())

    def tree_rows(*events):
        for event in events:
            network.apply(parse_event(event), START)
        return network.take_dirty().get("tree")

    tree_rows(up("ra", 1), up("rb", 5), up("ab", 1))
    assert tree_rows(down("ab"), up("ab", 1)) is None
    assert tree_rows(down("ab"), up("ab", 2)) == ([("a", "b", "", 2)], [])
    assert tree_rows(down("ab"), up("ab", 3), down("ab")) == ([("r", "b", "", 5)], [("a", "b", "")])


def test_names_and_numbers_come_back_as_they_went_in(tmp_path):
    names = ["007", "7", "1e3", "a\0b", "a\0c", "'); DROP TABLE links; --", "Zoë", "ZOË", " "]
    costs = [1, 1.0, 0.1, 10**12, 1e12, 5e-324, 0, 0.0, 3]
    links = [("r", name, cost, name) for name, cost in zip(names, costs, strict=True)]
    saved(tmp_path, *[up(link, link[2], key=link[3], ts=-0.0) for link in links])
    assert repr(sorted(reopened(tmp_path).network.usable_links())) == repr(sorted(links))


def test_changed_flags_are_named_and_obeyed(tmp_path):
    saved(tmp_path, up("ra", both=True))
    driver = Driver(tmp_path, roots=("a",))
    assert (driver.network.changed_flags, driver.tree) == (["roots"], "ar")
    driver.wait(0)
    driver.restart()
    driver.close()
    assert driver.network.changed_flags == []


def test_a_hold_is_no_longer_for_a_clock_that_was_put_back(tmp_path):
    driver = Driver(tmp_path, hold_down=5)
    driver.send(up("ra"), down("ra"), up("ra"))
    driver.now -= 3600
    driver.restart()
    driver.wait(5)
    driver.close()
    assert driver.tree == "ra"


def test_an_unchanged_periodic_snapshot_writes_no_link(tmp_path):
    driver = Driver(tmp_path)
    driver.send(star(50) | {"ts": START - 1})
    driver.network.apply(parse_event(star(50) | {"ts": START}), START)
    driver.close()
    assert list(driver.network.take_dirty()) == ["marks"]


def test_the_size_follows_the_network_and_not_the_uptime(tmp_path):
    driver = Driver(tmp_path, forget_after=2, limits=Limits(max_producers=5))
    sizes = []
    for turn in range(60):
        stamp = {"ts": driver.now, "producer": f"p{turn}", "n": 0}
        driver.send(
            star(2000 if turn == 20 else 100, f"{turn:03}-") | stamp,
            *[op("ra", key=f"{turn:03}-{key}") for key in range(50) for op in (up, down)],
            up("ra"),
            {"op": "node_down", "node": f"never {turn}"} | stamp,
        )
        driver.wait(1)
        if turn in (9, 20, 59):
            driver.restart()
            sizes.append((tmp_path / DATABASE).stat().st_size)
    driver.close()
    early, peak, late = sizes
    assert peak > 3 * early
    assert late < 1.25 * early


def test_format_1_is_still_read(tmp_path):
    """The script is frozen: it is what the first release wrote."""
    with closing(sqlite3.connect(tmp_path / DATABASE)) as database:
        database.executescript((Path(__file__).parent / "format-1.sql").read_text("utf-8"))
    driver = Driver(tmp_path, hold_down=10, forget_after=100)
    assert (driver.tree, driver.cut_off, driver.network.cost) == ("bcfibre ra rb ré", "hx", 5.5)
    assert driver.send(up("rx", ts=START - 9)).stale
    assert driver.send(up("xq", ts=START - 9, producer="p", n=44)).missing == 2
    driver.send(replace(), source="netjson=mesh")
    driver.wait(10)
    assert driver.tree == "bcfibre ra rb rh"
    driver.wait(90)
    driver.restart()
    driver.close()
    assert (driver.tree, driver.cut_off) == ("bcfibre rb rh", "a")


def test_a_second_daemon_is_refused_and_the_first_goes_on(tmp_path):
    driver = Driver(tmp_path)
    with pytest.raises(Failure, match=rf"in use by another daemon \(process {os.getpid()}\)"):
        Store.open(tmp_path)
    driver.send(up("ra"))
    driver.restart()
    driver.close()


def run_sql(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute(statement)


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (
            lambda path: run_sql(path, f"PRAGMA user_version = {FORMAT + 1}"),
            "from a newer stream-dmst.*--state-dir",
        ),
        (lambda path: run_sql(path, "PRAGMA application_id = 1"), "other program's"),
        (lambda path: run_sql(path, "DROP TABLE tree"), "damaged .no such table"),
        (lambda path: run_sql(path, "UPDATE links SET cost = 2"), "fails its checksum"),
        (lambda path: path.write_bytes(b""), "not an SQLite database"),
        (lambda path: path.write_bytes(b"notes\n" * 100), "not an SQLite database"),
        (lambda path: os.truncate(path, path.stat().st_size // 2), "is damaged"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_named_and_left_alone(tmp_path, harm, message):
    path = saved(tmp_path, star(500))
    harm(path)
    before = path.read_bytes()
    for _ in range(2):  # the second try shows that the lock was let go
        with pytest.raises(Failure, match=message) as raised:
            all_rows(tmp_path)
        assert str(path) in str(raised.value)
    assert path.read_bytes() == before


def test_a_changed_byte_is_noticed_or_harmless(tmp_path):
    rng = random.Random(2)
    path = saved(tmp_path, star(300), down(("r", "n1"), ts=START, producer="p", n=1))
    intact, expected = path.read_bytes(), all_rows(tmp_path)
    used = [at for at, byte in enumerate(intact) if byte]
    noticed = 0
    for at in rng.sample(used[:700], 100) + rng.sample(used, 150):
        path.write_bytes(
            intact[:at] + bytes([intact[at] ^ 1 << rng.randrange(8)]) + intact[at + 1 :]
        )
        try:
            assert all_rows(tmp_path) == expected
        except Failure:
            noticed += 1
    assert noticed > 100


def test_a_log_without_its_database_is_not_a_fresh_start(tmp_path):
    (tmp_path / f"{DATABASE}-wal").write_bytes(b"committed events")
    with pytest.raises(Failure, match="it is missing, but its log"):
        Store.open(tmp_path)


def test_a_state_directory_that_is_a_file(tmp_path):
    (tmp_path / "state").write_text("mine")
    with pytest.raises(Failure, match="it is not a directory"):
        Store.open(tmp_path / "state")


@contextmanager
def no_file_beyond(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_commit_without_room_writes_nothing_and_can_be_tried_again(tmp_path):
    driver = Driver(tmp_path / "state")
    driver.send(up("ra"))
    driver.network.apply(parse_event(star(5000)), START)
    dirty = driver.network.take_dirty()
    with no_file_beyond(100_000), pytest.raises(Failure, match=r"cannot keep state in .* full"):
        driver.store.commit(dirty)
    shutil.copytree(tmp_path / "state", tmp_path / "copy")
    assert reopened(tmp_path / "copy").tree == "ra"
    driver.store.commit(dirty)
    driver.close()
    assert reopened(tmp_path / "state").network.link_count == 5000


@contextmanager
def bound_by_permissions():
    user = os.geteuid()
    os.seteuid(user or NOBODY)
    try:
        yield
    finally:
        os.seteuid(user)


@pytest.mark.parametrize("locked", [".", DATABASE, "lock", f"{DATABASE}-shm"])
def test_read_only_state_is_refused_at_the_start(locked):
    with bound_by_permissions(), tempfile.TemporaryDirectory(dir="/tmp") as name:
        folder = Path(name)
        saved(folder, up("ra"))
        if locked.endswith("-shm"):  # as a crash leaves it
            (folder / locked).write_bytes(bytes(32_768))
        (folder / locked).chmod(0o500)
        with pytest.raises(Failure, match=r"cannot keep state in .* read-only"):
            Store.open(folder)
        (folder / locked).chmod(0o700)
        assert reopened(folder).tree == "ra"


def commit_until_killed(folder):
    store = Store.open(Path(folder))
    network = Network(TreeOptions(("r",)), Limits(), store.load())
    for cost in range(int(network.cost) // 300 + 1, 10_000):
        links = [up(("r", node), cost) for node in range(300)]
        network.apply(parse_event({"op": "replace", "links": links}), 0)
        store.commit(network.take_dirty())
        print(cost, flush=True)


def test_a_kill_keeps_every_commit_and_no_half_of_one(tmp_path):
    program = f"from {__name__} import *; commit_until_killed({str(tmp_path)!r})"
    for commits in (1, 20):
        with subprocess.Popen(
            [sys.executable, "-c", program], stdout=subprocess.PIPE, cwd=Path(__file__).parents[2]
        ) as writer:
            reported = [writer.stdout.readline() for _ in range(commits)]
            writer.send_signal(signal.SIGKILL)
            last = int((reported + writer.stdout.readlines())[-1])
        [cost] = {link[2] for link in reopened(tmp_path).network.usable_links()}
        assert cost in (last, last + 1)
