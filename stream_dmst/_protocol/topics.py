"""A network's topics, and the names that they may be made of."""

_LONGEST_NAME = 256


def checked_prefix(text: str) -> str:
    prefix = text.strip().rstrip("/")
    if not prefix.isprintable() or not 0 < len(prefix) <= _LONGEST_NAME or set(prefix) & set("+#"):
        raise ValueError(f"must be 1 to {_LONGEST_NAME} characters without + or #, not {text!r}")
    return prefix


def checked_network(text: str) -> str:
    if "/" in text:
        raise ValueError(f"must be one topic level, without /, not {text!r}")
    return checked_prefix(text)


class Topics:
    def __init__(self, prefix: str = "dmst", network: str = "default") -> None:
        self.prefix, self.network = prefix, network
        self.base = f"{prefix}/{network}"
        self.links = f"{self.base}/links"
        self.control = f"{self.base}/control"
        self.replies = f"{self.base}/replies"
        self.sync = f"{self.base}/sync"
        self.changes = f"{self.base}/changes"
        self.tree = f"{self.base}/tree"
        self.status = f"{self.base}/status"
        self.doctor = f"{self.base}/doctor"
        self.rejected = f"{self.base}/rejected"

    def tree_part(self, part: int) -> str:
        return f"{self.tree}/{part}" if part else self.tree
