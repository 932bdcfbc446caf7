"""One live run in a folder, on any file system that the nodes share.

A run holds a lease: a file that it touches every few seconds. That shows it to other nodes even where the file
system's own locks are local to a node, or switched off.
"""

import os
import signal
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil
from filelock import FileLock, SoftFileLease, Timeout

from dfthc.campaign.layout import STATE
from dfthc.campaign.naming import digest
from dfthc.errors import DfthcError

_LEASE = STATE / "run.lease"
# NFS may show a file's old time for 60 s.
_LEASE_SECONDS, _HEARTBEAT_SECONDS = 75.0, 2.0
_held: set[Path] = set()


class FolderInUse(DfthcError):
    """Another run is live in the folder."""


@contextmanager
def holding(root: Path) -> Iterator[None]:
    """Hold a campaign's folder, unless a live run does. The lease of a killed run is taken over."""
    lease, folder = _lease(root), root.resolve()
    first_seen, began, has_said = _last_heartbeat(root), time.monotonic(), False
    while not lease.is_locked:
        try:
            lease.acquire(timeout=0.2)
        except Timeout:
            waited = time.monotonic() - began
            if _is_zombie(lease.owner) and _last_heartbeat(root) == first_seen:
                (root / _LEASE).unlink(missing_ok=True)
                continue
            if (
                _lives_here(lease.owner, root)
                or _last_heartbeat(root) not in (first_seen, 0)
                or waited > 2 * _LEASE_SECONDS
            ):
                raise FolderInUse(
                    f"Another run is live in this folder ({_name(lease.owner)}). Wait for it, or stop it."
                ) from None
            if waited > 3 * _HEARTBEAT_SECONDS and not has_said:
                has_said = True
                silence = f"The last run here ({_name(lease.owner)}) shows no sign of life."
                print(f"{silence} Waiting {_LEASE_SECONDS:.0f} s to be sure.", file=sys.stderr)
    _held.add(folder)
    try:
        yield
    finally:
        _held.discard(folder)
        with suppress(OSError):
            lease.release()


def is_held(root: Path) -> bool:
    """Whether this process holds the folder."""
    return root.resolve() in _held


def is_live(root: Path) -> bool:
    """Whether a run holds the folder. After a kill on another node, that is so until its lease ends."""
    if not (root / _LEASE).exists() or (owner := _lease(root).owner) is None:
        return False
    return _lives_here(owner, root) if _is_of_this_host(owner) else time.time() - _last_heartbeat(root) < _LEASE_SECONDS


def exclusive(root: Path, subject: str | Path) -> FileLock:
    """A lock that keeps two jobs from working on one thing at once."""
    return FileLock(root / STATE / "locks" / f"{digest(str(subject))}.lock")


def _lease(root: Path) -> Any:
    return SoftFileLease(
        (root / _LEASE).resolve(),
        lease_duration=_LEASE_SECONDS,
        heartbeat_interval=_HEARTBEAT_SECONDS,
        on_compromise=_give_way,
        thread_local=False,
    )


def _give_way(_loss: Any) -> None:
    print("Another run has taken over this folder, or its lease was removed.", file=sys.stderr)
    os.kill(os.getpid(), signal.SIGINT)


def _last_heartbeat(root: Path) -> float:
    # Opening the file, where a `stat` would not, makes NFS ask its server.
    with suppress(OSError), (root / _LEASE).open("rb") as stream:
        return os.fstat(stream.fileno()).st_mtime
    return 0


def _lives_here(owner: Any, root: Path) -> bool:
    """A process that began long after the last heartbeat has only inherited the owner's number."""
    with suppress(psutil.Error):
        process = psutil.Process(owner.pid) if _is_of_this_host(owner) else None
        is_old_enough = process is not None and process.create_time() < _last_heartbeat(root) + _LEASE_SECONDS
        return is_old_enough and not _is_zombie(owner)
    return False


def _is_zombie(owner: Any) -> bool:
    """A killed process that its parent has not collected looks alive to filelock."""
    with suppress(psutil.Error):
        return _is_of_this_host(owner) and psutil.Process(owner.pid).status() == psutil.STATUS_ZOMBIE
    return False


def _is_of_this_host(owner: Any) -> bool:
    return owner is not None and _host(owner) == socket.gethostname()


def _host(owner: Any) -> str:
    return owner.hostname.partition("?")[0]  # filelock adds a mark for a container


def _name(owner: Any) -> str:
    return f"process {owner.pid} on {_host(owner)}" if owner else "it is starting or ending"
