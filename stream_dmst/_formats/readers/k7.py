"""K7 connectivity traces: a line of JSON, then delivery ratios between radios over time."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import cache
from operator import itemgetter

from stream_dmst._common.text import counted
from stream_dmst._formats.builder import Builder, Format
from stream_dmst._formats.header import having
from stream_dmst._formats.limits import check_limit
from stream_dmst._formats.numbers import read_number
from stream_dmst._formats.problems import FormatError, quoted
from stream_dmst._formats.rows import Row
from stream_dmst._formats.table_reader import read_table

_JSON_LINE = re.compile(r'^[ \t]*"?\{.*', re.MULTILINE)
_COLUMNS = ("datetime", "src", "dst", "channel", "pdr")
_NEVER = datetime.min.replace(tzinfo=UTC), 0.0
_MOST_CHANNELS = 1000


def _recognises(text: str) -> bool:
    lines = _JSON_LINE.sub("", text[:8192]).lower().split("\n")
    return any(set(re.findall(r"\w+", line)).issuperset(_COLUMNS) for line in lines)


def _read(text: str, builder: Builder) -> None:
    text = _JSON_LINE.sub("", text, count=1)
    table = read_table(text, having(*([name] for name in _COLUMNS)), builder.warn)
    if not table.header:
        raise FormatError(f"expected a header with {', '.join(_COLUMNS)}")
    time, src, dst, channel, pdr = (table.column([name]) for name in _COLUMNS)
    latest: dict[tuple[str, str, float | None], tuple[datetime, float]] = {}
    # A long trace repeats a few names and numbers.
    number, node = cache(read_number), cache(builder.add_node)

    def read_row(row: Row) -> None:
        ratio = number(row.cell(pdr), "pdr")
        if not 0 <= ratio <= 1:
            raise FormatError(f"pdr must be from 0 to 1, not {ratio}")
        if not (row.cell(src) and row.cell(dst)):
            builder.leave_out("a measurement without both ends is left out", f"line {row.line}")
            return
        ends = node(row.cell(src)), node(row.cell(dst))
        link = (*ends, number(row.cell(channel), "the channel") if row.cell(channel) else None)
        measured = _moment(row.cell(time))
        if link not in latest or latest[link][0] <= measured:
            latest[link] = measured, ratio

    table.each(read_row)
    channels: Sequence[float | None] = sorted({on for _, _, on in latest if on is not None})
    if (chosen := builder.options.channel) is not None:
        if chosen not in channels:
            listed = ", ".join(map(str, channels)) or "unknown"
            raise FormatError(f"there is no channel {chosen}; the channels are: {listed}")
        channels = [chosen]
    builder.reading.append(f"cost 1 / 'pdr', over {counted(len(channels) or 1, 'channel')}")
    channels = channels or [None]
    check_limit(len(channels), _MOST_CHANNELS, "channels")
    for tail, head in sorted({link[:2] for link in latest}):
        # A measurement on an unknown channel counts for each channel that has no later one.
        anywhere = latest.get((tail, head, None), _NEVER)
        on_each = (latest.get((tail, head, on), _NEVER) for on in channels)
        if total := sum(max(there, anywhere, key=itemgetter(0))[1] for there in on_each):
            builder.add_link(tail, head, len(channels) / total)


def _moment(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise FormatError(f"{quoted(text)} is not a time such as 2018-01-11T16:32:22") from None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


FORMAT = Format("k7", _recognises, _read, ("channel",))
