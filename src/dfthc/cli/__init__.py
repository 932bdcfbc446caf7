"""The `dfthc` command."""
