"""Both Compose files on Docker: healthy, scraped, backed up, and the pair failing over."""

import json
import shutil
from pathlib import Path

from harness.deployment import images
from harness.deployment.controller import DRAINED_TREE, SPARE_IN_USE, Controller, expect, passed
from harness.deployment.kit import REFERENCE, Kit
from harness.guest import debian
from harness.guest.cache import TrialError, cached
from harness.guest.machine import Guest, overlay

FOLDER = "/root/deploy/container"
PAIR = "docker compose -f compose.yaml -f compose.pair.yaml"
PORTS = {"stream-dmst": 8464, "stream-dmst-two": 8465}
NOT_STARTED = "grafana"  # Debian has none to make a stand-in of


def compose(kit: Kit, folder: Path) -> None:
    services = images.services(kit)
    del services[NOT_STARTED]
    build = services["stream-dmst"]["build"]
    context = Path(build["context"])
    shutil.copy(images.product(context, context / build["dockerfile"]), kit.shared / "image.tar")
    passed("the image is built, with the engine compiled")
    disk = overlay(_disk_with_other_images(services), folder / "disk.qcow2")
    with Guest(disk, kit.shared, folder) as guest:
        guest.boot("apparmor=0")  # the guest lacks the tools that Docker would need for it
        guest.run("systemctl start docker; docker load --input /mnt/image.tar; cp -r /mnt/deploy .")
        for name, service in services.items():
            if "build" in service:
                image = "stream-dmst" if service["build"] == build else "etcd"
                guest.run(f"docker tag {image} stream-dmst-{name}")
        try:
            first = _start_alone(kit, guest)
            _back_up_and_restore(kit, first)
            _fail_over(first, list(services))
        except TrialError:
            logs = guest.attempt(f"cd {FOLDER}; {PAIR} ps --all; {PAIR} logs")[1]
            (folder / "containers.log").write_text(logs)
            raise


def _disk_with_other_images(services: dict[str, dict]) -> Path:
    """Loading takes the guest minutes, so the images that seldom change are loaded once."""
    named = {service["image"] for service in services.values() if "image" in service}
    stand_ins = [name for name in images.STAND_INS if name.endswith((*named, "slim-bookworm"))]
    expect(len(stand_ins), len(named) + 1, f"stand-ins for Python and {sorted(named)}")
    archives = images.third_party(stand_ins, services["etcd-1"]["build"]["dockerfile_inline"])
    setup = "install -D /mnt/docker-compose /usr/local/lib/docker/cli-plugins/docker-compose\n"
    setup += "systemctl disable mosquitto"  # a container needs its port
    base = debian.disk("docker", setup, images.compose_program().parent)

    def build(folder: Path) -> None:
        with Guest(overlay(base, folder / "disk.qcow2"), archives, folder) as guest:
            guest.boot()
            guest.run("systemctl start docker")
            for archive in sorted(archives.iterdir()):
                guest.run(f"docker load --input /mnt/{archive.name}")
            guest.shut_down()

    return cached("disk-images", (base, archives), build) / "disk.qcow2"


def _start_alone(kit: Kit, guest: Guest) -> Controller:
    commands = kit.commands(REFERENCE, "Containers")[0]
    guest.run(commands.replace(" --build ", " --no-build stream-dmst mosquitto prometheus "))
    settings = dict(line.split("=") for line in guest.run(f"cat {FOLDER}/.env").split())
    daemon = Controller(guest, network="default")
    daemon.passwords = {user: settings[f"{user.upper()}_PASSWORD"] for user in daemon.passwords}
    daemon.fill()
    _wait_until_healthy(guest, ["stream-dmst"])
    passed("compose.yaml is healthy, takes events, and is scraped by Prometheus")
    return daemon


def _wait_until_healthy(guest: Guest, daemons: list[str]) -> None:
    containers = " ".join(f"stream-dmst-{name}-1" for name in daemons)
    inspect = f"docker inspect --format '{{{{.State.Health.Status}}}}' {containers}"
    guest.wait_until(lambda: set(guest.run(inspect).split()) == {"healthy"}, "Docker says healthy")

    def scraped() -> set[str]:
        answer = Controller(guest, 9090).get("/api/v1/targets")
        targets = json.loads(answer)["data"]["activeTargets"] if answer else []
        return {target["scrapeUrl"] for target in targets if target["health"] == "up"}

    urls = {f"http://{name}:8464/metrics" for name in daemons}
    guest.wait_until(lambda: urls <= scraped(), f"Prometheus scrapes {urls}")


def _back_up_and_restore(kit: Kit, daemon: Controller) -> None:
    backup, _, restore = kit.commands(REFERENCE, "Containers")[1].partition("\n")
    daemon.guest.run(f"cd {FOLDER}; {backup}")
    daemon.steer({"op": "drain", "node": "b"})
    expect(daemon.tree(), SPARE_IN_USE, "the tree after the backup")
    daemon.guest.run(f"cd {FOLDER}; {restore}")
    daemon.expect_whole_state()
    passed("a backup of the container is restored")


def _fail_over(first: Controller, services: list[str]) -> None:
    guest = first.guest
    guest.run(f"cd {FOLDER}; {PAIR} up --no-build --detach {' '.join(services)}")
    replicas = {name: Controller(guest, port, "default") for name, port in PORTS.items()}
    for replica in replicas.values():
        replica.wait_until_ready()
    _wait_until_healthy(guest, list(replicas))
    leaders = [name for name, replica in replicas.items() if replica.metric("leader") == 1]
    expect(len(leaders), 1, "the number of leaders")
    leader = replicas.pop(leaders[0])
    (standby,) = replicas.values()
    expect(leader.tree(), DRAINED_TREE, "the leader's tree")
    passed("compose.pair.yaml is healthy, with the state that the single daemon had")

    guest.run(f"docker kill stream-dmst-{leaders[0]}-1")
    first.send({"op": "down", "src": "b", "dst": "c"})
    guest.wait_until(lambda: standby.metric("leader") == 1, "the standby leads")
    standby.wait_for_tree(SPARE_IN_USE)
    passed("the standby takes over from a killed leader, and applies the next event")
