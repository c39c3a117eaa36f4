"""State format 1. Every later release must go on opening it."""

from typing import NamedTuple

FORMAT = 1
APPLICATION_ID = int.from_bytes(b"DMST")


class Table(NamedTuple):
    key: tuple[str, ...]
    values: tuple[str, ...]


TABLES = {
    "links": Table(
        ("src", "dst", "key"), ("cost", "state", "since", "flaps", "ts", "expires", "sources")
    ),
    "idle_nodes": Table(("name",), ("since",)),
    "marks": Table(("scope", "name"), ("ts", "since")),
    "producers": Table(("name",), ("last", "highest", "since")),
    "tree": Table(("src", "dst", "key"), ("cost",)),
    "settings": Table(("name",), ("value",)),
}


def creation_script() -> str:
    """Value columns have no type, so that 1 and 1.0 each come back as they went in."""
    statements = [
        "PRAGMA auto_vacuum = FULL",
        f"PRAGMA application_id = {APPLICATION_ID}",
        f"PRAGMA user_version = {FORMAT}",
        "BEGIN",
    ]
    for name, table in TABLES.items():
        columns = ", ".join((*(f"{column} TEXT" for column in table.key), *table.values))
        statements.append(
            f"CREATE TABLE {name} ({columns}, checksum INTEGER, "
            f"PRIMARY KEY ({', '.join(table.key)})) WITHOUT ROWID"
        )
    return ";\n".join((*statements, "COMMIT;"))
