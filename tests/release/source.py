"""The previous release's code, from git's history, for tests that run it beside today's."""

import compileall
import io
import os
import subprocess
import tarfile
from pathlib import Path

import pytest

RELEASE = "ec8797c"


def released_python_path(folder):
    """Unpack it in `folder`. With this PYTHONPATH, a process outside the project runs it."""
    command = ["git", "-C", Path(__file__).parents[2], "archive", RELEASE, "stream_dmst", "core"]
    archive = subprocess.run(command, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this copy of the project lacks the commit {RELEASE}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    compileall.compile_dir(folder, quiet=1)  # once, also under PYTHONDONTWRITEBYTECODE
    return os.pathsep.join(map(str, (folder, folder / "core")))
