"""A command-line parser whose errors never repeat what follows a mistyped flag.

argparse prints every argument that it does not know, and one of them may be a password. Errors
end up in logs and tickets, so these name the flag or the position, and no value.
"""

import argparse
import difflib
import re
from collections.abc import Iterable, Sequence
from typing import NoReturn

from stream_dmst._common.errors import UsageError

ENVIRONMENT_PREFIX = "STREAM_DMST_"
_HELP = ("-h", "--help")
_TYPESET_DASHES = "\N{EN DASH}\N{EM DASH}"  # what a word processor makes of `--`
_NEGATIVE_NUMBER = re.compile(r"-\d*\.?\d+")
_NAME = re.compile(r"[A-Za-z_-]{0,40}")
# A value may follow with no space, as in `-pSECRET` or `--passwordSECRET`.
_SAFE_TO_SHOW = re.compile(
    r"-[a-z]|--[a-z_-]*?(?:pas+w[a-z]{0,2}d|pass|pwd|secret|token)|--[a-z_-]{0,40}|", re.IGNORECASE
)


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see '{self.prog} --help')")

    def parse(self, argv: Sequence[str]) -> argparse.Namespace:
        """Use this in place of `parse_args`."""
        # First, because argparse would take an unknown flag's value for a FILE or a NODE.
        if problem := self._flag_problem(argv):
            if any(argument in _HELP for argument in argv):
                self.parse_args(["--help"])
            self.error(problem)
        arguments, extra = self.parse_known_args(argv)
        if extra:
            position = len(argv) - argv[::-1].index(extra[0])
            self.error(
                f"argument {position} after the command is not expected; "
                "it is not shown, in case it is a secret"
            )
        return arguments

    def _flag_problem(self, argv: Sequence[str]) -> str | None:
        """About the first wrong flag only: the next may be its value, and begin with a dash."""
        values_due = 0
        for argument in argv:
            if argument == "--":
                break
            if values_due:
                values_due -= 1
                continue
            name, equals, _ = argument.partition("=")
            if action := self._option_string_actions.get(name):
                count = action.nargs if isinstance(action.nargs, int) else 1
                if equals and not count:
                    return f"{name} takes no value"
                values_due = 0 if equals else count
            elif self._is_meant_as_flag(argument):
                return self._unknown_flag(argument)
        return None

    def _is_meant_as_flag(self, argument: str) -> bool:
        if argument.startswith(tuple(_TYPESET_DASHES)):
            return bool(self._advice(argument))
        if argument == "-" or _NEGATIVE_NUMBER.fullmatch(argument):
            return False
        return argument.startswith("--") or (argument.startswith("-") and " " not in argument)

    def _unknown_flag(self, argument: str) -> str:
        if not argument.startswith("-"):
            return f"a flag must begin with two plain dashes{self._advice(argument)}"
        shown = _start(_SAFE_TO_SHOW, argument)
        dots = "" if shown == argument.partition("=")[0] else "..."
        return f"unknown flag {shown}{dots}{self._advice(argument)}"

    def _advice(self, argument: str) -> str:
        name = _start(_NAME, argument.lstrip(f"-{_TYPESET_DASHES}")).lower().replace("_", "-")
        known = [flag[2:] for flag in self._option_string_actions if flag.startswith("--")]
        if f"{name}-file" in known and name.endswith("password"):
            return f"; {password_advice(name, f'--{name}-file')}"
        return suggestion(name, known, prefix="--")


def suggestion(name: str, known: Iterable[str], prefix: str = "") -> str:
    """The end of an error about an unknown name, or nothing if no known name is similar."""
    close = difflib.get_close_matches(name, list(known), n=1)
    return f"; did you mean {prefix}{close[0]}?" if close else ""


def password_advice(name: str, file_setting: str) -> str:
    variable = ENVIRONMENT_PREFIX + name.upper().replace("-", "_")
    return f"other users could see a password here, so use {variable} or {file_setting}"


def _start(pattern: re.Pattern[str], text: str) -> str:
    found = pattern.match(text)
    return found[0] if found else ""
