"""etcd for tests: real members on free loopback ports."""

import http.client
import json
import shutil
import signal
import subprocess
import time
from pathlib import Path

from harness.brokers import HOST, free_port

# A quarter of etcd's defaults, so that a cluster starts and recovers quickly.
QUICK = ("--heartbeat-interval=50", "--election-timeout=250")


class Member:
    def __init__(self, folder, scheme, flags):
        self.folder, self.flags, self.process = Path(folder), list(flags), None
        self.port, self._health_port = free_port(), free_port()
        self.url = f"{scheme}://{HOST}:{self.port}"
        self.peer_url = f"http://{HOST}:{free_port()}"
        self.folder.mkdir(parents=True, exist_ok=True)

    def spawn(self):
        flags = {
            "name": self.folder.name,
            "data-dir": self.folder / "data",
            "listen-client-urls": self.url,
            "advertise-client-urls": self.url,
            "listen-peer-urls": self.peer_url,
            "initial-advertise-peer-urls": self.peer_url,
            "listen-metrics-urls": f"http://{HOST}:{self._health_port}",
        }
        command = ["etcd", *(f"--{name}={value}" for name, value in flags.items()), *self.flags]
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log)

    def is_healthy(self):
        probe = http.client.HTTPConnection(HOST, self._health_port, timeout=2)
        try:
            probe.request("GET", "/health")
            return json.load(probe.getresponse())["health"] == "true"
        except (OSError, ValueError, http.client.HTTPException):
            return False
        finally:
            probe.close()

    def stop(self):
        self.process.terminate()
        self.process.wait(60)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)


class EtcdCluster:
    def __init__(self, folder, size=1, *, scheme="http", flags=QUICK):
        self.members = [Member(Path(folder) / f"etcd-{n}", scheme, flags) for n in range(size)]
        peers = ",".join(f"{member.folder.name}={member.peer_url}" for member in self.members)
        for member in self.members:
            member.flags.append(f"--initial-cluster={peers}")
        self.urls = ",".join(member.url for member in self.members)

    def start(self):
        for member in self.members:
            member.spawn()
        return self.wait_until_healthy()

    def wait_until_healthy(self):
        deadline = time.monotonic() + 60
        while not all(member.is_healthy() for member in self.members):
            if time.monotonic() > deadline or any(m.process.poll() for m in self.members):
                self.kill()
                log = (self.members[0].folder / "log").read_text()
                raise AssertionError(f"etcd did not start:\n{log}")
            time.sleep(0.02)
        return self

    def kill(self):
        for member in self.members:
            member.kill()

    def forget(self):
        """While it is stopped: lose every key, and count revisions from the start."""
        for member in self.members:
            shutil.rmtree(member.folder / "data")

    def save(self, path):
        self.ctl("snapshot", "save", path, endpoints=self.members[0].url)

    def restore(self, path):
        """While it is stopped: go back to a snapshot, with the leases that it holds."""
        self.forget()
        for member in self.members:
            flags = [flag for flag in member.flags if flag.startswith("--initial-cluster=")]
            flags += f"--name={member.folder.name}", f"--data-dir={member.folder / 'data'}"
            flags.append(f"--initial-advertise-peer-urls={member.peer_url}")
            self.ctl("snapshot", "restore", path, *flags)

    def ctl(self, *arguments, endpoints=None):
        command = ["etcdctl", f"--endpoints={endpoints or self.urls}", *map(str, arguments)]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout
