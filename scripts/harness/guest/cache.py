"""Slow build products, kept between runs and shared by every checkout."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path

PROJECT = Path(__file__).parents[3]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "stream-dmst"
_VERSIONS_KEPT = 3


class TrialError(Exception):
    """A command failed, or a trial did not find what it expected."""


def report(message: str) -> None:
    """Each trial runs in a thread that has its name."""
    print(f"{threading.current_thread().name}: {message}\n", end="", flush=True)


def cached(name: str, inputs: object, build: Callable[[Path], None]) -> Path:
    """The folder that `build` fills. It is built again only when `repr(inputs)` changes."""
    folder = CACHE / f"{name}-{hashlib.sha256(repr(inputs).encode()).hexdigest()[:12]}"
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            report(f"building {folder}")
            started, draft = time.monotonic(), CACHE / f"{name}.draft"
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir()
            build(draft)
            draft.rename(folder)
            report(f"built {name} in {time.monotonic() - started:.0f} s")
        folder.touch()
        versions = sorted(CACHE.glob(f"{name}-{'[0-9a-f]' * 12}"), key=os.path.getmtime)
        for old in versions[:-_VERSIONS_KEPT]:
            shutil.rmtree(old)
    return folder


def digest(folder: Path, names: Iterable[str] = (".",)) -> str:
    """Of the names and contents of a folder's files, without what Python compiled there."""
    total = hashlib.sha256()
    for top in (folder / name for name in names):
        for path in sorted(top.rglob("*")) if top.is_dir() else [top]:
            if path.is_file() and path.suffix not in (".so", ".pyc"):
                total.update(bytes(path.relative_to(folder)) + b"\0" + path.read_bytes())
    return total.hexdigest()


def run(*command: object, cwd: Path | None = None, timeout: float = 3600) -> str:
    """Run a command on the host. Its output is shown only if it fails."""
    words = [str(word) for word in command]
    done = subprocess.run(
        words, cwd=cwd, timeout=timeout, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    if done.returncode:
        raise TrialError(f"{' '.join(words)} failed:\n{done.stdout[-3000:]}{done.stderr[-3000:]}")
    return done.stdout
