"""The rules for lists of cables: devices, ports and patch panels."""
