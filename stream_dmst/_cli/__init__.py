"""The `stream-dmst` command.

Each subcommand is a module here with `add_arguments(parser)` and `main(arguments)`; its
docstring is its help. Only the one that is called gets imported, so small commands start fast.
"""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from stream_dmst import __version__
from stream_dmst._common.errors import Failure, UsageError
from stream_dmst._common.text import printable

COMMANDS = {
    "run": "keep the tree of a live network: link events in over MQTT, changes out",
    "agent": "run one switch: report a Linux bridge's links, and open and close its ports",
    "demo": "watch the tree of a real topology follow failing links",
    "send": "publish a topology file or a file of events",
    "watch": "follow a daemon's tree",
    "drain": "take a node or a cable out of the tree, after saying what will move",
    "undrain": "give a drained node or cable back to the tree",
    "doctor": "try a broker for what the daemon needs of it, and say what to change",
    "replay": "turn a file of events into change messages, without a broker",
    "solve": "print the tree of a topology file",
    "failover": "show what the loss of each cable or node would do",
}
INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see '{self.prog} --help')")


def _run(argv: Sequence[str]) -> int:
    parser = _Parser(
        prog="stream-dmst",
        description="Keep a network's minimum-cost directed spanning tree exact as links change.",
        epilog="New here? Try 'stream-dmst demo'. Each command has its own --help.",
    )
    parser.add_argument("--version", action="version", version=f"stream-dmst {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        subparser = subparsers.add_parser(
            name,
            help=summary,
            allow_abbrev=False,  # or a new flag could break a script that shortened an old one
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        if name in argv[:1]:
            command = importlib.import_module(f"{__name__}.{name}")
            subparser.description = command.__doc__
            command.add_arguments(subparser)
    arguments = parser.parse_args(argv)
    status: int = command.main(arguments)
    sys.stdout.flush()
    return status


def _report(problem: object) -> None:
    print(f"stream-dmst: {printable(str(problem))}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if sys.stdout is None:  # closed by the caller, as with `>&-`
        sys.stdout = open(os.devnull, "w")  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return _run(sys.argv[1:] if argv is None else argv)
    except Failure as failure:
        _report(failure)
        return failure.exit_status
    except BrokenPipeError:
        # The reader left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        _report(f"{error.filename}: {error.strerror}" if error.filename else error)
        return 1
    except MemoryError:
        pass  # reported below, once the traceback has let go of what filled the memory
    except KeyboardInterrupt:
        return INTERRUPTED
    _report("out of memory")
    return 1
