from tests.network.conftest import drive

__all__ = ["drive"]
