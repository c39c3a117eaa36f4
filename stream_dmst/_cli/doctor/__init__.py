"""Test your broker for the features that the daemon's guarantees need, and say what to change.

Give it the daemon's broker flags and login. It uses only topics under PREFIX/NETWORK/doctor/ and
sessions of its own, removes both, and may run beside a daemon. It exits with 1 if a check fails.

  stream-dmst doctor --broker mqtt://localhost:1883 --username daemon --password-file secret
"""

import argparse
import asyncio
import signal
from collections.abc import Awaitable, Callable
from typing import TypeAlias

from stream_dmst._cli.doctor import messages, sessions
from stream_dmst._cli.doctor.trial import FAIL, Finding, Trial
from stream_dmst._cli.flags.broker import add_broker_arguments, broker_and_topics
from stream_dmst._cli.flags.tree import argument_type, whole_number
from stream_dmst._common.text import printable
from stream_dmst._mqtt import BrokerError

Check: TypeAlias = Callable[[Trial], Awaitable[Finding]]

DEFAULT_QUEUE = 5000
_CHECK_SECONDS = 30
_SLOWEST_MESSAGES_A_SECOND = 200
_FIRST: dict[str, Check] = {"login": messages.login, "topics": messages.topics}
_THEN: dict[str, Check] = {
    "qos": messages.qos,
    "session": sessions.session,
    "redelivery": sessions.redelivery,
    "queue": sessions.queue,
    "order": sessions.order,
    "retain": messages.retain,
    "will": messages.will,
    "wildcards": messages.wildcards,
    "dots": messages.dots,
    "packet size": messages.packet_size,
    "nagle": messages.nagle,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--queue",
        type=argument_type(whole_number(1, 10_000_000)),
        default=DEFAULT_QUEUE,
        metavar="COUNT",
        help=f"how many events must be kept for a stopped daemon (default: {DEFAULT_QUEUE})",
    )
    add_broker_arguments(parser)


def main(arguments: argparse.Namespace) -> int:
    broker, topics = broker_and_topics(arguments)
    try:
        return asyncio.run(_examine(Trial(broker, topics, arguments.queue)))
    except asyncio.CancelledError:
        return 128 + signal.SIGTERM


async def _examine(trial: Trial) -> int:
    task = asyncio.current_task()
    assert task
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, task.cancel)
    for name, check in _FIRST.items():
        if not await _passes(name, check, trial):
            return 1
    checks = _THEN | ({"cluster": sessions.cluster} if trial.broker.others else {})
    try:
        passed = [await _passes(name, check, trial) for name, check in checks.items()]
    finally:
        tidy = await _passes("clean-up", Trial.clean_up, trial)
    return 0 if all(passed) and tidy else 1


async def _passes(name: str, check: Check, trial: Trial) -> bool:
    seconds = _CHECK_SECONDS + (name == "queue") * trial.queue // _SLOWEST_MESSAGES_A_SECOND
    try:
        async with asyncio.timeout(seconds):
            finding = await check(trial)
    except BrokerError as error:
        finding = Finding(FAIL, str(error))
    except TimeoutError:
        finding = Finding(FAIL, f"the check did not end within {seconds} s")
    remedy = f". {finding.remedy}." if finding.remedy else ""
    print(printable(f"{finding.verdict:<5} {name:<12} {finding.text}{remedy}"), flush=True)
    return finding.verdict != FAIL
