"""The stream-dmst daemon and its tools. Programs use `stream_dmst.client`; the rest is private."""

__version__ = "0.2.0"
