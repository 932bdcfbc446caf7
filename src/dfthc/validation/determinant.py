"""Local minimization of a restricted determinant's energy, by trust-region Newton steps.

DIIS converges to saddle points and hops between solutions. Descent with the exact Hessian does neither,
which lets a fit's Hartree-Fock solution be followed from the exact Hamiltonian's.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyscf import ao2mo, scf
from scipy.linalg import expm
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

from dfthc.arrays import FloatArray
from dfthc.hamiltonian.integrals import Hamiltonian

_GRADIENT_TOLERANCE = 1e-7
_MAX_STEPS = 200
_MAX_RADIUS = 0.5
_MIN_CURVATURE = 0.05
_UNSTABLE_CURVATURE = -1e-5


class Landscape:
    """The energy of restricted determinants, whose orbitals are ordered closed, open, empty."""

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        size = hamiltonian.num_orbitals
        alpha, beta = hamiltonian.electrons_by_spin
        self.hamiltonian = hamiltonian
        self.eri = ao2mo.restore(8, np.ascontiguousarray(hamiltonian.pair_matrix), size)
        self.shells = (slice(0, beta), slice(beta, alpha), slice(alpha, size))
        # One row for a closed shell, which then stands for both spins.
        counts = [alpha] if alpha == beta else [alpha, beta]
        self.filled = np.array([np.arange(size) < count for count in counts], dtype=float)
        self.spin_weight = 2 / len(counts)
        self.occupations = self.spin_weight * self.filled.sum(axis=0)
        self.rotations = np.nonzero(self.occupations[:, None] < self.occupations)

    def potential(self, orbitals: FloatArray, densities: FloatArray) -> FloatArray:
        """J − K_σ for each spin's density, both in the basis `orbitals`."""
        coulomb, exchange = scf.hf.dot_eri_dm(self.eri, orbitals @ densities @ orbitals.T, hermi=1)
        return orbitals.T @ (self.spin_weight * coulomb.sum(axis=0) - exchange) @ orbitals

    def at(self, orbitals: FloatArray) -> "Determinant":
        """The determinant of these orbitals (columns)."""
        one_body = orbitals.T @ self.hamiltonian.one_body @ orbitals
        fock = one_body + self.potential(orbitals, self.filled[:, None] * np.eye(len(orbitals)))
        electronic = self.spin_weight / 2 * np.einsum("spp,sp", one_body + fock, self.filled)
        return Determinant(self, orbitals, fock, float(self.hamiltonian.core_energy + electronic))


@dataclass(frozen=True, eq=False)
class Determinant:
    """A point of a landscape. A step is κ in C → C exp(κ), scaled so the Hessian's diagonal is near 1."""

    landscape: Landscape
    orbitals: FloatArray
    fock: FloatArray
    energy: float

    @property
    def converged(self) -> bool:
        """Whether the energy is stationary."""
        return bool(np.linalg.norm(self._gradient) < _GRADIENT_TOLERANCE)

    def relaxed(self) -> "Determinant":
        """Descend to a stationary point; see `converged` on the result."""
        point, radius = self, _MAX_RADIUS / 5
        for _ in range(_MAX_STEPS):
            if point.converged or not np.isfinite(point.energy):
                break
            step, predicted = point._newton_step(radius)
            trial = point.moved(step)
            round_off = 1e-13 * max(1.0, abs(point.energy))
            quality = (trial.energy - point.energy - round_off) / (predicted - round_off)
            if quality < 0.25:
                radius = float(np.linalg.norm(step)) / 3
            elif quality > 0.75:
                radius = min(2 * radius, _MAX_RADIUS)
            if quality > 0:
                point = trial
        return point

    def instability(self) -> FloatArray | None:
        """A unit step along which the energy curves down, if there is one."""
        mode = self.softest_mode()
        return mode[1] if mode and mode[0] < _UNSTABLE_CURVATURE else None

    def softest_mode(self) -> tuple[float, FloatArray] | None:
        """The scaled Hessian's lowest eigenvalue and its unit step. None if there is none, or it was not found."""
        size = self._scale.size
        if size == 0:
            return None
        if size <= 40:
            values, vectors = np.linalg.eigh([self._curvature(step) for step in np.eye(size)])
        else:
            # ARPACK's tolerance is relative, so the spectrum is moved away from zero.
            shifted = LinearOperator((size, size), lambda step: self._curvature(step) + step, dtype=float)
            start = np.random.default_rng(0).normal(size=size)
            try:
                values, vectors = eigsh(shifted, k=1, which="SA", v0=start, tol=1e-4)
            except ArpackNoConvergence:
                return None
            values = values - 1
        return float(values[0]), vectors[:, 0]

    def moved(self, step: FloatArray) -> "Determinant":
        """The determinant one step away."""
        return self.landscape.at(self.orbitals @ expm(self._generator(step)))

    @cached_property
    def _scale(self) -> FloatArray:
        levels = np.einsum("spp->sp", self.fock)
        diagonal = self._on_rotations(levels[:, :, None] - levels[:, None, :])
        return 1 / np.sqrt(np.maximum(np.abs(diagonal), _MIN_CURVATURE))

    @cached_property
    def _gradient(self) -> FloatArray:
        return self._scale * self._on_rotations(self.fock)

    def _with_density(self, matrices: FloatArray) -> FloatArray:
        """[X_σ, P_σ]."""
        filled = self.landscape.filled
        return matrices * (filled[:, None, :] - filled[:, :, None])

    def _on_rotations(self, matrices: FloatArray) -> FloatArray:
        """2 Σ_σ [X_σ, P_σ] at the free rotations."""
        total = self._with_density(matrices).sum(axis=0)
        return 2 * self.landscape.spin_weight * total[self.landscape.rotations]

    def _generator(self, step: FloatArray) -> FloatArray:
        lower = np.zeros_like(self.orbitals)
        lower[self.landscape.rotations] = self._scale * step
        return lower - lower.T

    def _curvature(self, step: FloatArray) -> FloatArray:
        """The Hessian times a step: Σ_σ [2 G_σ(δP) + [F_σ, κ], P_σ] + [F_σ, δP_σ], with δP = [κ, P]."""
        landscape, fock, generator = self.landscape, self.fock, self._generator(step)
        change = self._with_density(generator)
        response = landscape.potential(self.orbitals, change) + (fock @ generator - generator @ fock) / 2
        transport = landscape.spin_weight * (fock @ change - change @ fock).sum(axis=0)
        return self._scale * (self._on_rotations(response) + transport[landscape.rotations])

    def _newton_step(self, radius: float) -> tuple[FloatArray, float]:
        """Steihaug's truncated conjugate gradients: a step within `radius`, and the change it predicts."""
        residual = self._gradient
        norm = float(np.linalg.norm(residual))
        target = max(norm * min(0.1, 10 * norm), _GRADIENT_TOLERANCE / 3)
        step, direction = np.zeros_like(residual), -residual
        for _ in range(100):
            product = self._curvature(direction)
            curvature, overlap, square = direction @ product, step @ direction, direction @ direction
            to_edge = (np.sqrt(overlap**2 + square * (radius**2 - step @ step)) - overlap) / square
            length = min(residual @ residual / curvature, to_edge) if curvature > 0 else to_edge
            step, previous, residual = step + length * direction, residual, residual + length * product
            if length == to_edge or np.linalg.norm(residual) < target:
                break
            direction = (residual @ residual) / (previous @ previous) * direction - residual
        return step, float(step @ (self._gradient + residual) / 2)
