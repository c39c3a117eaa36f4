"""The guide's broker and daemon under systemd: reboots, backups and the upgrade."""

import re
from pathlib import Path

from harness.deployment.controller import (
    DRAINED_TREE,
    EDITS,
    SPARE_IN_USE,
    UNIT,
    Controller,
    expect,
    expect_clean_run,
    log_entries,
    passed,
)
from harness.deployment.kit import (
    GUIDE,
    REFERENCE,
    RELEASED_GUIDE,
    Kit,
    released_source,
    typed,
    wheels_of,
)
from harness.guest import debian
from harness.guest.machine import Guest, overlay

LINK, DIRECTORY = "/var/lib/stream-dmst/campus", "/var/lib/private/stream-dmst/campus"
LOSSES = {
    "the files": f"rm {LINK}/*",
    "the files and the symbolic link": f"rm {LINK}/state* {LINK}",
    "the directory behind the link": f"rm -r {DIRECTORY}",
    "every directory, as on a new machine": "rm -r /var/lib/{,private/}stream-dmst",
}


def install(kit: Kit, folder: Path) -> None:
    """Follow the guide, reboot, cut the power, and restore a backup after each kind of loss."""
    base = debian.disk("installed", typed(*kit.commands(GUIDE, "Install")), kit.shared)
    with Guest(overlay(base, folder / "disk.qcow2"), kit.shared, folder) as guest:
        guest.boot()
        _follow_guide(kit, daemon := Controller(guest))
        _reboot(daemon)
        _back_up_and_restore(kit, daemon)


def _follow_guide(kit: Kit, daemon: Controller) -> None:
    guest = daemon.guest
    expect(guest.attempt("type -p cc gcc clang")[1], "", "compilers in the guest")
    guest.run(typed(*kit.commands(GUIDE, "The broker")))
    checked = guest.run(typed(*kit.commands(GUIDE, "The daemon"), EDITS))
    daemon.fill()
    start = _start_entry(guest)
    expect(start["compiled"], True, "the engine is compiled")
    found = re.findall(r"dmst/(\S+) on .*state in (\S+)\.", checked)
    expect(found, [(start["network"], start["state"])], "the network and state that were checked")
    expect(daemon.get("/failover") is None, False, "/failover, which forks, has failed")
    expect_clean_run(guest, UNIT)
    passed(f"the guide starts {start['version']} from the wheel, with the settings that it checked")


def _start_entry(guest: Guest) -> dict[str, object]:
    return [entry for entry in log_entries(guest, UNIT) if entry["event"] == "starting"][-1]


def _reboot(daemon: Controller) -> None:
    guest = daemon.guest
    guest.shut_down()
    guest.boot()
    daemon.expect_whole_state()
    expect_clean_run(guest, UNIT)
    passed("after a reboot, the daemon is ready and its state is whole")

    daemon.steer({"op": "drain", "node": "b"})
    guest.cut_power()
    guest.boot()
    daemon.wait_until_ready()
    expect(daemon.tree(), SPARE_IN_USE, "the tree after a power cut")
    daemon.steer({"op": "undrain", "node": "b"})
    daemon.expect_whole_state()
    passed("a drain that was confirmed just before a power cut is kept")


def _back_up_and_restore(kit: Kit, daemon: Controller) -> None:
    guest = daemon.guest
    backup, restore = kit.commands(GUIDE, "Backups")
    guest.run(typed(backup))
    for number, (what, command) in enumerate(LOSSES.items()):
        guest.run(f"systemctl stop {UNIT}; {command}")
        if number == 0:
            guest.run(f"systemctl start {UNIT}")
            daemon.wait_until_ready()
            expect(daemon.tree(), set(), "the tree without the state")
        guest.run(typed(restore))
        daemon.expect_whole_state()
        passed(f"a running daemon's backup gives the same tree after losing {what}")
    daemon.steer({"op": "drain", "node": "b"})
    expect(daemon.tree(), SPARE_IN_USE, "the tree after a write to the restored state")
    expect_clean_run(guest, UNIT)


def upgrade(kit: Kit, folder: Path) -> None:
    """Install the last release by its own guide, then upgrade it by this version's."""
    source = released_source()
    old = Kit.assemble(source, wheels_of(source, "released-wheels"), folder / "released")
    setup = "".join(old.commands(RELEASED_GUIDE, part)[0] for part in ("The broker", "The daemon"))
    # That guide compiles, and the guest has no compiler.
    setup = setup.replace(
        "pip install .\n", "pip install --no-index --find-links dist stream-dmst\n"
    )
    base = debian.disk("released", typed(setup, EDITS), old.shared)
    with Guest(overlay(base, folder / "disk.qcow2"), kit.shared, folder) as guest:
        guest.boot()
        (daemon := Controller(guest)).fill()
        expect(_start_entry(guest)["version"], "0.1.0", "the version before")

        stop, _, rest = kit.commands(REFERENCE, "Upgrading")[0].partition("\n")
        guest.run(stop)
        daemon.send({"op": "up", "src": "c", "dst": "late", "cost": 4})
        guest.run(typed(rest))
        daemon.wait_for_tree(DRAINED_TREE | {("c", "late", 4)})
        daemon.send({"op": "down", "src": "b", "dst": "c"})
        daemon.wait_for_tree(SPARE_IN_USE | {("c", "late", 4)})
        (wheel,) = (kit.shared / "dist").glob("stream_dmst-*.whl")
        expect(_start_entry(guest)["version"], wheel.name.split("-")[1], "the version after")
        expect_clean_run(guest, UNIT)
        passed("the upgrade keeps the links, the drain, and an event sent in the middle of it")
