"""networkx's own branching tests, from the installed package, run against the backend."""

import os
import re
import subprocess
import sys
from functools import partial

import networkx as nx
import pytest
from networkx.algorithms.tree import branchings
from networkx.algorithms.tree.tests import test_branchings as theirs

FUNCTIONS = [name for name in branchings.__all__ if name.startswith(("min", "max"))]
# The others are about functions that the backend does not have.
TESTS = [name for name in vars(theirs) if re.match("test_(?!greedy|optimal)", name)]


@pytest.mark.parametrize("name", TESTS)
def test_with_every_call_sent_to_the_backend(monkeypatch, name):
    calls = []

    def call(function, *args, **kwargs):
        calls.append(function)
        return function(*args, **kwargs, backend="dmst")

    for function in FUNCTIONS:
        forced = partial(call, getattr(branchings, function))
        for module in (nx, nx.tree, branchings):
            monkeypatch.setattr(module, function, forced, raising=False)
    getattr(theirs, name)()
    assert calls


def test_in_the_mode_that_networkx_has_for_testing_backends(tmp_path):
    """That mode also compares each result with networkx's own, edge by edge."""
    variables = {"NETWORKX_TEST_BACKEND": "dmst", "NETWORKX_FALLBACK_TO_NX": "True"}
    # The two long tests of the iterator have ties, and have run above.
    flags = "-p", "no:cacheprovider", "-k", "not iterator_m", "--pyargs", theirs.__name__
    run = subprocess.run(
        [sys.executable, "-m", "pytest", *flags],
        env=os.environ | variables | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_ADDOPTS": ""},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout
    assert int(re.search(r"(\d+) passed", run.stdout)[1]) >= 26
