from tests.network.conftest import drive
from tests.replicas.conftest import etcd, replica

__all__ = ["drive", "etcd", "replica"]
