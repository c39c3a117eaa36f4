"""What is known of every link: its state, its timestamps and its timers."""
