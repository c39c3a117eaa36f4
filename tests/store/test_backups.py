import asyncio
import io
import os
import random
import resource
import shutil
import sqlite3
import subprocess
import sys
import tarfile
from contextlib import closing
from pathlib import Path

import pytest

from harness.clients import send, triples, up
from harness.daemons import clean_environment
from stream_dmst._cli import main
from stream_dmst._common import systemd
from stream_dmst._common.errors import Failure
from stream_dmst._daemon.store import Store, backups
from stream_dmst._daemon.store.schema import FORMAT
from tests.store.test_store import DATABASE, NOBODY, all_rows, saved, star

RELEASES = Path(__file__).parents[1] / "release"


@pytest.fixture
def cli(capsys, monkeypatch):
    """`cli(command, state_dir, file)` gives the exit status and the messages."""
    monkeypatch.delenv("STREAM_DMST_STATE_DIR", raising=False)

    def call(command, directory, file):
        flags = ["--state-dir", str(directory)] if directory else []
        return main([command, *flags, str(file)]), capsys.readouterr().err

    return call


@pytest.fixture
def state(tmp_path):
    return saved(tmp_path / "state", star(3), roots=("r",)).parent


@pytest.fixture
def backup(tmp_path):
    """Of another network than `state` holds."""
    other = saved(tmp_path / "other", star(50, "other"), roots=("r",)).parent
    backups.Backup.of_state(other).save(tmp_path / "backup")
    return tmp_path / "backup"


def as_process(command, directory, file, **options):
    return subprocess.run(
        [sys.executable, "-m", "stream_dmst", command, file],
        env=clean_environment(STREAM_DMST_STATE_DIR=directory),
        stderr=subprocess.PIPE,
        **options,
    )


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file() and file.name != "lock")
    return {file: file.read_bytes() for file in files}


def edit(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)


async def test_a_busy_daemon_is_backed_up_and_restored(broker, daemon, cli, tmp_path):
    running = await daemon(broker, "--root", "0").start()
    sending = asyncio.create_task(send(broker, *(up(str(n), str(n + 1)) for n in range(1500))))
    await running.reaches("events_total", 1)
    taken = []
    while not taken or taken[-1].links < 1500:
        taken.append(await asyncio.to_thread(backups.Backup.of_state, running.state_dir))
    await sending
    assert all(one.links == one.tree_links for one in taken)  # a chain, in each whole commit

    file = tmp_path / "campus.backup"
    said = f"Saved 1,500 links, with 1,500 in the tree, to {file}.\n"
    assert cli("backup", running.state_dir, file) == (0, said)
    assert file.stat().st_mode & 0o077 == 0
    status, said = cli("restore", running.state_dir, file)
    assert (status, said.endswith(f"(process {running.process.pid}): stop it first\n")) == (1, True)

    tree = triples((await running.json("/tree"))["links"])
    await running.stop()
    shutil.rmtree(running.state_dir)
    assert cli("restore", running.state_dir, file)[0] == 0
    await running.start()
    assert triples((await running.json("/tree"))["links"]) == tree


def crashed_copy(state, folder):
    """A state directory whose latest commit is only in its log, and that commit's rows."""
    with Store.open(state) as store:
        store.commit({"tree": ([("r", "late", "", 1)], [])})
        shutil.copytree(state, folder)
    return all_rows(state)


def test_a_replaced_state_is_kept_with_its_log_and_can_be_restored(state, backup, cli, tmp_path):
    crashed = tmp_path / "crashed"
    before = crashed_copy(state, crashed)
    status, said = cli("restore", crashed, backup)
    assert status == 0
    assert all_rows(crashed) == all_rows(tmp_path / "other")
    (kept,) = (crashed / "replaced").iterdir()
    assert str(kept) in said
    assert cli("restore", crashed, kept)[0] == 0
    assert all_rows(crashed) == before


def test_an_interrupted_restore_leaves_no_mixed_state(state, backup, tmp_path, monkeypatch):
    before, after = crashed_copy(state, tmp_path / "crashed"), all_rows(tmp_path / "other")
    moments = []

    def copy_directory(_):
        moments.append(shutil.copytree(tmp_path / "crashed", tmp_path / f"at-{len(moments)}"))

    monkeypatch.setattr(backups, "sync", copy_directory)
    backups.Backup.from_file(backup).restore(tmp_path / "crashed")

    def outcome(folder):
        try:
            return ("old", "new")[[before, after].index(all_rows(folder))]
        except Failure:
            return "refused"

    assert list(dict.fromkeys(map(outcome, moments))) == ["old", "refused", "new"]


@pytest.mark.parametrize("release", ["c0508bd", "ec8797c-steered"])
def test_a_backup_keeps_an_older_format_so_that_its_release_can_open_it(release, cli, tmp_path):
    (old := tmp_path / "old").mkdir()
    original = Path(shutil.copy(RELEASES / f"{release}.sqlite3", old / DATABASE)).read_bytes()
    assert cli("backup", old, tmp_path / "backup")[0] == 0
    assert cli("restore", tmp_path / "new", tmp_path / "backup")[0] == 0
    assert (old / DATABASE).read_bytes() == original
    user_version = slice(60, 64)
    assert (tmp_path / "new" / DATABASE).read_bytes()[user_version] == original[user_version]
    assert all_rows(tmp_path / "new") == all_rows(old)


def test_a_backup_made_by_vacuum_into_is_restored(state, cli, tmp_path):
    edit(state / DATABASE, f"VACUUM INTO '{tmp_path}/vacuumed'")
    assert cli("restore", tmp_path / "new", tmp_path / "vacuumed")[0] == 0
    assert all_rows(tmp_path / "new") == all_rows(state)


def test_a_backup_goes_through_a_pipe_and_a_broken_pipe_fails(state, tmp_path):
    content = as_process("backup", state, "-", stdout=subprocess.PIPE, check=True).stdout
    as_process("restore", tmp_path / "new", "-", input=content, check=True)
    assert all_rows(tmp_path / "new") == all_rows(state)
    reader, writer = os.pipe()
    os.close(reader)
    done = as_process("backup", state, "-", stdout=writer)
    os.close(writer)
    assert (done.returncode, b"the backup is incomplete" in done.stderr) == (1, True)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")
def test_what_root_leaves_belongs_to_the_daemons_user(state, backup, cli, tmp_path):
    (state / "lock").unlink()
    for path in (state, state / DATABASE):
        os.chown(path, NOBODY, NOBODY)
    (link := tmp_path / "link").symlink_to(state)
    for command, file in (("backup", tmp_path / "second"), ("restore", backup)):
        assert cli(command, link, file)[0] == 0
        assert {path.stat().st_uid for path in state.rglob("*")} == {NOBODY}


@pytest.mark.parametrize("deleted", ["link", "directory"])
def test_restore_finds_a_dynamic_users_directory(deleted, backup, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(systemd, "_STATE", tmp_path)
    link, private = tmp_path / "campus", tmp_path / "private/campus"
    if deleted == "link":
        private.mkdir(parents=True)
    else:
        link.symlink_to("private/campus")
    assert cli("restore", link, backup)[0] == 0
    assert all_rows(private) == all_rows(tmp_path / "other")
    assert link.is_symlink() or not link.exists()


def archive(path):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as tar:
        tar.add(path)
    path.write_bytes(packed.getvalue())


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (Path.unlink, "No such file"),
        (lambda path: path.write_bytes(b""), "is empty"),
        (archive, "unpack it first"),
        (lambda path: os.truncate(path, 50), "is damaged"),
        (lambda path: os.truncate(path, path.stat().st_size - 4096), "is damaged"),
        (lambda path: edit(path, "UPDATE links SET cost = 2"), "fails its checksum"),
        (lambda path: edit(path, "PRAGMA application_id = 1"), "another program's"),
        (lambda path: edit(path, f"PRAGMA user_version = {FORMAT + 1}"), "newer stream-dmst"),
    ],
)
def test_a_bad_backup_changes_nothing(spoil, message, state, backup, cli):
    before = contents(state)
    spoil(backup)
    status, said = cli("restore", state, backup)
    assert (status, message in said, said.count("\n")) == (1, True, 1), said
    assert contents(state) == before


def test_a_changed_byte_is_refused_or_does_no_harm(backup, tmp_path):
    content, rows, rng = backup.read_bytes(), all_rows(tmp_path / "other"), random.Random(1)
    used = [place for place, byte in enumerate(content) if byte]
    refused = 0
    for place in rng.sample(used, 150):
        spoiled = bytearray(content)
        spoiled[place] ^= 1 << rng.randrange(8)
        try:
            backups.Backup(spoiled, "it").restore(tmp_path / str(place))
        except Failure:
            refused += 1
        else:
            assert all_rows(tmp_path / str(place)) == rows
    assert refused > 50


def test_a_full_disk_changes_nothing(state, backup, tmp_path):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (8192, 8192))

    before = contents(tmp_path)
    assert as_process("restore", state, backup, preexec_fn=limit_files).returncode == 1
    assert contents(tmp_path) == before


def test_backup_refuses_mistakes(state, backup, cli, tmp_path):
    before, new = contents(tmp_path), tmp_path / "new"
    for directory, file, message in [
        (None, new, "give --state-dir"),
        (tmp_path / "mistyped", new, "there is no state in"),
        (state, backup, "exists"),
        (state, state / "backup", "inside the state directory"),
    ]:
        status, said = cli("backup", directory, file)
        assert (status > 0, message in said) == (True, True), said
    assert contents(tmp_path) == before
    assert "cannot write" in cli("backup", state, new / "backup")[1]
    edit(state / DATABASE, "UPDATE links SET cost = 2")
    assert "is damaged" in cli("backup", state, new)[1]
    assert not new.exists()
