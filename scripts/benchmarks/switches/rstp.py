"""The lab's switches as Open vSwitch bridges that run RSTP, at its default timers."""

import os
import subprocess
from pathlib import Path

from harness.lab.fabric import Fabric


def add_bridges(fabric: Fabric, folder: str) -> subprocess.Popen[bytes]:
    """The first switch is the root. Hosts are on edge ports, as an operator would set them.

    Returns the process that does all their work.
    """
    os.environ.update({f"OVS_{kind}DIR": folder for kind in ("RUN", "LOG", "DB", "SYSCONF")})
    database = Path(folder, "conf.db")
    quiet = ["-vconsole:off", "-vsyslog:off"]
    _run("ovsdb-tool", "create", database)
    _run("ovsdb-server", database, f"--remote=punix:{folder}/db.sock", "--detach", *quiet)
    _run("ovs-vsctl", "--no-wait", "init")
    # Not detached: in a session of its own it would get another share of the CPU than the agents.
    switches = subprocess.Popen(["ovs-vswitchd", "--disable-system", *quiet])
    commands = []
    for node, bridge in fabric.bridges.items():
        priority = 4096 if node == fabric.nodes[0] else 32768
        commands += [
            f"add-br {bridge}",
            f"set bridge {bridge} datapath_type=netdev rstp_enable=true"
            f" other_config:rstp-priority={priority}",
        ]
        settings = {port: f"rstp-path-cost={cost}" for port, cost in fabric.ports(node).items()}
        settings[fabric.host_port(node)] = "rstp-port-admin-edge=true"
        for port, setting in settings.items():
            commands += [f"add-port {bridge} {port}", f"set port {port} other_config:{setting}"]
    _run("ovs-vsctl", "--timeout=60", *" -- ".join(commands).split())
    return switches


def _run(*command: str | Path) -> None:
    subprocess.run(command, check=True)
