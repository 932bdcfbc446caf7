"""A fit's progress as lines in a log."""

import logging
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dfthc.factorization.fit import Progress

_SECONDS_BETWEEN_LINES = 10


class LoggedProgress:
    """Logs a line at the start of a run, and then every ten seconds."""

    def __init__(self, log: logging.Logger) -> None:
        self._log, self._due = log, 0.0

    def __call__(self, progress: "Progress") -> None:
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + _SECONDS_BETWEEN_LINES
            self._log.info(
                "seed %d: step %d of %d, loss %.4f, eps_fro %.4g",
                *(progress.seed, progress.step, progress.total_steps, progress.loss, progress.eps_fro),
            )
