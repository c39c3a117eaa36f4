"""One guest in QEMU's software emulation. It has no network but the NICs that it is given."""

import json
import shlex
import socket
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from harness.guest import debian
from harness.guest.cache import TrialError, run

TIMEOUT_SECONDS = 1800
"""For one boot or command, by the host's clock. A busy host makes the guest very slow."""
_WAIT_SECONDS = 90
_KERNEL_OPTIONS = (
    "root=/dev/vda rw console=ttyS0 quiet panic=-1",
    # The rest only shortens the boot.
    "mitigations=off cryptomgr.notests systemd.mask=getty.target",
    "modprobe.blacklist=ata_piix,ata_generic,floppy,kvm_amd,psmouse",
    "systemd.mask=modprobe@drm.service systemd.mask=modprobe@dm_mod.service",
)


def overlay(base: Path, disk: Path) -> Path:
    """A new disk that starts with the contents of `base`, and never changes it."""
    run("qemu-img", "create", "-q", "-f", "qcow2", "-F", base.suffix[1:], "-b", base, disk)
    return disk


class Guest:
    """A context manager. `shared` is the guest's /mnt, and `folder` gets its console's log."""

    def __init__(self, disk: Path, shared: Path, folder: Path, devices: Sequence[str] = ()) -> None:
        self.disk, self.shared, self.folder, self._devices = disk, shared, folder, devices
        self.check: Callable[[], None] = lambda: None
        """Called during every wait, and may raise to end it."""
        self._qemu: subprocess.Popen[bytes] | None = None
        self._channels: dict[str, socket.socket] = {}
        self._received: dict[str, bytes] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if self._qemu and kind and issubclass(kind, Exception):
            self.check = lambda: None
            with suppress(TrialError, OSError):
                journal = self.run("journalctl --boot --output short-monotonic", timeout=120)
                (self.folder / "journal.log").write_text(journal)
        self.cut_power()

    def boot(self, *kernel_options: str) -> None:
        boot = debian.kernel()
        command = [
            *("qemu-system-x86_64", "-nodefaults", "-display", "none", "-no-reboot", "-m", "2G"),
            # The guest's clock counts its instructions, one a nanosecond, so that a busy host
            # does not make it miss hellos and leases.
            *("-accel", "tcg", "-icount", "shift=0,sleep=on", "-rtc", "clock=vm"),
            *("-kernel", f"{boot}/vmlinux", "-initrd", f"{boot}/initrd.img"),
            *("-append", " ".join((*_KERNEL_OPTIONS, *kernel_options))),
            *("-drive", f"file={self.disk},if=virtio,cache=unsafe"),
            *(
                "-virtfs",
                f"local,path={self.shared},mount_tag=shared,security_model=none,readonly=on",
            ),
            *("-chardev", f"file,id=console,path={self.folder}/console.log,append=on"),
            *("-serial", "chardev:console", "-mon", "monitor,mode=control"),
            *("-device", "virtio-rng", "-device", "virtio-serial"),
            *("-device", "virtserialport,chardev=shell,name=shell"),
            *self._devices,
        ]
        pairs = {name: socket.socketpair() for name in ("shell", "monitor")}
        for name, (ours, theirs) in pairs.items():
            ours.settimeout(0.5)
            self._channels[name], self._received[name] = ours, b""
            command += ["-chardev", f"socket,id={name},fd={theirs.fileno()}"]
        with (self.folder / "qemu.log").open("a") as log:
            self._qemu = subprocess.Popen(
                ["setpriv", "--pdeathsig", "KILL", *command],
                pass_fds=[theirs.fileno() for _, theirs in pairs.values()],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        for _, theirs in pairs.values():
            theirs.close()
        self._receive("monitor")
        self.monitor("qmp_capabilities")
        self._receive("shell")

    def shut_down(self) -> None:
        assert self._qemu
        self._send("shell", "systemctl poweroff")
        self._qemu.wait(TIMEOUT_SECONDS)
        self.cut_power()

    def cut_power(self) -> None:
        """Whatever the guest's kernel has not written to the disk is lost."""
        if self._qemu:
            self._qemu.kill()
            self._qemu.wait()
            self._qemu = None
        for channel in self._channels.values():
            channel.close()

    def attempt(self, script: str, timeout: float = TIMEOUT_SECONDS) -> tuple[int, str, str]:
        """Run a script in bash as root, and return its exit status, output and errors."""
        self._send("shell", script)
        status, output, errors = self._receive("shell", timeout)
        with (self.folder / "commands.log").open("a") as log:
            print(f"$ {script}\n{output[-4000:]}{errors[-4000:]}[status {status}]", file=log)
        return status, output, errors

    def run(self, script: str, timeout: float = TIMEOUT_SECONDS) -> str:
        status, output, errors = self.attempt(script, timeout)
        if status:
            raise TrialError(f"status {status} from:\n{script}\n{output[-2000:]}{errors[-2000:]}")
        return output

    def write(self, path: str, text: str) -> None:
        self.run(f"printf %s {shlex.quote(text)} | install -D -m 644 /dev/stdin {path}")

    def monitor(self, command: str, **arguments: object) -> None:
        self._send("monitor", {"execute": command, "arguments": arguments})
        while "event" in (reply := self._receive("monitor")):
            pass
        if "error" in reply:
            raise TrialError(f"QEMU refused {command}: {reply['error']}")

    def wait_until(self, condition: Callable[[], object], what: str) -> None:
        """It pauses by the guest's clock, so asking takes little of the guest's processor."""
        for _ in range(_WAIT_SECONDS):
            if condition():
                return
            self.run("sleep 1")
        raise TrialError(f"timed out waiting until {what}")

    def _send(self, name: str, message: object) -> None:
        self._channels[name].sendall(json.dumps(message).encode() + b"\n")

    def _receive(self, name: str, timeout: float = TIMEOUT_SECONDS) -> Any:
        deadline = time.monotonic() + timeout
        while b"\n" not in self._received[name]:
            self.check()
            if time.monotonic() > deadline:
                raise TrialError(f"the guest's {name} did not answer in {timeout} s")
            with suppress(TimeoutError):
                if not (data := self._channels[name].recv(65536)):
                    raise TrialError(f"QEMU exited: {(self.folder / 'qemu.log').read_text()}")
                self._received[name] += data
        line, _, self._received[name] = self._received[name].partition(b"\n")
        return json.loads(line)
