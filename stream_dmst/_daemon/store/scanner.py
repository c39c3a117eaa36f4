"""Reading whole tables, in half the time that a cursor takes.

A cursor takes a lock for every value. A function in the query is handed its row without any.
"""

import sqlite3
from collections.abc import Iterator
from typing import Any

from stream_dmst._daemon.store.schema import TABLES
from stream_dmst._network.saved import Row

_BATCH_ROWS = 256


class Scanner:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._rows: list[Row] = []
        self._checksums: list[int] = []
        database.create_function("fills_batch", -1, self._fills_batch)

    def batches(self, name: str) -> Iterator[tuple[list[Row], list[int]]]:
        """Rows, and the checksums stored with them."""
        columns = ", ".join((*TABLES[name].key, *TABLES[name].values))
        self._take()  # what a scan that failed has left
        query = f"SELECT 1 FROM {name} WHERE fills_batch(checksum, {columns})"
        for _ in self._database.execute(query):
            yield self._take()
        yield self._take()

    def _fills_batch(self, checksum: int, *row: Any) -> bool:
        self._rows.append(row)
        self._checksums.append(checksum)
        return len(self._rows) % _BATCH_ROWS == 0

    def _take(self) -> tuple[list[Row], list[int]]:
        batch, self._rows, self._checksums = (self._rows, self._checksums), [], []
        return batch
