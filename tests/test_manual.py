"""The manual's examples run, and its links lead somewhere."""

import doctest
import json
import re
import shlex
import subprocess
from pathlib import Path

import pytest

from harness.daemons import until
from tests.tools import tool

PROJECT = Path(__file__).parents[1]
PAGES = [PROJECT / "README.md", *sorted(PROJECT.glob("docs/*/*.md"))]


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "name", ["reference/library.md", "reference/networkx.md", "internals/algorithms.md"]
)
def test_python_examples(name):
    failed, attempted = doctest.testfile(str(PROJECT / "docs" / name), module_relative=False)
    assert attempted
    assert not failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(PROJECT)})" not in readme] == []


async def test_the_readme_session_on_the_embedded_broker(daemon, tmp_path):
    tool("mosquitto_sub")
    readme = PAGES[0].read_text()
    _, start, follow, send = blocks(readme, "sh")
    running = await daemon(None, *shlex.split(start)[2:]).start()
    (started,) = running.logged("embedded broker started")
    address = ["-h", "127.0.0.1", "-p", started["broker"].rpartition(":")[2]]
    output = tmp_path / "changes"
    # The retained status shows when the subscription stands.
    command = [*shlex.split(follow), "-t", "dmst/default/status", *address]
    with output.open("w") as file, subprocess.Popen(command, stdout=file) as following:  # noqa: ASYNC220
        try:
            await until(lambda: "online" in output.read_text())
            for line in send.splitlines():
                subprocess.run([*shlex.split(line), *address], check=True)  # noqa: ASYNC221
            await until(lambda: output.read_text().count("\n") == 4)
        finally:
            following.terminate()
    change = json.loads(output.read_text().splitlines()[-1])
    assert json.loads(blocks(readme, "json")[0]).items() <= change.items()
