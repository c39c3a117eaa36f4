"""Make a backup the state of a daemon that is stopped.

  systemctl stop stream-dmst@campus
  stream-dmst restore --state-dir /var/lib/stream-dmst/campus campus.backup
  systemctl start stream-dmst@campus

It checks the whole backup before it changes anything, and gives the files to the directory's owner.
The state that was there is kept under DIR/replaced/, and can be restored in the same way.
"""

import argparse
import sys
from pathlib import Path

from stream_dmst._cli.backup import add_backup_arguments, describe, state_directory, tell
from stream_dmst._common.errors import UsageError
from stream_dmst._daemon.store.backups import Backup


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_backup_arguments(parser, "a backup, a copy of a state directory, or - for standard input")


def main(arguments: argparse.Namespace) -> int:
    directory = state_directory(arguments)
    if arguments.file != "-":
        backup = Backup.from_file(Path(arguments.file))
    elif sys.stdin and not sys.stdin.isatty():
        backup = Backup(sys.stdin.buffer.read(), "standard input")
    else:
        raise UsageError("name a backup file, or redirect standard input")
    is_new = not directory.exists()
    kept = backup.restore(directory)
    tell(f"Restored {describe(backup)}, to {'the new directory ' if is_new else ''}{directory}.")
    if kept:
        tell(f"The state that was there is now in {kept}.")
    tell("Events since the backup are missing: start the daemon, then resend the current links.")
    return 0
