import asyncio
import os
import signal
import time

import psutil
import pytest

from harness.daemons import until
from stream_dmst._daemon.background import ChildFailed, in_child


async def test_a_child_sees_memory_but_cannot_change_it_or_use_open_files(tmp_path):
    data = bytearray(b"x" * 1_000_000)
    with (tmp_path / "lock").open("w") as file:

        def work():
            data[:1] = b"y"
            return bytes(data) if not os.path.exists(f"/dev/fd/{file.fileno()}") else b"open"

        assert await in_child(work) == b"y" + data[1:]
    assert data[:1] == b"x"


async def test_a_child_that_fails_says_how():
    with pytest.raises(ChildFailed, match="ZeroDivisionError"):
        await in_child(lambda: 1 / 0)
    with pytest.raises(ChildFailed, match="killed by signal 9"):
        await in_child(lambda: os.kill(os.getpid(), signal.SIGKILL))


async def test_a_child_ends_with_the_wait_for_it():
    before = set(psutil.Process().children())
    waiting = asyncio.create_task(in_child(lambda: time.sleep(100)))
    (child,) = await until(lambda: set(psutil.Process().children()) - before)
    waiting.cancel()
    await asyncio.wait([waiting])
    assert not child.is_running()
