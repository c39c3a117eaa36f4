"""The guest's disk: Debian 12 with the programs that the guide names, and no compiler."""

import lzma
import shutil
from pathlib import Path

from harness.guest.cache import cached, digest, run
from harness.guest.shell import ENVIRONMENT

SUITE = "bookworm"
PACKAGES = (
    "linux-image-amd64 initramfs-tools zstd kmod systemd-sysv udev dbus libnss-systemd procps "
    "iproute2 ifupdown bridge-utils nftables python3-venv mosquitto mosquitto-clients "
    "docker.io iptables curl openssl"
)
# Debian's initramfs has every driver. This one has only ours, since it is unpacked at each boot.
INITRAMFS = (
    'mkdir -p "$1/etc/initramfs-tools/conf.d" "$1/usr/share/initramfs-tools/modules.d"',
    'echo MODULES=list >"$1/etc/initramfs-tools/conf.d/guest"',
    "printf '%s\\n' virtio_pci virtio_blk virtio_net e1000e ext4 crc32c_generic "
    '>"$1/usr/share/initramfs-tools/modules.d/guest"',
)
_SKIP_DOCS = ("path-exclude=/usr/share/doc/*", "path-exclude=/usr/share/locale/*")
_SHELL_UNIT = """\
[Unit]
Description=Runs the host's commands
[Service]
ExecStart=/usr/bin/python3 -IS /usr/local/lib/guest-shell.py
Restart=always
KillMode=process
[Install]
WantedBy=multi-user.target
"""
_FILES = {
    "usr/local/lib/guest-shell.py": Path(__file__).with_name("shell.py").read_text(),
    "etc/systemd/system/guest-shell.service": _SHELL_UNIT,
    "etc/fstab": "/dev/vda / ext4 defaults 0 0\nshared /mnt 9p trans=virtio,ro,msize=512000 0 0\n",
    "etc/hostname": "guest\n",
    "etc/hosts": "127.0.0.1 localhost guest\n",
    "etc/resolv.conf": "",
}
_CHROOT_START = """\
mount -t proc proc /proc
# Nothing runs in a chroot, so an enabled unit starts at the first boot.
systemctl() { SYSTEMD_OFFLINE=1 command systemctl "${@/--now/--quiet}"; }
systemctl enable guest-shell
# Emulation is slow, so Docker starts only in its own trial, and housekeeping never does.
systemctl disable docker.{service,socket} containerd apt-daily{,-upgrade}.timer fstrim.timer
"""


def bootstrap(target: Path, packages: str = "", hooks: tuple[str, ...] = ()) -> None:
    """Install Debian into a folder or a tar file."""
    run(
        "mmdebstrap",
        "--variant=apt",
        "--aptopt=Acquire::Check-Valid-Until false",
        *(f"--dpkgopt={option}" for option in (*_SKIP_DOCS, "force-unsafe-io")),
        *([f"--include={packages}"] if packages else []),
        *(f"--setup-hook={hook}" for hook in hooks),
        SUITE,
        target,
    )


def root() -> Path:
    def build(folder: Path) -> None:
        bootstrap(folder / "root", PACKAGES, INITRAMFS)

    return cached("debian", (SUITE, PACKAGES, INITRAMFS), build) / "root"


def kernel() -> Path:
    """A folder with `vmlinux` and `initrd.img`. The guest would take long to unpack the kernel."""
    source = root()

    def build(folder: Path) -> None:
        shutil.copy(source / "initrd.img", folder)
        packed = (source / "vmlinuz").read_bytes()
        unpacked = lzma.LZMADecompressor().decompress(packed[packed.index(b"\xfd7zXZ\0") :])
        (folder / "vmlinux").write_bytes(unpacked)

    return cached("kernel", source, build)


def disk(name: str, setup: str = "", shared: Path | None = None) -> Path:
    """A disk image on which the script `setup` has run, with `shared` as /mnt.

    The script runs in a chroot without a network, where pip is many times faster than in a guest.
    """
    source = root()

    def build(folder: Path) -> None:
        copy = folder / "root"
        run("cp", "--archive", source, copy)
        for path, text in _FILES.items():
            (copy / path).write_text(text)
        if shared:
            shutil.copytree(shared, copy / "mnt", dirs_exist_ok=True)
        (copy / "mnt/setup").write_text(_CHROOT_START + setup)
        run(
            *("unshare", "--net", "--pid", "--fork", "--kill-child", "--mount", "--root", copy),
            *("env", "--ignore-environment", *(f"{k}={v}" for k, v in ENVIRONMENT.items())),
            *("bash", "-eo", "pipefail", "/mnt/setup"),
        )
        shutil.rmtree(copy / "mnt")
        (copy / "mnt").mkdir()
        run("mke2fs", "-q", "-t", "ext4", "-d", copy, folder / "disk.raw", "8G")
        shutil.rmtree(copy)

    inputs = (source, _FILES, _CHROOT_START, setup, shared and digest(shared))
    return cached(f"disk-{name}", inputs, build) / "disk.raw"
