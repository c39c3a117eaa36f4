"""The topics of the messages that come in."""

from collections.abc import Iterable

from stream_dmst._mqtt.library import matches

_MOST_CACHED, _LONGEST_CACHED = 4096, 256


class TopicNames(dict[bytes, str]):
    """Each topic's text, by its bytes. RabbitMQ turns every `.` into `/`, which is undone here."""

    def __init__(self) -> None:
        super().__init__()
        self._filters: dict[str, None] = {}
        self._dotted: list[str] = []

    def __missing__(self, raw: bytes) -> str:
        topic = self.restored(raw.decode(errors="replace"))
        if len(raw) <= _LONGEST_CACHED:
            if len(self) >= _MOST_CACHED:
                self.clear()
            self[raw] = topic
        return topic

    def expect(self, filters: Iterable[str]) -> None:
        self._filters |= dict.fromkeys(filters)
        self._dotted = [wanted for wanted in self._filters if "." in wanted]
        self.clear()

    def restored(self, topic: str) -> str:
        for wanted in self._dotted:
            if matches(wanted.replace(".", "/"), topic):
                as_it_is = any(matches(other, topic) for other in self._filters)
                return topic if as_it_is else _with_dots(wanted, topic)
        return topic


def _with_dots(wanted: str, topic: str) -> str:
    levels = topic.split("/")
    for index, level in enumerate(wanted.split("/")):
        if "." in level:
            levels[index : index + level.count(".") + 1] = [level]
    return "/".join(levels)
