"""Copy a daemon's state into one file, and check the copy. The daemon may be running.

  stream-dmst backup --state-dir /var/lib/stream-dmst/campus campus.backup

It never overwrites a file. `stream-dmst restore` puts the state back.
"""

import argparse
import sys
from pathlib import Path

from stream_dmst._cli.flags.precedence import add_flags, gather, path
from stream_dmst._cli.flags.tree import Flag
from stream_dmst._common import systemd
from stream_dmst._common.errors import Failure, UsageError
from stream_dmst._common.text import counted, printable
from stream_dmst._daemon.store.backups import Backup

_STATE_DIR = Flag(
    "state_dir",
    path,
    "DIR",
    "the daemon's state directory, which its log names at each start; "
    "required, unless STREAM_DMST_STATE_DIR is set",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_backup_arguments(parser, "the new backup file, or - for standard output")


def add_backup_arguments(parser: argparse.ArgumentParser, file_help: str) -> None:
    parser.usage = "%(prog)s --state-dir DIR FILE"
    parser.add_argument("file", metavar="FILE", help=file_help)
    add_flags(parser, "the state", [_STATE_DIR])


def state_directory(arguments: argparse.Namespace) -> Path:
    """There is no default: that of `run` depends on who runs it, and is not a service's."""
    directory = gather([_STATE_DIR], arguments).get("state_dir")
    if not directory:
        raise UsageError(
            "give --state-dir; for the systemd unit it is /var/lib/stream-dmst/NETWORK"
        )
    return systemd.state_directory(directory)


def describe(backup: Backup) -> str:
    return f"{counted(backup.links, 'link')}, with {backup.tree_links:,} in the tree"


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr)


def main(arguments: argparse.Namespace) -> int:
    directory, file = state_directory(arguments), Path(arguments.file)
    to_output = arguments.file == "-"
    if to_output and sys.stdout.isatty():
        raise UsageError("a backup is binary: name a file, or redirect standard output")
    if not to_output and (file.exists() or file.is_symlink()):
        raise UsageError(f"{file} exists: give the name of a new file")
    if not to_output and file.resolve().is_relative_to(directory.resolve()):
        raise UsageError(f"{file} is inside the state directory, and would be lost with it")
    backup = Backup.of_state(directory)
    if to_output:
        _write_output(backup)
    else:
        backup.save(file)
    tell(f"Saved {describe(backup)}, to {'standard output' if to_output else file}.")
    return 0


def _write_output(backup: Backup) -> None:
    """Other commands exit with 0 if their reader leaves, but half a backup is a failure."""
    try:
        with open(sys.stdout.fileno(), "wb", closefd=False) as output:
            output.write(backup.content)
    except OSError as error:
        raise Failure(f"the backup is incomplete: {error.strerror}") from None
