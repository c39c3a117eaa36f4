"""The one loop that reconnects to a broker, with exponential backoff."""

import asyncio
import random
from collections.abc import Awaitable, Callable
from functools import partial
from time import monotonic
from typing import NoReturn

from stream_dmst._mqtt.broker import BrokerError, BrokerRefused

SHORTEST_WAIT, LONGEST_WAIT = 0.1, 10.0
STABLE_SECONDS = 10.0


class Backoff:
    def __init__(self, longest: float = LONGEST_WAIT) -> None:
        self._ceiling, self._longest = SHORTEST_WAIT, longest

    def after(self, lasted: float) -> float:
        """The wait after a connection that lasted this many seconds; 0 if none was made.

        A short connection counts as a failure, or two clients with one id would reconnect in turn
        without a pause.
        """
        if lasted >= STABLE_SECONDS:
            self._ceiling = SHORTEST_WAIT
        ceiling, self._ceiling = self._ceiling, min(2 * self._ceiling, self._longest)
        return random.uniform(ceiling / 2, ceiling)


async def stay_connected(
    serve: Callable[[Callable[[], None]], Awaitable[object]],
    on_failure: Callable[[BrokerError, float], None],
    backoff: Backoff,
    *,
    fatal_at_start: tuple[type[BrokerError], ...] = (BrokerRefused,),
) -> NoReturn:
    """Call `serve` again each time that it raises `BrokerError`.

    `serve` makes one connection, and calls its argument once that connection works. `on_failure`
    gets each error and the wait that follows. An error in `fatal_at_start` is raised if no
    connection has worked yet, since an operator is then present to fix the cause.
    """
    has_worked = False
    working_since: float | None = None

    def note_success() -> None:
        nonlocal has_worked, working_since
        has_worked, working_since = True, monotonic()

    while True:
        working_since = None
        error = await _attempt(partial(serve, note_success))
        if not has_worked and isinstance(error, fatal_at_start):
            raise error
        wait = backoff.after(monotonic() - working_since if working_since else 0)
        on_failure(error, wait)
        await asyncio.sleep(wait)


async def _attempt(serve: Callable[[], Awaitable[object]]) -> BrokerError:
    """A task group that is cancelled as one of its tasks fails raises only the failure.

    The loop would then never end. With `serve` in a task of its own, the cancellation is seen.
    """
    caller = asyncio.current_task()
    assert caller
    cancellations = caller.cancelling()
    error = await asyncio.create_task(_failure_of(serve))
    if caller.cancelling() > cancellations:
        raise asyncio.CancelledError
    return error


async def _failure_of(serve: Callable[[], Awaitable[object]]) -> BrokerError:
    error: Exception = BrokerError("the connection was closed")
    try:
        await serve()
    except* BrokerError as errors:
        error = errors
    while isinstance(error, ExceptionGroup):
        error = error.exceptions[0]
    assert isinstance(error, BrokerError)
    return error
