"""What the loss of each link, cable or node of a tree would do. It never works on a live tree."""

from stream_dmst._network.failover.report import FAILURES, failover, failover_of

__all__ = ["FAILURES", "failover", "failover_of"]
