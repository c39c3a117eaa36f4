"""Errors that the command line reports in one line."""


class Failure(Exception):
    """Bad input, or something that could not be done. The message names the cause."""

    exit_status = 1


class UsageError(Failure):
    """A wrong flag or setting."""

    exit_status = 2
