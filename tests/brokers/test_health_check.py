"""The container's health check, run as Docker would run it."""

import asyncio
import json
import re
import sys
from pathlib import Path

from harness.brokers import HOST, free_port
from harness.daemons import clean_environment

DOCKERFILE = Path(__file__).parents[2] / "deploy/container/Dockerfile"


async def test_it_asks_the_daemon_and_not_the_proxy(broker, daemon):
    running = await daemon(broker).start()
    (command,) = re.findall(r"^HEALTHCHECK .*\n +CMD (.*)", DOCKERFILE.read_text(), re.MULTILINE)
    _, *arguments = json.loads(command.replace("http://127.0.0.1:8464", running.http))
    proxied = clean_environment(http_proxy=f"http://{HOST}:{free_port()}", no_proxy="")

    async def status():
        check = await asyncio.create_subprocess_exec(sys.executable, *arguments, env=proxied)
        return await check.wait()

    assert await status() == 0
    running.kill()
    assert await status() == 1
