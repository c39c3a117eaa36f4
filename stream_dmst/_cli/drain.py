"""Take a node or a cable out of the tree before work on it.

A drained node stays in the tree but forwards for no other node. A drained link is not used, though
it is up. The command first says what will move. It refuses if a node would be cut off, the tree
would split, or the node or link is unknown. Otherwise it waits until the change is stored.

examples:
  stream-dmst drain agg-2 --broker mqtt://localhost:1883
  stream-dmst drain core-1 agg-2 --key fibre --dry-run
"""

import argparse

from stream_dmst._cli import steering


def add_arguments(parser: argparse.ArgumentParser) -> None:
    steering.add_arguments(parser)
    parser.add_argument("--force", action="store_true", help="drain it even in those cases")


def main(arguments: argparse.Namespace) -> int:
    return steering.main("drain", arguments, careful=not arguments.force)
