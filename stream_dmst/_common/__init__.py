"""What every role needs: errors, printable text, logs and the process's surroundings."""
