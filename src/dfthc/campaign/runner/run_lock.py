"""One live run in a folder, on any file system that the nodes share.

A run holds two things. One is a POSIX record lock, which the kernel frees when a process dies, and which GPFS and NFS
share between nodes where `flock` may not be shared. The other is a lease: a file that the run touches every few
seconds, which shows it to other nodes even where every lock is local to a node or locks are switched off.
"""

import atexit
import errno
import fcntl
import os
import shutil
import signal
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from dfthc.campaign.layout import RESULTS, STATE
from dfthc.errors import DfthcError

_CONTROLLER = "DFTHC_CONTROLLER"
_BESIDE = "DFTHC_BESIDE_LIVE_RUN"
_LOCK = STATE / "run.lock"
_LEASE = STATE / "run.lease"
_TABLES_LOCK = STATE / "tables.lock"
_TABLES_BEGUN = STATE / "tables.begun"
# `dfthc status` and dry runs hold the lock for an instant.
_SECONDS_FOR_A_GLANCE = 0.5
# NFS may show a file's old time for 60 s.
_LEASE_SECONDS = 75.0
_HEARTBEAT_SECONDS = 2.0
_held: dict[Path, ExitStack] = {}


class FolderInUse(DfthcError):
    """Another run is live in the folder."""


def claim_folder() -> None:
    """Hold the current folder until `release_folder`, or until this process ends."""
    path = _LOCK.resolve()
    if path in _held or _BESIDE in os.environ:
        return
    with ExitStack() as stack:
        stream = stack.enter_context(_opened(path))
        deadline = time.monotonic() + _SECONDS_FOR_A_GLANCE
        while (locks_work := _try_lock(stream, fcntl.LOCK_EX)) is None:
            if time.monotonic() > deadline:
                raise _refusal()
            time.sleep(0.05)
        if locks_work and _is_of_this_host(_lease().owner):  # its owner would hold the lock if it were alive
            _LEASE.unlink(missing_ok=True)
        stack.callback(_take_lease().release)
        _TABLES_BEGUN.unlink(missing_ok=True)
        # A cluster job of a killed run may still be writing such a file, so it has until this run ends to finish.
        for leftover in RESULTS.resolve().rglob(".partial-*"):
            stack.callback(_remove, leftover)
        _held[path] = stack.pop_all()
    atexit.register(release_folder)
    os.environ[_CONTROLLER] = f"{os.getpid()} {_place()}"


def release_folder() -> None:
    """Let another run have the folder, and remove the files that an earlier run was killed in the middle of."""
    while _held:
        with suppress(OSError):
            _held.popitem()[1].close()


def remove_unless_live(folder: Path) -> None:
    """Remove what a killed run has left in `folder`, unless it belongs to a run that is live."""
    if _LOCK.resolve() in _held or not is_live():
        shutil.rmtree(folder, ignore_errors=True)


def is_live() -> bool:
    """Whether a run holds the current folder. After a kill on another node, that is so until its lease ends."""
    if _LOCK.resolve() in _held:  # closing the file again would free this process's lock
        return True
    locks_work: bool | None = False
    with suppress(OSError), _LOCK.open(encoding="utf-8") as stream:
        if (locks_work := _try_lock(stream, fcntl.LOCK_SH)) is None:
            return True
    if not _LEASE.exists() or (owner := _lease().owner) is None:
        return False
    if _is_of_this_host(owner):
        return not locks_work and _exists(owner.pid)
    return time.time() - _last_heartbeat() < _LEASE_SECONDS


@contextmanager
def beside_live_run() -> Iterator[None]:
    """Make the campaign's tables while another run holds the folder. That run waits before it makes its own."""
    with exclusive(_TABLES_LOCK):
        if _TABLES_BEGUN.exists():
            raise FolderInUse(f"The live run ({_holder()}) is making the tables now. Wait for it to end.")
        os.environ[_BESIDE] = "1"
        os.environ[_CONTROLLER] = f"{os.getpid()} {_place()}"
        try:
            yield
        finally:
            del os.environ[_BESIDE]


def begin_tables() -> None:
    """In a job that writes the campaign's tables: wait for any run beside this one, and let no other start."""
    if _BESIDE not in os.environ:
        with exclusive(_TABLES_LOCK):
            _TABLES_BEGUN.touch()


def controller_is_gone() -> bool:
    """Whether the run that started this job on this machine has died. A cluster job is left to finish."""
    pid, _, place = os.environ.get(_CONTROLLER, "").partition(" ")
    return place == _place() and not _exists(int(pid))


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Wait until no other process is in a block with this path."""
    with _opened(path) as stream:
        _lock(stream, fcntl.LOCK_EX)
        yield


@contextmanager
def first_free(paths: list[Path]) -> Iterator[int]:
    """Hold one of these locks, waiting if need be, and yield its index."""
    while True:
        for index, path in enumerate(paths):
            with _opened(path) as stream:
                if _try_lock(stream, fcntl.LOCK_EX) is not None:
                    yield index
                    return
        time.sleep(0.5)


def _lease() -> Any:
    from filelock import SoftFileLease

    def give_way(_loss: Any) -> None:
        print("Another run has taken over this folder, or its lease was removed.", file=sys.stderr)
        os.kill(os.getpid(), signal.SIGTERM)

    return SoftFileLease(
        _LEASE.resolve(),
        lease_duration=_LEASE_SECONDS,
        heartbeat_interval=_HEARTBEAT_SECONDS,
        on_compromise=give_way,
        thread_local=False,
    )


def _take_lease() -> Any:
    """Take the lease at once from a dead process of this host, and from another host once its heartbeat has ended."""
    from filelock import Timeout

    lease, first_seen, began, has_said = _lease(), _last_heartbeat(), time.monotonic(), False
    while True:
        with suppress(Timeout):
            lease.acquire(timeout=_SECONDS_FOR_A_GLANCE)
            return lease
        owner, waited = lease.owner, time.monotonic() - began
        is_here = _is_of_this_host(owner) and _exists(owner.pid)
        if is_here or _last_heartbeat() not in (first_seen, 0.0) or waited > 2 * _LEASE_SECONDS:
            raise _refusal()
        if waited > 3 * _HEARTBEAT_SECONDS and not has_said:
            has_said = True
            print(
                f"The last run here ({_holder()}) shows no sign of life. Waiting {_LEASE_SECONDS:.0f} s to be sure.",
                file=sys.stderr,
            )


def _last_heartbeat() -> float:
    # Opening the file, where a `stat` would not, makes NFS ask its server.
    with suppress(OSError), _LEASE.open("rb") as stream:
        return os.fstat(stream.fileno()).st_mtime
    return 0.0


def _refusal() -> FolderInUse:
    return FolderInUse(f"Another run is live in this folder ({_holder()}). Wait for it, or stop it.")


def _holder() -> str:
    owner = _lease().owner
    return f"process {owner.pid} on {_host_of(owner)}" if owner else "it is starting or ending"


def _is_of_this_host(owner: Any) -> bool:
    return owner is not None and _host_of(owner) == socket.gethostname()


def _host_of(owner: Any) -> str:
    return owner.hostname.partition("?")[0]  # filelock adds a mark for a container


def _exists(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    except PermissionError:  # another user's
        pass
    return True


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _place() -> str:
    return f"{socket.gethostname()}/{os.environ.get('SLURM_JOB_ID', '')}"


def _opened(path: Path) -> IO[str]:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path.open("a+", encoding="utf-8")


def _try_lock(stream: IO[str], mode: int) -> bool | None:
    """As `_lock`, or None if another process holds the lock."""
    try:
        return _lock(stream, mode | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return None


def _lock(stream: IO[str], mode: int) -> bool:
    """False on a file system without locks, as some clusters mount theirs."""
    try:
        fcntl.lockf(stream, mode)
    except OSError as error:
        if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
            raise
        return False
    return True
