"""Settings from flags, `STREAM_DMST_*` and a TOML file, in that order of precedence."""

import argparse
import difflib
import json
import os
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from stream_dmst._cli.flags.tree import Flag, argument_type
from stream_dmst._common.errors import UsageError
from stream_dmst._formats.problems import FormatError, print_warning, quoted
from stream_dmst._formats.text import display_name, read_text

ENVIRONMENT_PREFIX = "STREAM_DMST_"
_TRUTHS = {"true": True, "yes": True, "on": True, "1": True}
_TRUTHS |= {"false": False, "no": False, "off": False, "0": False}


def switch(text: str) -> bool:
    """The parser of a flag that takes no value on the command line."""
    if (truth := _TRUTHS.get(text.strip().lower())) is None:
        raise ValueError(f"must be true or false, not {text!r}")
    return truth


def path(text: str) -> Path:
    """In a config file, a relative path starts from that file's folder."""
    if not text.strip() or "\0" in text:
        raise ValueError("must be a path")
    return Path(os.path.expanduser(text.strip()))


def words(text: str) -> str:
    if not text.strip() or not text.isprintable() or len(text) > 1024:
        raise ValueError(f"must be a short line of text, not {quoted(text)}")
    return text.strip()


def add_flags(parser: argparse.ArgumentParser, title: str, flags: Iterable[Flag]) -> None:
    group = parser.add_argument_group(title)
    for flag in flags:
        option = f"--{flag.name.replace('_', '-')}"
        if flag.parse is switch:
            group.add_argument(option, action="store_const", const=True, help=flag.help)
        else:
            group.add_argument(
                option,
                action="append" if flag.repeatable else "store",
                type=argument_type(flag.parse),
                metavar=flag.metavar,
                help=flag.help,
            )


def gather(
    flags: Sequence[Flag], arguments: argparse.Namespace, config: Path | None = None
) -> dict[str, Any]:
    """The parsed value of each setting that was given anywhere, those that rank highest last."""
    given = {
        f.name: value for f in flags if (value := getattr(arguments, f.name, None)) is not None
    }
    values = _from_file(flags, config) if config else {}
    for layer in (_from_environment(flag for flag in flags if flag.name not in given), given):
        values = {name: value for name, value in values.items() if name not in layer} | layer
    return values


def winner(values: Mapping[str, Any], *rivals: str) -> str | None:
    """Which of some settings that contradict each other ranks highest, if any was given."""
    return next((name for name in reversed(list(values)) if name in rivals), None)


def suggestion(name: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(name, list(known), n=1)
    return f"; did you mean {close[0]}?" if close else ""


def _from_environment(flags: Iterable[Flag]) -> dict[str, Any]:
    values = {}
    for flag in flags:
        variable = ENVIRONMENT_PREFIX + flag.name.upper()
        if text := os.environ.get(variable, "").strip():
            values[flag.name] = _parsed(flag, _split(text) if flag.repeatable else text, variable)
    return values


def _split(text: str) -> Any:
    """A list in one variable: separated by commas, or in JSON if an item holds one."""
    if text.startswith("["):
        try:
            return json.loads(text)
        except (ValueError, RecursionError):
            pass
    return [item.strip() for item in text.split(",") if item.strip()]


def _parsed(flag: Flag, value: Any, where: str) -> Any:
    if isinstance(value, list) and not flag.repeatable:
        raise UsageError(f"{where} takes one value, not a list")
    parsed = []
    for item in value if isinstance(value, list) else [value]:
        is_name = flag.repeatable and type(item) in (bool, float)  # 1.10 is not the node "1.1"
        if is_name or not isinstance(item, str | int | float):
            raise UsageError(f"{where} cannot be {quoted(item)}; if that is text, put it in quotes")
        try:
            parsed.append(flag.parse(str(item)))
        except ValueError as error:
            raise UsageError(f"{where} {error}") from None
    return parsed if flag.repeatable else parsed[0]


def _from_file(flags: Sequence[Flag], config: Path) -> dict[str, Any]:
    source = "-" if str(config) == "-" else config
    file = display_name(source)
    by_name = {flag.name: flag for flag in flags}
    values: dict[str, Any] = {}
    for key, value in _read_toml(_config_text(source), file).items():
        name = re.sub(r"[-\s]", "_", key.strip().lower())
        if name == "password":
            raise UsageError(f"{file}: a password does not belong here; use password_file")
        if isinstance(value, dict):
            raise UsageError(f"{file}: [{key}] is a table, but all settings go at the top level")
        if name not in by_name:
            raise UsageError(f"{file}: {quoted(key)} is not a setting{suggestion(name, by_name)}")
        if name in values:
            raise UsageError(f"{file}: {name} is set twice")
        parsed = _parsed(by_name[name], value, f"{file}: {key}")
        values[name] = config.parent / parsed if isinstance(parsed, Path) else parsed
    return values


def _config_text(source: str | Path) -> str:
    def plain(message: object) -> str:
        """--charset is for topologies."""
        return str(message).partition(", or name its code page")[0]

    try:
        return read_text(source, warn=lambda message: print_warning(plain(message)))
    except FormatError as error:
        raise FormatError(plain(error)) from None


def _read_toml(text: str, file: str) -> Mapping[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise UsageError(f"{file}: not valid TOML: nested too deeply") from None
    except ValueError as error:
        raise UsageError(f"{file}: not valid TOML: {error}{_advice(text, str(error))}") from None


def _advice(text: str, problem: str) -> str:
    """Name the setting on the faulty line, but never its value, which might be a secret."""
    place = re.search(r"at line (\d+)", problem)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    if "\u00a0" in line.partition('"')[0]:
        return "; that line has a non-breaking space"
    setting = re.match(r"\s*([\w-]+)\s*[=:]", line)
    if not setting:
        return ""
    if "overwrite" in problem:
        return f"; {setting[1]} is set twice"
    return f'; write {setting[1]} = "text" in straight quotes, or a number such as 0.5'
