"""Starting quick jobs from one process that has already imported NumPy, PySCF and the rest.

Those imports take a second, which is most of a small job. So a run keeps one idle process, and a quick job asks it
for a fork, hands that its streams and its environment, and waits for its exit code. Any other job, and any job that
cannot reach the process, runs by itself. This module is imported first by every job, and must stay light.
"""

import json
import os
import socket
import sys
from contextlib import suppress
from typing import Any

ADDRESS = "DFTHC_WARM_START"
STARTED = b"+"


def run_warm(arguments: list[str], order: dict[str, Any]) -> int | None:
    """Run a job in a fork of the run's idle process, and return its exit code; None if it must run by itself."""
    session, _, path = os.environ.get(ADDRESS, "").partition(" ")
    options = dict(zip(arguments[1::2], arguments[2::2], strict=False))
    # A cluster job is in another session, and must stay within its own allocation.
    is_beside = path and session == str(os.getsid(0))
    # The idle process has sized its libraries for one thread, on the CPU.
    if not (is_beside and order["is_quick"] and options["--threads"] == "1" and options.get("--device") != "cuda"):
        return None
    request = {"arguments": arguments, "order": order, "environment": dict(os.environ), "folder": os.getcwd()}  # noqa: PTH109
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(path)
            socket.send_fds(connection, [b"\n"], [sys.stdout.fileno(), sys.stderr.fileno()])
            connection.sendall(json.dumps(request).encode() + b"\n")
            if connection.recv(1) != STARTED:
                return None
        except OSError:
            return None
        with suppress(OSError, IndexError):
            return connection.recv(1)[0]
        return 1  # it was killed
