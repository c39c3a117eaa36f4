"""A command as a real process, whose output a test reads while it runs."""

import signal
import subprocess
import sys

from harness.brokers import password_of
from harness.daemons import clean_environment, until


class Command:
    """A context manager. It runs in `folder`, and keeps its output there."""

    def __init__(self, folder, *arguments, env=None, python=("-m", "stream_dmst")):
        self._out, self._err = folder / "stdout", folder / "stderr"
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = subprocess.Popen(
                [sys.executable, *python, *map(str, arguments)],
                stdout=out,
                stderr=err,
                cwd=folder,
                env=clean_environment(**env or {}),
                # A shell starts a background job with SIGINT ignored, and children inherit that.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    @property
    def out(self):
        return self._out.read_text()

    @property
    def err(self):
        return self._err.read_text()

    async def prints(self, text):
        await until(lambda: text in self.out + self.err, lambda: self.out + self.err)

    async def exited(self):
        await until(lambda: self.process.poll() is not None, lambda: self.out + self.err)
        return self.process.returncode


def login(broker, user):
    """The variables that take a command to this broker."""
    variables = {"STREAM_DMST_BROKER": broker.url}
    if broker.secured:
        variables |= {"STREAM_DMST_USERNAME": user, "STREAM_DMST_PASSWORD": password_of(user)}
    return variables
