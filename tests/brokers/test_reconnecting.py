import asyncio

import pytest

from stream_dmst._mqtt import Backoff, BrokerError, stay_connected


@pytest.mark.parametrize("turns", range(6))
async def test_a_cancellation_ends_the_loop_even_as_the_connection_fails(turns):
    """A daemon cancels its agents' driver when the broker dies, which the driver notices too."""
    serving, lost = asyncio.Event(), asyncio.Event()

    async def listen():
        serving.set()
        await lost.wait()
        lost.clear()
        raise BrokerError("lost")

    async def serve(_):
        async with asyncio.TaskGroup() as group:
            group.create_task(listen())

    loop = asyncio.create_task(stay_connected(serve, lambda *_: None, Backoff()))
    await serving.wait()
    serving.clear()
    lost.set()
    for _ in range(turns):
        await asyncio.sleep(0)
    loop.cancel()
    reconnected = asyncio.create_task(serving.wait())
    await asyncio.wait([loop, reconnected], return_when=asyncio.FIRST_COMPLETED)
    reconnected.cancel()
    assert loop.cancelled()
