import pytest

from harness.etcd import EtcdCluster
from harness.pairs import ReplicaProcess
from tests.tools import tool


@pytest.fixture
def etcd(tmp_path):
    tool("etcd")
    cluster = EtcdCluster(tmp_path).start()
    yield cluster
    cluster.kill()


@pytest.fixture
def replica(tmp_path):
    """`replica(name, broker, etcd, *flags)` gives a `ReplicaProcess` with the root `r`."""
    made = []

    def make(name, broker, etcd, *flags, **options):
        made.append(ReplicaProcess(tmp_path / name, broker, etcd, "--root", "r", *flags, **options))
        return made[-1]

    yield make
    for process in made:
        process.kill()
    for process in made:
        if process.process:
            assert "Traceback" not in process.log, process.log
            assert not process.logged("library warning"), process.log
