"""What the loss of each link, cable or node of a tree would do. The live tree is not touched."""

from stream_dmst._network.failover.report import FAILURES, failover, failover_of

__all__ = ["FAILURES", "failover", "failover_of"]
