"""Stopping a run within seconds on Ctrl-C or SIGTERM.

Snakemake itself would wait for the running jobs, or for its next question to SLURM. There is no need to: files are
written atomically, and finished restarts and checkpoints are kept outside the outputs that Snakemake removes.
"""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psutil

from dfthc.campaign.runner import slurm, snakemake_bridge
from dfthc.errors import RunStopped

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_SECONDS_TO_END = 2.0
_handlers: list[Callable[[int, Any], None]] = []


class _Unwind(BaseException):
    """Not a KeyboardInterrupt, which Snakemake would catch."""


@contextmanager
def stopping_on_signals() -> Iterator[list[Callable[[], None]]]:
    """Turn a signal into the end of the block's jobs, and then into `RunStopped`.

    Yields a list for functions that must be called before the jobs are ended.
    """
    callbacks: list[Callable[[], None]] = []
    if threading.current_thread() is not threading.main_thread():  # where Python allows no handler
        yield callbacks
        return
    others = set(psutil.Process().children(recursive=True))
    received: list[int] = []
    # Python drops an exception that is raised in a finalizer, so the signal is sent once more if the run goes on.
    again = threading.Timer(10, lambda: os.kill(os.getpid(), received[0]))
    again.daemon = True

    def stop(number: int, _frame: Any) -> None:
        received.append(number)
        if len(received) == 1:
            for callback in callbacks:  # first, since starting a thread lets the others run
                callback()
            again.start()
        # Before the folder is released, and before Snakemake waits for any of its threads.
        _end(set(psutil.Process().children(recursive=True)) - others)
        raise _Unwind

    previous = {number: signal.signal(number, stop) for number in _SIGNALS}
    _handlers.append(stop)
    try:
        yield callbacks
        if received:  # Snakemake's clean-up can fail beside its threads, and it then catches that error and not ours
            raise _Unwind
    except (_Unwind, Exception):
        if not received:
            raise
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        _end(set(psutil.Process().children(recursive=True)) - others)
        message = "The run was stopped. Finished work is kept: the same command goes on from here."
        if (name := snakemake_bridge.slurm_job_name()) and not slurm.cancel_jobs(name):
            message += f" Its SLURM jobs could not be cancelled; try `scancel --name={name}`."
        stopped = RunStopped(message)
        stopped.exit_code = 128 + received[0]
        raise stopped from None
    finally:
        again.cancel()
        _handlers.pop()
        for number, handler in previous.items():
            signal.signal(number, handler)


def reclaim_signals() -> None:
    """Put our handler back. Snakemake's scheduler replaces it with one that waits for the running jobs."""
    if _handlers:
        signal.signal(signal.SIGTERM, _handlers[-1])


def _end(jobs: set[Any]) -> None:
    for number in (signal.SIGTERM, signal.SIGKILL):
        for job in jobs:
            with suppress(psutil.Error):
                job.send_signal(number)
        deadline = time.monotonic() + _SECONDS_TO_END
        while any(map(_is_alive, jobs)) and time.monotonic() < deadline:
            time.sleep(0.02)


def _is_alive(process: Any) -> bool:
    with suppress(psutil.Error):
        return process.status() != psutil.STATUS_ZOMBIE
    return False
