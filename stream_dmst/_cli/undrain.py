"""Give a drained node or cable back to the tree.

The command says what will move, and waits until the daemon has done it.

examples:
  stream-dmst undrain agg-2 --broker mqtt://localhost:1883
  stream-dmst undrain core-1 agg-2 --key fibre
"""

import argparse

from stream_dmst._cli import steering
from stream_dmst._cli.steering import add_arguments

__all__ = ["add_arguments", "main"]


def main(arguments: argparse.Namespace) -> int:
    return steering.main("undrain", arguments, careful=False)
