"""Settings from flags, `STREAM_DMST_*` and a TOML file, in that order of precedence."""

import argparse
import json
import os
import re
import tomllib
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from stream_dmst._cli.flags.parser import ENVIRONMENT_PREFIX, password_advice, suggestion
from stream_dmst._cli.flags.tree import Flag, argument_type
from stream_dmst._common.errors import UsageError
from stream_dmst._formats.problems import FormatError, print_warning, quoted
from stream_dmst._formats.text import display_name, read_text

_BOOLEANS = {"true": True, "yes": True, "on": True, "1": True}
_BOOLEANS |= {"false": False, "no": False, "off": False, "0": False}


def switch(text: str) -> bool:
    """The parser of a flag that takes no value on the command line."""
    if (value := _BOOLEANS.get(text.strip().lower())) is None:
        raise ValueError(f"must be true or false, not {text!r}")
    return value


def path(text: str) -> Path:
    """The parser of a path. In a config file, a relative one starts from that file's folder."""
    if not text.strip() or "\0" in text:
        raise ValueError("must be a path")
    if "-----BEGIN " in text:  # "no such file" would print the key
        raise ValueError("must be the path of a file, not the key or certificate itself")
    return Path(os.path.expanduser(text.strip()))


def words(text: str) -> str:
    """The parser of a name or other short text."""
    if not text.strip() or not text.isprintable() or len(text) > 1024:
        raise ValueError("must be one line of 1 to 1,024 printable characters")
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
    """The parsed value of each setting that was given, in order of rising precedence."""
    given = {
        f.name: value for f in flags if (value := getattr(arguments, f.name, None)) is not None
    }
    values = _from_file(flags, config) if config else {}
    for layer in (_from_environment(flag for flag in flags if flag.name not in given), given):
        values = {name: value for name, value in values.items() if name not in layer} | layer
    return values


def winner(values: Mapping[str, Any], *conflicting: str) -> str | None:
    """Of some conflicting settings, the given one with the highest precedence."""
    return next((name for name in reversed(list(values)) if name in conflicting), None)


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
    for key, value in _read_toml(_config_text(source, file), file, by_name).items():
        name = _setting_name(key)
        if name.endswith("password") and f"{name}_file" in by_name:
            raise UsageError(f"{file}: {name}: {password_advice(name, f'{name}_file')}")
        if isinstance(value, dict):
            raise UsageError(f"{file}: [{key}] is a table, but all settings go at the top level")
        if name not in by_name:
            raise UsageError(f"{file}: {quoted(key)} is not a setting{suggestion(name, by_name)}")
        if name in values:
            raise UsageError(f"{file}: {name} is set twice")
        parsed = _parsed(by_name[name], value, f"{file}: {key}")
        values[name] = config.parent / parsed if isinstance(parsed, Path) else parsed
    return values


def _setting_name(key: str) -> str:
    return re.sub(r"[-\s]", "_", key.strip().lower())


def _config_text(source: str | Path, file: str) -> str:
    """The reader's own messages quote the text, which may hold a secret, so they are replaced."""
    advice = "save the file as UTF-8"
    warning = f"{file}: not UTF-8, so read as Windows-1252; if a name comes out wrong, {advice}"
    try:
        return read_text(source, warn=lambda _: print_warning(warning))
    except FormatError:
        raise FormatError(f"{file}: the text is not valid UTF-8; {advice}") from None


def _read_toml(text: str, file: str, known: Collection[str]) -> Mapping[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise UsageError(f"{file}: not valid TOML: nested too deeply") from None
    except ValueError as error:
        advice = _toml_advice(text, str(error), known)
        raise UsageError(f"{file}: not valid TOML: {error}{advice}") from None


def _toml_advice(text: str, problem: str, known: Collection[str]) -> str:
    """How to fix the faulty line. It shows only a known name: the rest might be a secret."""
    lines = text.rstrip().split("\n")
    place = re.search(r"at line (\d+)", problem)  # tomllib gives no number before Python 3.14
    *earlier, line = lines[: int(place[1])] if place else lines
    if "\u00a0" in line.partition('"')[0]:
        return "; that line has a non-breaking space"
    if (name := _name_set_by(line)) not in known:
        return '; write NAME = "text" in straight quotes, or a number such as 0.5' if name else ""
    if name in map(_name_set_by, earlier):
        return f"; {name} is set twice"
    return f'; write {name} = "text" in straight quotes, or a number such as 0.5'


def _name_set_by(line: str) -> str:
    found = re.match(r"\s*([\w-]+)\s*[=:]", line)
    return _setting_name(found[1]) if found else ""
