"""What changes the network: the broker's session, its messages, and the timers."""
