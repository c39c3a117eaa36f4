"""Tests that need bridges."""

import functools
import os

import pytest

from harness.lab.namespace import obstacle, run_inside

_obstacle = functools.cache(obstacle)


def require_lab():
    pytest.importorskip("pyroute2")
    if problem := _obstacle():
        (pytest.fail if os.environ.get("REQUIRE_TOOLS") else pytest.skip)(problem)


def passes_inside(scenario, folder):
    """Run `scenario(folder)`, a function of a test module, in a private namespace."""
    require_lab()
    assert run_inside(scenario, folder) == 0, "its traceback is in the captured stderr"
