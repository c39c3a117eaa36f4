"""Noticing two names that were probably meant as one."""

import re
import unicodedata
from collections.abc import Collection

from stream_dmst._formats.problems import Warn, line_at

_WHOLE_FLOAT = re.compile(r"(?<=\d)\.0+$")
_PLAIN = re.compile(r"[a-z0-9_:/+-]*")
_DOMAIN = re.compile(r"\.(local|lan|[\w.-]+\.[^\W\d]{2,})$")
_MOST_NAMES = 500_000  # a pipe may go on for ever


class Lookalikes:
    """It reports the first pair only: a network that has one on purpose will have many."""

    def __init__(self, what: str = "nodes") -> None:
        self._what = what
        self._seen: dict[str, str] = {}
        self._done = False

    def check(self, name: str) -> str | None:
        """What to say, if the name resembles an earlier one."""
        if self._done or self._seen.get(name) == name:
            return None
        plain = " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".,;")
        other = self._seen.setdefault(_WHOLE_FLOAT.sub("", plain), name)
        self._done = other != name or len(self._seen) > _MOST_NAMES
        return None if other == name else self.doubt(other, name)

    def doubt(self, one: str, other: str) -> str:
        return f"{one!a} and {other!a} look alike but are two {self._what}"


def warn_of_lookalikes(
    names: Collection[str], warn: Warn, text: str = "", what: str = "nodes"
) -> None:
    """`text` is where the names came from, so that the line can be found."""
    if _PLAIN.fullmatch("".join(names)):
        return
    lookalikes = Lookalikes(what)
    for name in names:
        doubt = lookalikes.check(name)
        # Neighbour tables give one device with its domain and without.
        if not doubt and (host := _DOMAIN.sub("", name)) != name and host in names:
            doubt = lookalikes.doubt(host, name)
        if doubt:
            found = re.search(rf"(?<![\w.-]){re.escape(name)}(?![\w.-])", text)
            warn(f"line {line_at(text, found.start())}: {doubt}" if found else doubt)
            return
