import random

import pytest
from msgspec import msgpack

from stream_dmst._daemon.store import Store
from stream_dmst._daemon.store.backups import Backup
from stream_dmst._daemon.store.positions import History, Position
from stream_dmst._daemon.store.uncommitted import FILES, UncommittedEntries, recover
from stream_dmst._network.saved import Delta


def at(number):
    return Position(1, number, "timeline") if number else Position()


def rows(number, padding=0):
    return {"settings": Delta([(f"entry {number}", "x" * padding)], [])}


def add(files, number, padding=0):
    files.add(at(number - 1), at(number), msgpack.encode(rows(number, padding)))


def commit(store, numbers):
    written = [row for number in numbers for row in rows(number)["settings"].written]
    store.commit({"settings": Delta([*written, History(at(numbers[-1])).position_row()], [])})


def recovered(folder):
    """How many entries the state has after a start. It has those and no others."""
    with Store.open(folder) as store:
        recover(store)
        settings = dict(store.load().settings)
    count = History.of(settings).position.number
    assert settings.keys() - {"position"} == {f"entry {n + 1}" for n in range(count)}
    assert not any((folder / name).exists() for name in FILES)
    return count


@pytest.mark.parametrize("seed", range(20))
def test_a_kill_at_any_step_keeps_every_entry(seed, tmp_path):
    choose, made, stored, committing = random.Random(seed), 0, 0, 0
    with Store.open(tmp_path) as store:
        files = UncommittedEntries(tmp_path)
        for _ in range(choose.randrange(1, 40)):
            if choose.random() < 0.6:
                made += 1
                add(files, made, padding=choose.choice([0, 0, 100, 5000]))
            elif committing > stored:
                commit(store, range(stored + 1, committing + 1))
                stored = committing
            elif made > stored:
                files.begin_commit()
                committing = made
        files.close()
    assert recovered(tmp_path) == made


@pytest.mark.parametrize(
    ("damage", "count"),
    [
        (lambda content: content[:-1], 2),
        (lambda content: content.replace(b"entry 2", b"entry 9"), 1),
        (lambda content: content + bytes(100), 3),
        (lambda content: bytes(len(content)), 0),
    ],
)
def test_after_a_power_cut_the_entries_before_the_damage_are_stored(damage, count, tmp_path):
    files = UncommittedEntries(tmp_path)
    for number in (1, 2, 3):
        add(files, number)
    files.close()
    path = tmp_path / FILES[0]
    path.write_bytes(damage(path.read_bytes()))
    assert recovered(tmp_path) == count


def test_a_large_entry_does_not_keep_its_space(tmp_path):
    files = UncommittedEntries(tmp_path)
    add(files, 1, padding=5 * 2**20)
    files.begin_commit()
    files.begin_commit()
    files.close()
    assert [(tmp_path / name).stat().st_size for name in FILES] == [0, 0]


def test_a_restore_leaves_the_entries_with_the_state_that_it_replaces(tmp_path):
    with Store.open(tmp_path) as store:
        commit(store, [1])
    backup, files = Backup.of_state(tmp_path), UncommittedEntries(tmp_path)
    add(files, 2)
    files.close()
    kept = backup.restore(tmp_path)
    assert (recovered(tmp_path), recovered(kept)) == (1, 2)
