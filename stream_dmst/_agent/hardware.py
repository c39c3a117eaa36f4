"""What kind of device a port is, and how fast."""

import ctypes
import fcntl
import os
import socket
import struct
from contextlib import suppress
from pathlib import Path

from stream_dmst._agent.bridge import Interface

SYSFS = Path("/sys/class/net")
_SIOCETHTOOL, _ETHTOOL_GSET = 0x8946, 1
_LINK_SETTINGS = struct.Struct("=I8xH14xH14x")  # ethtool_cmd: the command and the speed's halves
_UNKNOWN_SPEED = 2**32 - 1


def why_unsupported(port: Interface) -> str | None:
    """Why an agent cannot block this port, or None."""
    if port.kind == "virt_wifi" or "DEVTYPE=wlan" in _sysfs(port, "uevent").split():
        return f"{port.name} is Wi-Fi, whose state wpa_supplicant or hostapd sets"
    # A server's NIC has a switch id too, but switches nothing until it has virtual functions.
    if port.kind == "dsa" or (port.has_switch_id and _sysfs(port, "device/sriov_numvfs") != "0"):
        return f"{port.name} is a port of a switch chip, which passes no hello while it blocks"
    return None


def _sysfs(port: Interface, name: str) -> str:
    """A file of the port, or "". /sys may show another namespace, with another port of the name."""
    with suppress(OSError):
        if (SYSFS / port.name / "address").read_text().strip() == port.address.hex(":"):
            return (SYSFS / port.name / name).read_text().strip()
    return ""


def speed(port: str) -> int | None:
    """A port's speed in Mbit/s, if it has one. A bond's is the sum over its working members."""
    settings = ctypes.create_string_buffer(_LINK_SETTINGS.pack(_ETHTOOL_GSET, 0, 0))
    request = struct.pack("16sP16x", os.fsencode(port), ctypes.addressof(settings))
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as handle:
        fcntl.ioctl(handle, _SIOCETHTOOL, request)
    _, low, high = _LINK_SETTINGS.unpack_from(settings)
    megabits: int = high << 16 | low
    return megabits if 0 < megabits < _UNKNOWN_SPEED else None
