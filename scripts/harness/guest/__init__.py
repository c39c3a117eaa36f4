"""Debian guests in QEMU, for trials that need systemd, udev, NIC drivers or Docker."""
