"""Using the network without asking for access fails, even when no thread has it."""

import asyncio

import pytest

from stream_dmst._daemon.access import AccessError
from stream_dmst._daemon.background import in_thread
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._network import Network, TreeOptions
from stream_dmst._protocol import Limits


@pytest.fixture
def live():
    return LiveNetwork("test", Network(TreeOptions(), Limits()), {})


async def test_access_ends_at_the_next_wait_also_for_a_reference_that_was_kept(live):
    await live.access()
    network = live.network
    assert network.tree_links() == []
    await asyncio.sleep(0)
    assert network.seq == 0
    with pytest.raises(AccessError, match=r"network\.tree_links .* `await live\.access\(\)`"):
        network.tree_links()


async def test_access_is_not_shared_with_other_tasks_or_threads(live):
    async def read():
        return live.network.cost

    other = asyncio.create_task(read())
    await live.access()
    with pytest.raises(AccessError):
        await other
    await live.access()
    with pytest.raises(AccessError, match="a thread"):
        await in_thread(lambda: live.network.cost)


async def test_a_thread_may_use_a_lent_network_and_the_lender_gets_it_back(live):
    await live.access()
    assert await live.lend(lambda: (live.network.cost, live.try_access())) == (0, False)
    assert live.network.cost == 0
    await asyncio.sleep(0)
    with pytest.raises(AccessError):
        await live.lend(list)
