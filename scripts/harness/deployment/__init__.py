"""The trials of scripts/check-deploy."""
