"""The lowest and highest energies of single determinants, whose distance H's spectrum must span."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.sos.exchange import exchange_matrix


@dataclass(frozen=True)
class DeterminantRange:
    """Energies of two restricted open-shell determinants, core energy included."""

    lowest: float
    highest: float


def determinant_range(
    hamiltonian: Hamiltonian, *, two_s: int | None = None, starts: int = 8, seed: int = 0
) -> DeterminantRange:
    """Minimize and maximize ⟨H⟩ over determinants of spin 2S, from the core guess and from random starts.

    Both are energies of real states, so a missed optimum only narrows the range: it stays a lower bound.
    """
    if starts < 1:
        raise DfthcError(f"{starts} starts cannot be: give 1 or more.")
    if two_s is not None:
        hamiltonian = replace(hamiltonian, two_s=two_s)
    size, occupied = hamiltonian.num_orbitals, hamiltonian.electrons_by_spin[0]
    mean_field, rng = _MeanField(hamiltonian), np.random.default_rng(seed)
    core_guess = np.linalg.eigh(hamiltonian.one_body)[1]
    # The nudge takes the core guess off the saddle points that spatial symmetry holds it to.
    core_guess += 1e-2 * rng.normal(size=(size, size))
    low_guesses = [core_guess] + [rng.normal(size=(size, size)) for _ in range(starts // 2)]
    # Each way to pile up the charge is a local maximum, and random orbitals seldom lead to the highest.
    waves = [mean_field.charge_wave(rng) for _ in range(starts)]
    high_guesses = [guess for orbitals in (core_guess, *waves) for guess in (orbitals, orbitals[:, ::-1])]
    lowest = min(mean_field.descend(guess[:, :occupied], 1) for guess in low_guesses)
    highest = max(-mean_field.descend(guess[:, :occupied], -1) for guess in high_guesses)
    return DeterminantRange(hamiltonian.core_energy + lowest, hamiltonian.core_energy + highest)


class _MeanField:
    """⟨H⟩ − E0 where α electrons fill the span of a matrix's columns, and β that of its first n_β."""

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        size = hamiltonian.num_orbitals
        self._hamiltonian = hamiltonian
        self._index, self._multiplicity = pairs.pair_index(size), pairs.pair_multiplicity(size)
        self._exchange = exchange_matrix(hamiltonian.pair_matrix)

    def charge_wave(self, rng: np.random.Generator) -> FloatArray:
        """Orbitals ordered along a random mix of V's strongest modes that conserve the charge."""
        size = len(self._index)
        wave = pairs.unpack(rng.normal(size=len(self._multiplicity)))
        for _ in range(3):
            wave -= np.trace(wave) / size * np.eye(size)
            wave = (self._hamiltonian.pair_matrix @ (pairs.pack(wave) * self._multiplicity))[self._index]
        return np.linalg.eigh(wave)[1]

    def descend(self, guess: FloatArray, sign: int) -> float:
        """A local minimum of sign·(⟨H⟩ − E0)."""

        def objective(flat: FloatArray) -> tuple[float, FloatArray]:
            energy, gradient = self._energy_and_gradient(flat.reshape(guess.shape))
            return sign * energy, sign * gradient.ravel()

        start = np.linalg.qr(guess)[0].ravel()
        options = {"maxiter": 1000, "ftol": 1e-11, "gtol": 1e-6}
        return objective(minimize(objective, start, jac=True, method="L-BFGS-B", options=options).x)[0]

    def _energy_and_gradient(self, columns: FloatArray) -> tuple[float, FloatArray]:
        one_body, counts = self._hamiltonian.one_body, self._hamiltonian.electrons_by_spin
        orbitals, triangle = np.linalg.qr(columns)
        inverse = np.linalg.inv(triangle)
        densities = np.stack([orbitals[:, :count] @ orbitals[:, :count].T for count in counts])
        packed = pairs.pack(densities) * self._multiplicity
        coulomb = self._hamiltonian.pair_matrix @ packed.sum(axis=0)
        alpha_exchange = self._exchange @ packed[0]
        beta_exchange = alpha_exchange if counts[0] == counts[1] else self._exchange @ packed[1]
        energy, gradient = 0.0, np.zeros_like(columns)
        for count, density, exchange in zip(counts, densities, (alpha_exchange, beta_exchange), strict=True):
            fock = one_body + (coulomb - exchange)[self._index]
            energy += float(np.vdot(one_body + fock, density)) / 2
            force = fock @ orbitals[:, :count]
            gradient[:, :count] += 2 * (force - density @ force) @ inverse[:count, :count].T
        return energy, gradient
