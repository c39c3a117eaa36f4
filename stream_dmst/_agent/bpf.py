"""Classic BPF, with which the kernel drops unwanted messages before they wake the agent."""

import ctypes
import socket
import struct
from collections.abc import Sequence
from typing import TypeAlias

WORD, HALF, BYTE, EQUALS, ANY_BIT, RETURN = 0x20, 0x28, 0x30, 0x15, 0x45, 0x06
RANDOM = 2**32 - 0x1000 + 56
"""The offset from which `WORD` loads a random number: SKF_AD_RANDOM."""
_SO_ATTACH_FILTER = 26

Step: TypeAlias = tuple[int, int, int, int]
"""An opcode, the steps to skip if a comparison is true and if it is false, and an operand."""


def attach_filter(target: socket.socket, steps: Sequence[Step]) -> None:
    program = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
    pointer = struct.pack("HP", len(steps), ctypes.addressof(program))
    target.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, pointer)
