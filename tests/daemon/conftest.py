import gc
import sys

import pytest

from stream_dmst._daemon.settings import Settings
from stream_dmst._network import TreeOptions


@pytest.fixture
def settings(broker, tmp_path):
    """For a daemon that runs in the test's own process."""
    interval, threshold = sys.getswitchinterval(), gc.get_threshold()
    yield Settings(broker.login("daemon"), tree=TreeOptions(("r",)), state_dir=tmp_path, http=None)
    sys.setswitchinterval(interval)
    gc.set_threshold(*threshold)
    gc.unfreeze()


@pytest.fixture
def waiting_in(monkeypatch):
    """`waiting_in(Class, "method")` gives a function: whether a task is suspended in it now."""

    def watch(owner, name):
        method, inside = getattr(owner, name), []

        async def watched(*arguments, **options):
            inside.append(None)
            try:
                return await method(*arguments, **options)
            finally:
                inside.pop()

        monkeypatch.setattr(owner, name, watched)
        return lambda: bool(inside)

    return watch
