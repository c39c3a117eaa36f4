"""Runs inside the guest: takes shell scripts from a virtio port, and answers with their results."""

import json
import subprocess
import tempfile

ENVIRONMENT = {"HOME": "/root", "PATH": "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin"}


def answer(script):
    # Files and not pipes, which a process left in the background would hold open.
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        status = subprocess.call(
            ["bash", "-eo", "pipefail", "-c", script],
            cwd="/root",
            env=ENVIRONMENT,
            stdin=subprocess.DEVNULL,
            stdout=out,
            stderr=err,
        )
        out.seek(0)
        err.seek(0)
        return [status, out.read(), err.read()]


if __name__ == "__main__":
    with open("/dev/virtio-ports/shell", "r+b", buffering=0) as port:
        reader, writer = (open(port.fileno(), mode, closefd=False) for mode in "rw")  # noqa: SIM115
        print("null", file=writer, flush=True)
        for line in reader:
            print(json.dumps(answer(json.loads(line))), file=writer, flush=True)
