"""The state on disk. This package alone knows SQLite."""

from stream_dmst._daemon.store.database import Store

__all__ = ["Store"]
