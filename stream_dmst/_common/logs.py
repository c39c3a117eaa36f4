"""The log: readable on a terminal, JSON otherwise, with a rate limit on warnings."""

import logging
import os
import sys
import time
from collections import defaultdict
from typing import Any

import structlog
from structlog.typing import EventDict, Processor

from stream_dmst._common.text import printable

LEVELS = ("debug", "info", "warning", "error")
FORMATS = ("auto", "text", "json")

log = structlog.get_logger()


class RateLimit:
    """A token bucket."""

    def __init__(self, burst: int, per_second: float) -> None:
        self._burst, self._per_second = burst, per_second
        self._tokens, self._filled = float(burst), time.monotonic()
        self._refused = 0

    def allows(self) -> bool:
        now = time.monotonic()
        self._tokens = min(self._burst, self._tokens + (now - self._filled) * self._per_second)
        self._filled = now
        if self._tokens < 1:
            self._refused += 1
            return False
        self._tokens -= 1
        return True

    def take_suppressed(self) -> dict[str, int]:
        """A field for the next line or message, if any were suppressed since the last."""
        refused, self._refused = self._refused, 0
        return {"suppressed": refused} if refused else {}


_limits: defaultdict[tuple[str, str], RateLimit] = defaultdict(lambda: RateLimit(10, 1))


def warn(event: str, kind: str = "", **fields: Any) -> None:
    """Log a warning, with a rate limit for each `event` and `kind`. Both must be constants."""
    limit = _limits[event, kind]
    if limit.allows():
        log.warning(event, **fields, **limit.take_suppressed())


def is_debugging() -> bool:
    """Whether `--log-level debug` is on. Ask once, and keep debug lines out of busy code if not."""
    return structlog.is_configured() and bool(log.is_enabled_for(logging.DEBUG))


def configure_logging(level: str = "info", form: str = "auto") -> None:
    terminal = sys.stderr.isatty()
    processors: list[Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.format_exc_info,
    ]
    if form == "text" or (form == "auto" and terminal):
        processors += [
            structlog.processors.TimeStamper("%H:%M:%S", utc=False),
            _escaped,
            structlog.dev.ConsoleRenderer(
                colors=terminal and "NO_COLOR" not in os.environ,
                sort_keys=False,
                exception_formatter=structlog.dev.plain_traceback,
            ),
        ]
    else:
        processors += [structlog.processors.TimeStamper("iso"), structlog.processors.JSONRenderer()]
    structlog.configure(
        processors,
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: _Stderr(),
    )
    logging.basicConfig(level=logging.WARNING, handlers=[_Libraries()], force=True)


def _escaped(_: Any, __: str, entry: EventDict) -> EventDict:
    return {
        key: printable(value) if isinstance(value, str) and key != "exception" else value
        for key, value in entry.items()
    }


class _Stderr:
    def _write(self, line: str) -> None:
        try:
            sys.stderr.write(line + "\n")
            sys.stderr.flush()
        except OSError:
            pass  # a log on a full disk or a closed pipe is no reason to stop keeping the tree

    debug = info = warning = error = _write


class _Libraries(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        error = {"error": repr(record.exc_info[1])[:200]} if record.exc_info else {}
        warn(
            "library warning", record.name, source=record.name, detail=record.getMessage(), **error
        )
