"""Restarts on disk, part of the way through, in a file each.

A file's name depends only on what was asked for. What was computed, such as the loss's weights, differs in its last
digits between processors, so the file holds a few such numbers, which are compared with a tolerance.
"""

import hashlib
import logging
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.atomic import atomic_path
from dfthc.factorization.settings import CostLoss, FitOptions, FitRequest, Loss
from dfthc.factorization.shape import Shape
from dfthc.hamiltonian.integrals import Hamiltonian

_LOG = logging.getLogger(__name__)
# Raise it when the state's arrays or the phases change.
_FORMAT_VERSION = 2
_INTEGRAL_TOLERANCE = 1e-8
# The floor of the gap comes from an iteration that is converged no further than this.
_WEIGHT_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Position:
    """Where a restart stands: its phase, its state's arrays, the seconds spent, and the history of past phases."""

    phase: int
    leaves: list[np.ndarray]
    seconds: float
    history: FloatArray


@dataclass(eq=False)
class Checkpoint:
    """The checkpoint of one restart.

    Attributes:
        interval: the seconds between two checkpoints.
        signature, tolerances: numbers that identify the integrals and the loss, and how far each may differ.
    """

    path: Path
    interval: float
    signature: FloatArray
    tolerances: FloatArray
    _is_reported: bool = False

    @classmethod
    def of_fit(
        cls,
        folder: Path,
        interval: float,
        hamiltonian: Hamiltonian,
        frame: Shape,
        loss: Loss,
        options: FitOptions,
        request: FitRequest,
    ) -> "Checkpoint":
        """Neither the device nor the batch size plays a part."""
        sector = hamiltonian.num_orbitals, hamiltonian.num_electrons, hamiltonian.two_s
        method = options.optimizer, options.num_steps, options.rounding_steps, options.precision, options.tolerance
        chosen: tuple[float | None, ...] = (request.eps_reg,)
        if isinstance(loss, CostLoss):
            chosen += (loss.probe_weight, loss.energy_weight, len(loss.probes))
            gap, scale = loss.gap_floor, 1.0
        else:
            gap, scale = loss.e_reg, loss.lambda_reg
        if frame != request.shape:
            chosen += (frame.ranks,)
        name = repr((_FORMAT_VERSION, sector, request.shape, method, request.bits, chosen))
        integrals = np.concatenate([_sketch(hamiltonian.one_body), _sketch(hamiltonian.pair_matrix)])
        return cls(
            folder / f"{hashlib.sha256(name.encode()).hexdigest()[:24]}-{request.seed}.npz",
            interval,
            np.concatenate([integrals, [loss.e_gs - hamiltonian.core_energy, gap, scale]]),
            np.concatenate(
                [np.full(integrals.size, _INTEGRAL_TOLERANCE), _WEIGHT_TOLERANCE * np.array([gap, gap, scale])]
            ),
        )

    def phase(self) -> int | None:
        """The phase in which the restart stopped. None if it must start over, for want of a sound checkpoint."""
        try:
            with np.load(self.path, allow_pickle=False) as stored:
                if stored.zip.testzip() is not None:
                    raise zipfile.BadZipFile
                if (np.abs(stored["signature"] - self.signature) <= self.tolerances).all():
                    return int(stored["phase"])
            cause = "was written for other integrals or another loss"
        except FileNotFoundError:
            return None
        except (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile):
            cause = "is damaged"
        if not self._is_reported:
            self._is_reported = True
            _LOG.warning("The checkpoint %s %s, so its restart starts over.", self.path, cause)
        return None

    def load(self) -> Position:
        """A checkpoint that `phase` has accepted."""
        with np.load(self.path, allow_pickle=False) as stored:
            leaves = [stored[key] for key in stored.files if key.startswith("arr_")]
            return Position(int(stored["phase"]), leaves, float(stored["seconds"]), stored["history"])

    def save(self, position: Position) -> None:
        """Write a checkpoint atomically."""
        with atomic_path(self.path) as temporary:
            np.savez(
                temporary,
                *position.leaves,
                phase=position.phase,
                seconds=position.seconds,
                history=position.history,
                signature=self.signature,
            )

    def remove(self) -> None:
        """Forget a restart that has finished."""
        self.path.unlink(missing_ok=True)


def _sketch(matrix: FloatArray) -> FloatArray:
    """Four numbers that any real change of the matrix moves."""
    waves = np.sin(np.outer(np.arange(1, len(matrix) + 1) ** 2, [1.0, 2.0]))
    return (waves.T @ (matrix @ waves)).ravel()
