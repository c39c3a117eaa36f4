"""Follow the manual in an emulated Debian 12 guest, and check that what it installs works.

It needs root on x86-64, Python 3.11, a C compiler, and Debian's qemu-system-x86, qemu-utils,
mmdebstrap and buildah. The host downloads packages; the guest has no network but its own cables.
Disks and images are cached in ~/.cache/stream-dmst, which may be deleted at any time.
"""

import argparse
import os
import platform
import shutil
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

from harness.deployment import containers, daemon, switches
from harness.deployment.kit import RELEASE, Kit, released_source, wheels_of
from harness.guest.cache import PROJECT, TrialError, report

TRIALS: dict[str, Callable[[Kit, Path], None]] = {
    "containers": containers.compose,
    "install": daemon.install,
    "upgrade": daemon.upgrade,
    **{
        f"{driver}-{manager}": partial(switches.triangle, driver, manager)
        for driver, manager in product(switches.DRIVERS, switches.MANAGERS)
    },
}
PROGRAMS = ("qemu-system-x86_64", "qemu-img", "mmdebstrap", "mke2fs", "buildah", "cc", "git")


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/check-deploy",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "trials", nargs="*", metavar="TRIAL", help=f"of {', '.join(TRIALS)} (default: all)"
    )
    parser.add_argument(
        "--released",
        action="append",
        default=[],
        metavar="FILE",
        help=f"use {RELEASE}'s version of this file, such as "
        "deploy/udev/80-stream-dmst-ports.rules, to see a trial fail; repeatable",
    )
    parser.add_argument(
        "--wheels", type=Path, metavar="DIR", help="install these, from scripts/build-wheel"
    )
    parser.add_argument(
        "--jobs",
        type=int,
        default=os.cpu_count(),
        metavar="N",
        help="guests at a time, of 2 GiB each",
    )
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.trials if name not in TRIALS]:
        parser.error(f"{unknown[0]} is not one of {', '.join(TRIALS)}")
    if missing := [name for name in PROGRAMS if not shutil.which(name)]:
        parser.error(f"not installed: {', '.join(missing)}")
    if os.geteuid() or platform.machine() != "x86_64" or sys.version_info[:2] != (3, 11):
        parser.error(
            "it needs root on x86-64, and the guest's version of Python: set PYTHON to 3.11"
        )
    for name in arguments.released:
        if not name.startswith("deploy/") or not (released_source() / name).is_file():
            parser.error(f"{RELEASE} has no file {name} under deploy/")
    return arguments


def _passes(name: str, wheels: Path, released: list[str]) -> bool:
    threading.current_thread().name = name
    started, folder = time.monotonic(), PROJECT / "build/check-deploy" / name
    shutil.rmtree(folder, ignore_errors=True)
    kit = Kit.assemble(PROJECT, wheels, folder / "shared")
    for file in released:
        shutil.copy(released_source() / file, kit.shared / file)
    try:
        TRIALS[name](kit, folder)
    except TrialError as error:
        report(f"FAILED: {error}\nThe logs and the disk are in {folder}")
        return False
    (folder / "disk.qcow2").unlink()
    report(f"passed in {time.monotonic() - started:.0f} s")
    return True


def main() -> int:
    arguments = _arguments()
    # Threads cannot be interrupted, so a signal ends the process, and each guest ends with it.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.current_thread().name = "check-deploy"
    os.environ["PYTHON"] = sys.executable
    wheels = arguments.wheels or wheels_of(PROJECT, "wheels")
    with ThreadPoolExecutor(max(1, arguments.jobs)) as pool:
        run_trial = partial(_passes, wheels=wheels, released=arguments.released)
        results = list(pool.map(run_trial, dict.fromkeys(arguments.trials or TRIALS)))
    print(f"{results.count(True)} passed, {results.count(False)} failed")
    return 0 if all(results) else 1


sys.exit(main())
