"""The search's default fit on made-up integrals, to test and to time a device. It needs no chemistry library."""

import time
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from dfthc.factorization.fit import Progress, fit_together
from dfthc.factorization.rounding.randomized import grid_distance
from dfthc.factorization.settings import HISTORY_COLUMNS, FitRequest
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.search.fit_config import FitConfig
from dfthc.search.goal import Effort, Goal
from dfthc.search.losses import build_loss, fit_options
from dfthc.search.pace import Pace

# Two devices round differently, and each step of a fit magnifies that, so their errors agree only roughly.
_ERROR_TOLERANCE = 0.15
# The sharper test: the error that the device finds for its last factors, against the host's 64-bit one for the same.
_MISCOUNT_TOLERANCE = 0.02


@dataclass(frozen=True, kw_only=True)
class Rehearsal:
    """A batch of restarts. One that diverged makes the first three NaN, which passes no tolerance.

    Attributes:
        eps_fro: each restart's, by its seed.
        miscount: the largest relative distance of a restart's own last ε_fro from the true one.
        off_grid: the largest distance of a restart's factors from their grids.
        step_seconds: the time of a step, for each restart of the batch.
        compile_seconds: all the other time.
    """

    eps_fro: tuple[float, ...]
    miscount: float
    off_grid: float
    step_seconds: float
    compile_seconds: float

    def deviation(self, other: "Rehearsal") -> float:
        """The relative distance between the mean errors of the seeds that both have."""
        ours, theirs = np.mean(list(zip(self.eps_fro, other.eps_fro, strict=False)), axis=0)
        return float(abs(ours / theirs - 1))

    def agrees_with(self, other: "Rehearsal") -> bool:
        """Whether this one is sound by itself, and about as good as another device's."""
        return self.miscount < _MISCOUNT_TOLERANCE and self.off_grid < 1e-6 and self.deviation(other) < _ERROR_TOLERANCE


def default_pace(num_orbitals: int, steps: int) -> Pace:
    """A default search's, but for so many free steps and as many to round in."""
    fit = FitConfig(loss="cost", steps=steps, rounding_steps=steps, e_reg=0.05 * num_orbitals)
    return Pace(num_orbitals=num_orbitals, goal=Goal(), effort=Effort(fit=fit), bond_dimension=None)


def rehearse(pace: Pace, device: Any, batch_size: int) -> Rehearsal:
    """Fit the search's first setting in one batch. Its later restarts are a bit wider, as those of a round can be."""
    hamiltonian, density, energy = _model(pace.num_orbitals)
    probes = np.stack([[density, density]])
    loss = build_loss(hamiltonian, pace.fit, mean_field_energy=lambda: energy, probes=lambda: probes)
    shape, b_rot, eps_reg = pace.space.start
    requests = [FitRequest(seed, shape, pace.space.bits(b_rot + (seed >= 2)), eps_reg) for seed in range(batch_size)]
    marks: list[tuple[float, int]] = []

    def mark(progress: Progress) -> None:
        marks.append((time.perf_counter(), progress.step))

    began, options = time.perf_counter(), fit_options(pace.fit, device, batch_size)
    results = list(fit_together(hamiltonian, loss, requests, frame=shape, options=options, progress=mark))
    rates = [(end - start) / (last - first) for (start, first), (end, last) in pairwise(marks) if last > first]
    errors = np.array([result.eps_fro for result in results], dtype=float)
    own_errors = np.array([result.history[-1, HISTORY_COLUMNS.index("eps_fro")] for result in results])
    distances = [
        grid_distance(result.factors, request.bits) if result.factors and request.bits else np.nan
        for result, request in zip(results, requests, strict=True)
    ]
    return Rehearsal(
        eps_fro=tuple(errors.tolist()),
        miscount=float(np.abs(own_errors / errors - 1).max()),
        off_grid=float(np.max(distances)),
        step_seconds=float(np.median(rates)) / batch_size,
        compile_seconds=marks[-1][0] - began - float(np.median(rates)) * marks[-1][1],
    )


@cache
def _model(size: int) -> tuple[Hamiltonian, np.ndarray, float]:
    """A half-filled chain with point charges on a finer grid, and the density and the energy of its Hückel state."""
    sites, points = np.arange(size), np.linspace(0, size - 1, 3 * size)
    orbitals = np.linalg.qr(np.exp(-((points[:, None] - sites) ** 2)))[0]
    products = np.stack([pairs.pack(np.outer(row, row)) for row in orbitals])
    repulsion = 0.5 / np.hypot(1, points[:, None] - points)
    hopping = -0.2 * (np.eye(size, k=1) + np.eye(size, k=-1))
    nuclei = orbitals.T @ (repulsion.sum(axis=1)[:, None] / 3 * orbitals)
    occupied = np.linalg.eigh(hopping)[1][:, : size // 2]
    density = occupied @ occupied.T
    on_grid = orbitals @ density @ orbitals.T
    between = 2 * np.outer(np.diag(on_grid), np.diag(on_grid)) - on_grid**2
    energy = 2 * np.sum(density * (hopping - nuclei)) + np.sum(repulsion * between)
    integrals = {"one_body": hopping - nuclei, "pair_matrix": products.T @ repulsion @ products}
    return Hamiltonian(**integrals, core_energy=0.0, num_electrons=size - size % 2, two_s=0), density, float(energy)
