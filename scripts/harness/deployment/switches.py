"""Three bridges cabled in a triangle, with their agents and the daemon, from power-on."""

import shlex
from pathlib import Path

from harness.deployment.controller import (
    SET_PASSWORD,
    UNIT,
    Controller,
    expect,
    expect_clean_run,
    passed,
)
from harness.deployment.hosts import Hosts
from harness.deployment.kit import GUIDE, Kit, typed
from harness.guest import debian
from harness.guest.machine import Guest, overlay

SWITCHES = ("east", "west", "north")
AGENTS = [f"stream-dmst-agent@br{number}" for number in range(3)]
DRIVERS = {"virtio": "virtio-net-pci", "e1000e": "e1000e"}
MANAGERS = {
    # Something on most servers wants the network online, and this triangle never gets there.
    "networkd": "systemd.mask=networking.service systemd.wants=network-online.target",
    "ifupdown": "systemd.mask=systemd-networkd.service systemd.mask=systemd-networkd.socket",
}
_FIRST_SLOT = 16
NEXT, PREVIOUS, HOST = range(3)


def port(switch: int, leads_to: int) -> str:
    """udev names a NIC after its PCI slot."""
    return f"ens{_FIRST_SLOT + 3 * (switch % 3) + leads_to}"


def cable(number: int) -> tuple[str, str]:
    """The ports of the cable from this switch to the next."""
    return port(number, NEXT), port(number + 1, PREVIOUS)


def devices(driver: str, hosts: Hosts) -> list[str]:
    """Two NICs on one of QEMU's hubs are a cable."""
    netdevs = {name: f"hubport,hubid={number}" for number in range(3) for name in cable(number)}
    netdevs |= {port(switch, HOST): hosts.netdev(switch) for switch in range(3)}
    arguments = []
    for name, netdev in netdevs.items():
        slot = int(name.removeprefix("ens"))
        nic = f"{driver},id={name},netdev=to-{name},addr={slot:x},mac=02:00:00:00:00:{slot:x}"
        arguments += ["-netdev", f"{netdev},id=to-{name}", "-device", f"{nic},romfile="]
    return arguments


def _bridge_files(switch: int) -> dict[str, str]:
    bridge, ports = f"br{switch}", " ".join(port(switch, end) for end in (NEXT, PREVIOUS, HOST))
    networkd = f"/etc/systemd/network/{bridge}"
    return {
        f"{networkd}.netdev": f"[NetDev]\nName={bridge}\nKind=bridge\n[Bridge]\nSTP=no\n",
        f"{networkd}.network": f"[Match]\nName={bridge}\n",
        f"{networkd}-ports.network": f"[Match]\nName={ports}\n[Network]\nBridge={bridge}\n",
        f"/etc/network/interfaces.d/{bridge}": f"auto {bridge}\niface {bridge} inet manual\n"
        f"  bridge_ports {ports}\n  bridge_stp off\n  bridge_maxwait 0\n",
    }


def _setup(kit: Kit) -> str:
    """The whole guide, on one machine that is the controller and all three switches."""
    script = "".join(
        kit.commands(GUIDE, part)[0] for part in ("Install", "The broker", "The daemon")
    )
    edits = {"*.toml": "true", "*.env": SET_PASSWORD}
    scripts = [typed(script, edits), "systemctl enable systemd-networkd"]
    on_controller, on_switch = kit.commands(GUIDE, "Switches")
    scripts.append(typed(on_controller, {"*.toml": 'echo "agents = true" >>"$1"'}))
    all_ports = "|".join(name for number in range(3) for name in cable(number))
    for switch, name in enumerate(SWITCHES):
        changes = f"s/east/{name}/; s/192.0.2.1/127.0.0.1/; "
        changes += f"s/lan1/{port(switch, NEXT)}/; s/lan2/{port(switch, PREVIOUS)}/"
        edits["*.toml"] = f"sed -i '{changes}' \"$1\""
        edits["*.rules"] = f"sed -i 's/lan1|lan2/{all_ports}/' \"$1\""
        scripts.append(typed(on_switch.replace("br0", f"br{switch}"), edits))
        for path, text in _bridge_files(switch).items():
            scripts.append(f"printf %s {shlex.quote(text)} >{path}")
    return "\n".join(scripts)


def triangle(driver: str, manager: str, kit: Kit, folder: Path) -> None:
    """Boot with hosts broadcasting, then pull a cable of the tree and plug it in again."""
    disk = overlay(debian.disk("switches", _setup(kit), kit.shared), folder / "disk.qcow2")
    with (
        Hosts(SWITCHES) as hosts,
        Guest(disk, kit.shared, folder, devices(DRIVERS[driver], hosts)) as guest,
    ):
        guest.check, daemon = hosts.check, Controller(guest)

        def settle(cables: int) -> None:
            guest.wait_until(
                lambda: daemon.metric("links") == 2 * cables, f"{cables} cables are up"
            )
            hosts.interval = 0.1
            # Some seconds of traffic, so that a loop would show.
            number = hosts.sent + 50
            guest.wait_until(lambda: hosts.all_connected_since(number), "all hosts are connected")

        guest.boot(MANAGERS[manager])
        settle(cables=3)
        started = guest.run(f"systemctl show --value -p ExecMainStartTimestampMonotonic {UNIT}")
        expect(int(started) < 30e6, True, f"the daemon began at {started.strip()} µs; within 30 s")
        passed(
            f"all hosts are connected; the daemon began {int(started) / 1e6:.0f} s into the boot"
        )

        pulled = _tree_cables(daemon)[0]
        for name in pulled:
            guest.monitor("set_link", name=name, up=False)
        settle(cables=2)
        expect(pulled in _tree_cables(daemon), False, "the pulled cable is in the tree")
        for name in pulled:
            guest.monitor("set_link", name=name, up=True)
        settle(cables=3)
        expect_clean_run(guest, UNIT, *AGENTS)
        hosts.check()
        passed(f"a cable was pulled and put back; none of {hosts.received:,} frames came twice")


def _tree_cables(daemon: Controller) -> list[list[str]]:
    cables = [sorted(link["key"].split(":")) for link in daemon.tree_links() or []]
    expect(len(cables), 2, "cables in the tree")
    return cables
