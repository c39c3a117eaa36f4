"""Open vSwitch bridges that run RSTP at its default timers, in user space."""

import os
import subprocess
from collections.abc import Mapping
from pathlib import Path

from harness.lab.namespace import require_private

ROOT_PRIORITY, USUAL_PRIORITY = 4096, 32768


class OpenVswitch:
    def __init__(self, folder: str | Path) -> None:
        require_private()
        kinds = ("RUN", "LOG", "DB", "SYSCONF")
        os.environ.update({f"OVS_{kind}DIR": str(folder) for kind in kinds})
        database = Path(folder, "conf.db")
        quiet = ["-vconsole:off", "-vsyslog:off"]
        _run("ovsdb-tool", "create", database)
        _run("ovsdb-server", database, f"--remote=punix:{folder}/db.sock", "--detach", *quiet)
        _run("ovs-vsctl", "--no-wait", "init")
        # Not detached: in a session of its own it would get another share of the CPU than agents.
        self.process = subprocess.Popen(["ovs-vswitchd", "--disable-system", *quiet])
        """It does the work of all the bridges."""

    def add_bridge(
        self, name: str, ports: Mapping[str, str], priority: int, snooping: bool = False
    ) -> None:
        """`ports` gives each port a setting of `other_config`, or none."""
        commands = [
            f"add-br {name}",
            f"set bridge {name} datapath_type=netdev rstp_enable=true"
            f" other_config:rstp-priority={priority} mcast_snooping_enable={str(snooping).lower()}",
        ]
        for port, setting in ports.items():
            commands.append(f"add-port {name} {port}")
            commands += [f"set port {port} other_config:{setting}"] if setting else []
        _run("ovs-vsctl", "--timeout=60", *" -- ".join(commands).split())


def _run(*command: str | Path) -> None:
    subprocess.run(command, check=True)
