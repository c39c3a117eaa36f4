"""Running a function in network and process namespaces of its own, which end with it."""

import asyncio
import importlib
import inspect
import json
import os
import shutil
import signal
import subprocess
import sys
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from stream_dmst._common.errors import Failure

_OUTER = "LAB_OUTER_NAMESPACE"
_PATH = f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin"
_STOP_SECONDS = 10


def _namespace() -> str:
    return os.readlink("/proc/self/ns/net")


def require_private() -> None:
    if os.environ.get(_OUTER, _namespace()) == _namespace():
        raise Failure("these are the machine's own interfaces: go through run_inside")


def _entrance() -> list[str]:
    user = ["--map-root-user"] if os.geteuid() else []
    # The first process of a PID namespace takes all the others with it, however it ends.
    unshare = ["unshare", *user, "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
    return ["setpriv", "--pdeathsig", "KILL", *unshare]


def obstacle(*programs: str) -> str | None:
    """Why there can be no lab on this machine, or None."""
    for program in ("setpriv", "unshare", "ip", "tc", *programs):
        if not shutil.which(program, path=_PATH):
            return f"the program {program} is not installed"
    trial = subprocess.run(
        [*_entrance(), "sh", "-c", "ip link add type bridge && ip link add type veth"],
        env=os.environ | {"PATH": _PATH},
        capture_output=True,
        text=True,
    )
    if trial.returncode:
        hint = "; try it as root" if os.geteuid() else ""
        return f"cannot make bridges in a private namespace: {trial.stderr.strip()}{hint}"
    return None


def run_inside(
    function: Callable[..., Any], *arguments: object, pass_fds: Sequence[int] = ()
) -> int:
    """Call a module's function, plain or async, with JSON arguments. Returns the exit status."""
    module = sys.modules[function.__module__].__spec__.name
    call = json.dumps([module, function.__name__, arguments], default=str)
    environment = {
        _OUTER: _namespace(),
        "PATH": _PATH,
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        "LOGNAME": "root",  # whom Mosquitto is told to run as
    }
    process = subprocess.Popen(
        [*_entrance(), sys.executable, "-m", __name__, call],
        env=os.environ | environment,
        stdin=subprocess.DEVNULL,
        pass_fds=pass_fds,
        process_group=0,
    )
    try:
        return process.wait()
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                process.wait(_STOP_SECONDS)
            process.kill()
            process.wait()


def _arrive(module: str, name: str, arguments: list[Any]) -> Any:
    require_private()
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    with suppress(OSError):  # so that the only frames are the lab's own
        Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")
    result = getattr(importlib.import_module(module), name)(*arguments)
    return asyncio.run(result) if inspect.iscoroutine(result) else result


def _main() -> int:
    try:
        return _arrive(*json.loads(sys.argv[1])) or 0
    except Failure as failure:
        print(failure, file=sys.stderr)
    except KeyboardInterrupt:
        return 130
    except BaseException:
        traceback.print_exc()
    return 1


if __name__ == "__main__":
    status = _main()
    with suppress(OSError):
        sys.stdout.flush()
    os._exit(status)  # without waiting for threads: the namespace's end is the cleaning up
