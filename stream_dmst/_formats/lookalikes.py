"""Finding two names that were probably meant as one."""

import re
import unicodedata
from collections.abc import Collection

from stream_dmst._formats.problems import Warn, line_at

_WHOLE_FLOAT = re.compile(r"(?<=\d)\.0+$")
_PLAIN = re.compile(r"[a-z0-9_:/+-]*")
_DOMAIN = re.compile(r"\.(local|lan|[\w.-]+\.[^\W\d]{2,})$")
_MOST_NAMES = 500_000  # a pipe may go on forever


class Lookalikes:
    """Reports only the first pair of similar names: a network with one on purpose has many."""

    def __init__(self, what: str = "nodes") -> None:
        self._what = what
        self._seen: dict[str, str] = {}
        self._done = False

    def check(self, name: str) -> str | None:
        """A warning, if the name resembles an earlier one."""
        if self._done or self._seen.get(name) == name:
            return None
        plain = " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".,;")
        other = self._seen.setdefault(_WHOLE_FLOAT.sub("", plain), name)
        self._done = other != name or len(self._seen) > _MOST_NAMES
        return None if other == name else self.warning(other, name)

    def warning(self, one: str, other: str) -> str:
        return f"{one!a} and {other!a} look alike but are two {self._what}"


def warn_of_lookalikes(
    names: Collection[str], warn: Warn, text: str = "", what: str = "nodes"
) -> None:
    """Warn of the first two similar names. `text` is their file, to find the line."""
    if _PLAIN.fullmatch("".join(names)):
        return
    lookalikes = Lookalikes(what)
    for name in names:
        warning = lookalikes.check(name)
        # Neighbour tables give one device with its domain and without.
        if not warning and (host := _DOMAIN.sub("", name)) != name and host in names:
            warning = lookalikes.warning(host, name)
        if warning:
            found = re.search(rf"(?<![\w.-]){re.escape(name)}(?![\w.-])", text)
            warn(f"line {line_at(text, found.start())}: {warning}" if found else warning)
            return
