"""`python -m dfthc`, the same as `dfthc`."""

from dfthc.cli.main import main

main()
