"""The switch's side: watching its ports, and blocking and unblocking them.

A *link port* is listed and faces one other agent; the daemon decides whether it forwards. Any other
port is a *segment port*; the agent decides alone, by probing for a loop.

`switch` and its ports decide, with no I/O and no clock. `datapath` keeps the kernel in step with
them, `reporter` tells the daemon, and `agent` joins the two.
"""
