"""The switch's side: sensing its links, and opening and closing its ports.

`port` and `switch` decide, with no I/O and no clock. `datapath` keeps the kernel in step with them,
`reporter` tells the daemon, and `agent` joins the two.
"""
