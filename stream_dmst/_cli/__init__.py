"""The `stream-dmst` command.

Each subcommand is a module here with `add_arguments(parser)` and `main(arguments)`; its
docstring is its help. Only the one that is called gets imported, so small commands start fast.
"""

import argparse
import gc
import importlib
import io
import os
import re
import sys
from collections.abc import Sequence
from typing import NoReturn

from stream_dmst import __version__
from stream_dmst._cli.flags.parser import Parser, suggestion
from stream_dmst._common.collector import collector_paused
from stream_dmst._common.errors import Failure
from stream_dmst._common.text import printable

COMMANDS = {
    "run": "keep the tree of a live network: link events in over MQTT, changes out",
    "agent": "run one switch: report a Linux bridge's links, and block and unblock its ports",
    "ports": "show which ports of the switches forward, and why the others do not",
    "demo": "watch the tree of a real topology follow failing links",
    "send": "publish a topology file or a file of events",
    "watch": "follow a daemon's tree",
    "drain": "take a node or a cable out of the tree, after saying what will move",
    "undrain": "give a drained node or cable back to the tree",
    "doctor": "test a broker for what the daemon needs, and say what to change",
    "backup": "copy a daemon's state into one file, while it runs or not",
    "restore": "make a backup the state of a stopped daemon",
    "replay": "turn a file of events into change messages, without a broker",
    "solve": "print the tree of a topology file",
    "failover": "show what the loss of each cable or node would do",
}
INTERRUPTED = 130
# A broker's URL may be given to the wrong flag or as a FILE, whose errors repeat their value.
_PASSWORD_IN_URL = re.compile(r"(://?[^\s/:@]*:)(?:\S*@|[^\s']*\.\.\.)")


def _run(argv: Sequence[str]) -> int:
    if not argv or argv[0] not in COMMANDS:
        _without_command(argv[0] if argv else "")
    with collector_paused():  # imports make much that lasts, and almost no garbage
        command = importlib.import_module(f"{__name__}.{argv[0]}")
        gc.freeze()
    parser = Parser(
        prog=f"stream-dmst {argv[0]}",
        description=command.__doc__,
        allow_abbrev=False,  # or a new flag could break a script that shortened an old one
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    command.add_arguments(parser)
    status: int = command.main(parser.parse(argv[1:]))
    sys.stdout.flush()
    return status


def _without_command(first: str) -> NoReturn:
    """Print the help, the version or an error. No error repeats `first`: it may be a secret."""
    parser = Parser(
        prog="stream-dmst",
        description="Keep a network's minimum-cost directed spanning tree exact as links change.",
        epilog="New here? Try 'stream-dmst demo'. Each command has its own --help.",
    )
    parser.add_argument("--version", action="version", version=f"stream-dmst {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        subparsers.add_parser(name, help=summary)
    is_abbreviation = len(first) > 2 and any(f.startswith(first) for f in ("--help", "--version"))
    if first == "-h" or is_abbreviation:
        parser.parse_args([first])  # which exits
    advice = suggestion(first, COMMANDS) or f": {', '.join(COMMANDS)}"
    parser.error(f"the first argument must be a command{advice}")


def _report(problem: object) -> None:
    text = _PASSWORD_IN_URL.sub(r"\1...@", str(problem))
    print(f"stream-dmst: {printable(text)}", file=sys.stderr)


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
