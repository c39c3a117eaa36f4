"""What an administrator starts with: a version's manual, its deploy/ folder, and its wheels."""

import re
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from harness.guest.cache import PROJECT, cached, digest, run

RELEASE = "ec8797c"
GUIDE = "docs/guide/4-run-it-in-production.md"
RELEASED_GUIDE = "docs/guide/4-run-it-for-good.md"
REFERENCE = "docs/reference/deployment.md"
PACKAGE_SOURCES = ("pyproject.toml", "setup.py", "MANIFEST.in", "README.md", "core", "stream_dmst")
PASSWORD = "secret"
_TYPE_PASSWORD = f"""\
mosquitto_passwd() {{ printf '{PASSWORD}\\n{PASSWORD}\\n' | command mosquitto_passwd "$@"; }}
"""


@dataclass(frozen=True)
class Kit:
    source: Path
    shared: Path
    """Holds deploy/ and dist/. It is the guest's /mnt."""

    @classmethod
    def assemble(cls, source: Path, wheels: Path, shared: Path) -> "Kit":
        shutil.copytree(source / "deploy", shared / "deploy", ignore=shutil.ignore_patterns(".env"))
        shutil.copytree(wheels, shared / "dist")
        return cls(source, shared)

    def commands(self, page: str, heading: str) -> list[str]:
        return code_blocks(self.source / page, heading)


def code_blocks(page: Path, heading: str) -> list[str]:
    """The shell blocks of one section of the manual."""
    section = page.read_text().partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    if not (blocks := re.findall(r"```sh\n(.*?)```", section, re.DOTALL)):
        raise LookupError(f"{page} has no commands under {heading!r}")
    return blocks


def typed(commands: str, edits: Mapping[str, str] = {}) -> str:
    """A script that runs the manual's commands unchanged, and does the typing that they ask for.

    `edits` maps each file that they open in `editor` to a command that edits "$1".
    """
    cases = "".join(f"{path}) {edit};;\n" for path, edit in edits.items())
    editor = f'editor() {{ case $1 in\n{cases}*) echo "no edit for $1" >&2; return 1;;\nesac; }}\n'
    return f"{_TYPE_PASSWORD}{editor}cd /mnt\n{commands}"


def released_source() -> Path:
    def build(folder: Path) -> None:
        run("git", "archive", "--output", folder / "source.tar", RELEASE, cwd=PROJECT)
        run("tar", "-xf", "source.tar", cwd=folder)

    return cached("released-source", RELEASE, build)


def wheels_of(source: Path, name: str) -> Path:
    builder = PROJECT / "scripts/build-wheel"
    inputs = digest(source, PACKAGE_SOURCES), builder.read_text()
    return cached(name, inputs, lambda folder: run(builder, folder, source))
