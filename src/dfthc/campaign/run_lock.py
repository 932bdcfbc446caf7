"""One live run in a folder. The kernel frees these locks when a process dies, so a kill leaves none behind."""

import errno
import fcntl
import os
import shutil
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from dfthc.campaign.layout import STATE
from dfthc.errors import DfthcError

_CONTROLLER = "DFTHC_CONTROLLER"
_LOCK = STATE / "run.lock"
_held: dict[Path, IO[str]] = {}


def claim_folder(*, clear_stale_locks: bool = True) -> None:
    """Hold the current folder until this process ends, and clear the locks of a run that was killed."""
    path = _LOCK.resolve()
    if path in _held:
        return
    stream = _opened(path)
    try:
        is_locked = _lock(stream, fcntl.LOCK_NB)
    except BlockingIOError:
        stream.seek(0)
        holder = stream.read().strip()
        stream.close()
        raise DfthcError(f"Another run is live in this folder ({holder}). Wait for it, or stop it.") from None
    _held[path] = stream
    stream.truncate(0)
    print(f"process {os.getpid()} on {socket.gethostname()}", file=stream, flush=True)
    os.environ[_CONTROLLER] = f"{os.getpid()} {_place()}"
    if is_locked and clear_stale_locks:  # without locks, Snakemake's own locks are all that guards the folder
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
