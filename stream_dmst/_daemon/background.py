"""Three ways to do long work without holding up events."""

import asyncio
import gc
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future
from time import perf_counter
from typing import NoReturn, TypeVar

from stream_dmst._common.errors import Failure
from stream_dmst._protocol import Encoder, Message

Result = TypeVar("Result")
_TURN_SECONDS = 0.0005
_PAUSE_SECONDS = 0.001


class ChildFailed(Exception):
    pass


async def encode_in_turns(encoder: Encoder, message: Message) -> list[bytes]:
    payloads = []
    turn_ends = perf_counter() + _TURN_SECONDS
    for payload in encoder.gradually(message):
        if payload is not None:
            payloads.append(payload)
        if perf_counter() > turn_ends:
            # An event takes a few turns of the loop to get through; sleep(0) would give it one.
            await asyncio.sleep(_PAUSE_SECONDS)
            turn_ends = perf_counter() + _TURN_SECONDS
    return payloads


async def in_thread(work: Callable[[], Result]) -> Result:
    """Run `work` in a thread. Unlike with `asyncio.to_thread`, an exit does not wait for it."""
    future: Future[Result] = Future()

    def run() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except Exception as error:
                future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(future)


async def in_child(work: Callable[[], bytes]) -> bytes:
    """Run `work` in a fork, where it sees memory as it is now and can disturb nothing.

    A thread would need a copy of the network, made on the loop, and would share the interpreter.
    """
    readable, writable = os.pipe()
    with os.fdopen(readable, "rb", buffering=0) as pipe:
        try:
            if not (child := os.fork()):
                _run_child(work, writable)
        except OSError as error:
            raise ChildFailed(f"cannot start a process: {error.strerror}") from None
        finally:
            os.close(writable)
        reader, transport = asyncio.StreamReader(), None
        try:
            transport, _ = await asyncio.get_running_loop().connect_read_pipe(
                lambda: asyncio.StreamReaderProtocol(reader), pipe
            )
            output = await reader.read()
        except BaseException:
            os.kill(child, signal.SIGKILL)
            raise
        finally:
            if transport:
                transport.close()
            _, status = await in_thread(lambda: os.waitpid(child, 0))
    if code := os.waitstatus_to_exitcode(status):
        raise ChildFailed(f"killed by signal {-code}" if code < 0 else output.decode())
    return output


def _run_child(work: Callable[[], bytes], pipe: int) -> NoReturn:
    status = 1
    try:
        gc.disable()  # a collection would touch, and so copy, every page
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        # The child must not keep the parent's connections or its lock on the state alive.
        os.closerange(3, pipe)
        os.closerange(pipe + 1, min(os.sysconf("SC_OPEN_MAX"), 2**16))
        os.nice(10)
        try:
            output, status = work(), 0
        except Exception as error:
            problem = str(error) if isinstance(error, Failure) else repr(error)
            output = problem.encode(errors="replace")
        with os.fdopen(pipe, "wb") as file:
            file.write(output)
    finally:
        os._exit(status)
