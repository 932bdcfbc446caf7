"""One live run in a folder. The kernel frees these locks when a process dies, so a kill leaves none behind."""

import errno
import fcntl
import os
import shutil
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from dfthc.campaign.layout import STATE
from dfthc.errors import DfthcError

_CONTROLLER = "DFTHC_CONTROLLER"
_LOCK = STATE / "run.lock"
# `dfthc status` and dry runs hold the lock for an instant.
_SECONDS_FOR_A_GLANCE = 0.5
_held: dict[Path, IO[str]] = {}


def claim_folder() -> None:
    """Hold the current folder until this process ends."""
    path = _LOCK.resolve()
    if path in _held:
        return
    stream = _opened(path)
    deadline = time.monotonic() + _SECONDS_FOR_A_GLANCE
    while True:
        try:
            _lock(stream, fcntl.LOCK_NB)
            break
        except BlockingIOError:
            if time.monotonic() > deadline:
                stream.close()
                holder = path.read_text(encoding="utf-8").strip()
                raise DfthcError(f"Another run is live in this folder ({holder}). Wait for it, or stop it.") from None
            time.sleep(0.05)
    _held[path] = stream
    os.ftruncate(stream.fileno(), 0)
    os.write(stream.fileno(), f"process {os.getpid()} on {socket.gethostname()}\n".encode())
    os.environ[_CONTROLLER] = f"{os.getpid()} {_place()}"


def clear_stale_locks() -> None:
    """Remove Snakemake's locks unless another run is live, or the file system cannot lock and so cannot tell."""
    with suppress(OSError), ExitStack() as stack:
        stream = _held.get(_LOCK.resolve()) or stack.enter_context(_LOCK.open("a", encoding="utf-8"))
        if _lock(stream, fcntl.LOCK_NB):
            shutil.rmtree(".snakemake/locks", ignore_errors=True)


def is_live() -> bool:
    """Whether a run holds the current folder."""
    try:
        with _LOCK.open(encoding="utf-8") as stream:
            fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def controller_is_gone() -> bool:
    """Whether the run that started this job on this machine has died. A cluster job is left to finish."""
    pid, _, place = os.environ.get(_CONTROLLER, "").partition(" ")
    if place != _place():
        return False
    try:
        os.kill(int(pid), 0)
    except ProcessLookupError:
        return True
    return False


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Wait until no other process is in a block with this path."""
    with _opened(path) as stream:
        _lock(stream)
        yield


def _place() -> str:
    return f"{socket.gethostname()}/{os.environ.get('SLURM_JOB_ID', '')}"


def _opened(path: Path) -> IO[str]:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path.open("a+", encoding="utf-8")


def _lock(stream: IO[str], flags: int = 0) -> bool:
    """False on a file system without locks, as some clusters mount theirs."""
    try:
        fcntl.flock(stream, fcntl.LOCK_EX | flags)
    except OSError as error:
        if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
            raise
        return False
    return True
