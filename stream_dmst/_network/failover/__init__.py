"""What the loss of each tree link would do. It works on copies, and never on a live tree."""

from stream_dmst._network.failover.report import failover, failover_of

__all__ = ["failover", "failover_of"]
