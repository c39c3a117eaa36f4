"""Tests that need bridges."""

import functools
import os
import subprocess

import pytest

from harness.lab.namespace import obstacle, require_private, run_inside

_obstacle = functools.cache(obstacle)


def require_lab(*programs):
    pytest.importorskip("pyroute2")
    if problem := _obstacle(*programs):
        (pytest.fail if os.environ.get("REQUIRE_TOOLS") else pytest.skip)(problem)


def passes_inside(scenario, folder, *arguments, programs=()):
    """Run `scenario(folder, *arguments)`, a function of a test module, in a private namespace."""
    require_lab(*programs)
    assert run_inside(scenario, folder, *arguments) == 0, "its traceback is in the captured stderr"


def run(*command):
    """The output of a command in the namespace."""
    require_private()
    return subprocess.check_output(command, text=True)
