"""The switch's side: sensing its links, and opening and closing its ports.

`port` and `switch` decide, with no I/O and no clock. `bridge` and `hellos` talk to the kernel,
`reporter` to the broker, and `agent` joins them.
"""
