import re
import shlex
import subprocess
import sys
from pathlib import Path

from harness.daemons import clean_environment
from tests.cli.commands import Command, login

MANUAL = (Path(__file__).parents[2] / "docs/guide/1-try-it.md").read_text()


async def test_the_daemon_by_hand_does_what_the_manual_says(broker, daemon, tmp_path):
    section = MANUAL.partition("## A daemon by hand")[2]
    start, session = re.findall(r"```sh\n(.*?)```", section, re.DOTALL)[:2]
    *sends, watch = session.splitlines()
    running = await daemon(broker, *shlex.split(start)[2:]).start()
    script = "\n".join(sends).replace(
        "stream-dmst", f"{shlex.quote(sys.executable)} -m stream_dmst"
    )
    env = login(broker, "producer")
    subprocess.run(["sh", "-ec", script], env=clean_environment(**env), check=True)  # noqa: ASYNC221
    await running.reaches("changes_total", 2)
    with Command(tmp_path, *shlex.split(watch)[1:], env=env) as watching:
        await watching.prints("+ r -> b  5")
