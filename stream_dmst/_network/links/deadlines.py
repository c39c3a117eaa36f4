"""The timers of links, of which one event may set, renew or cancel a million."""

import math

from dmst_core._engine.arrays import extended, floats, ints, with_headroom

NOWHERE = -1
NEVER = math.inf


class Deadlines:
    """At most one deadline for each link: a binary heap that knows where each link is in it."""

    def __init__(self) -> None:
        self.count = 0
        self._links = ints()
        self._due = floats()  # beside `_links`
        self._place = ints()  # by link

    def first(self) -> float:
        """The earliest deadline; infinity if there is none."""
        return self._due[0] if self.count else NEVER

    def has(self, link: int) -> bool:
        return link < len(self._place) and self._place[link] != NOWHERE

    def get(self, link: int) -> float:
        return self._due[self._place[link]]

    def links(self) -> list[int]:
        return list(self._links[: self.count])

    def set(self, link: int, due: float) -> None:
        if self.has(link):
            self._sift(self._place[link], link, due)
            return
        if link >= len(self._place):
            self._place = extended(self._place, with_headroom(link), NOWHERE)
        if self.count == len(self._links):
            self._links = extended(self._links, with_headroom(self.count))
            self._due = extended(self._due, len(self._links))
        self.count += 1
        self._sift(self.count - 1, link, due)

    def cancel(self, link: int) -> bool:
        """Cancel a link's deadline, and return whether it had one."""
        if not self.has(link):
            return False
        place = self._place[link]
        self._place[link] = NOWHERE
        self.count -= 1
        if place < self.count:
            self._sift(place, self._links[self.count], self._due[self.count])
        return True

    def pop(self) -> int:
        """Remove and return the link with the earliest deadline."""
        link = self._links[0]
        self.cancel(link)
        return link

    def pop_due(self, time: float) -> list[int]:
        links = []
        while self.count and self._due[0] <= time:
            links.append(self.pop())
        links.sort()
        return links

    def count_due(self, time: float) -> int:
        return self._count_below(0, time)

    def postpone_all(self, seconds: float) -> None:
        for place in range(self.count):
            self._due[place] += seconds

    def _count_below(self, place: int, time: float) -> int:
        if place >= self.count or self._due[place] > time:
            return 0
        return 1 + self._count_below(2 * place + 1, time) + self._count_below(2 * place + 2, time)

    def _sift(self, place: int, link: int, due: float) -> None:
        """Put a link at `place`, or as far above or below it as its deadline requires."""
        while place and due < self._due[(parent := (place - 1) // 2)]:
            self._put(place, self._links[parent], self._due[parent])
            place = parent
        while (child := 2 * place + 1) < self.count:
            if child + 1 < self.count and self._due[child + 1] < self._due[child]:
                child += 1
            if due <= self._due[child]:
                break
            self._put(place, self._links[child], self._due[child])
            place = child
        self._put(place, link, due)

    def _put(self, place: int, link: int, due: float) -> None:
        self._links[place], self._due[place], self._place[link] = link, due, place
