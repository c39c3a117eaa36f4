"""The state's tables, and how a file of an earlier format is brought up to them."""

import sqlite3
from typing import NamedTuple

FORMAT = 3
"""Format 3 adds no table. An older daemon would change the state and not advance its position."""
APPLICATION_ID = int.from_bytes(b"DMST")


class Table(NamedTuple):
    key: tuple[str, ...]
    values: tuple[str, ...]
    since: int = 1
    """The format that first had it."""


TABLES = {
    "links": Table(
        ("src", "dst", "key"), ("cost", "state", "since", "flaps", "ts", "expires", "sources")
    ),
    "idle_nodes": Table(("name",), ("since",)),
    "marks": Table(("scope", "name"), ("ts", "since")),
    "producers": Table(("name",), ("last", "highest", "since")),
    "tree": Table(("src", "dst", "key"), ("cost",)),
    "settings": Table(("name",), ("value",)),
    "steering": Table(("kind", "subject"), ("value", "ts"), since=2),
}


def upgrade(database: sqlite3.Connection) -> None:
    """Bring a blank database, or one of an earlier format, to `FORMAT`.

    It is one transaction, and touches no row, so a crash leaves the one format or the other.
    """
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version >= FORMAT:
        return
    statements = [_creation(name, table) for name, table in TABLES.items() if table.since > version]
    if not version:
        database.execute("PRAGMA auto_vacuum = FULL")
        statements.append(f"PRAGMA application_id = {APPLICATION_ID}")
    with database:
        for statement in ("BEGIN IMMEDIATE", *statements, f"PRAGMA user_version = {FORMAT}"):
            database.execute(statement)


def _creation(name: str, table: Table) -> str:
    """Value columns have no type, so that 1 and 1.0 each come back as they went in."""
    columns = ", ".join((*(f"{column} TEXT" for column in table.key), *table.values))
    return (
        f"CREATE TABLE {name} ({columns}, checksum INTEGER, "
        f"PRIMARY KEY ({', '.join(table.key)})) WITHOUT ROWID"
    )
