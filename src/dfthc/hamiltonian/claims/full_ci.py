"""Full CI for a check: quick, and so only in small spaces."""

import math
from dataclasses import replace

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.hamiltonian.integrals import Hamiltonian

# In operations for one product with H. Ten electrons in ten orbitals take 2e8, and twelve in twelve 5e9.
_SEVERAL_STATES, _ONE_STATE, _ONE_STATE_IN_DOUBT, _ONE_PRODUCT = 6e7, 1e9, 6e9, 3e10
_MOST_ORBITALS = 63  # PySCF keeps a string of orbitals in one integer
_DENSE = 100
_STATES, _TRIED_STARTS = 4, 40
_SPIN_PENALTY = 0.2  # hartree


def vector_shape(num_orbitals: int, by_spin: tuple[int, int]) -> tuple[int, int]:
    """The numbers of α and of β strings."""
    return math.comb(num_orbitals, by_spin[0]), math.comb(num_orbitals, by_spin[1])


def can_hold_vector(num_orbitals: int, by_spin: tuple[int, int]) -> bool:
    """Whether the energy of a CI vector of this size is found in seconds."""
    return _work(num_orbitals, by_spin) <= _ONE_PRODUCT


def lowest_energies(hamiltonian: Hamiltonian, two_s: int, *, is_in_doubt: bool = False) -> list[float]:
    """The lowest few total energies of the spin S, in any spatial symmetry; none in a space that is too large.

    A spin that is in doubt is worth a longer wait.
    """
    from pyscf import fci, lib

    size, by_spin = hamiltonian.num_orbitals, replace(hamiltonian, two_s=two_s).electrons_by_spin
    if _work(size, by_spin) > (_ONE_STATE_IN_DOUBT if is_in_doubt else _ONE_STATE):
        return []
    integrals, shape = (hamiltonian.one_body, hamiltonian.pair_matrix, size, by_spin), vector_shape(size, by_spin)
    operator, dimension = fci.direct_spin1.absorb_h1e(*integrals, 0.5), math.prod(shape)

    def higher_spins(vector: FloatArray) -> FloatArray:
        return fci.spin_op.contract_ss(vector.reshape(shape), size, by_spin).ravel() - two_s * (two_s + 2) / 4 * vector

    def product(vector: FloatArray) -> FloatArray:
        plain = fci.direct_spin1.contract_2e(operator, vector.reshape(shape), size, by_spin)
        return np.asarray(plain).ravel() + _SPIN_PENALTY * higher_spins(vector)

    if dimension <= _DENSE:
        energies, columns = np.linalg.eigh([product(unit) for unit in np.eye(dimension)])
        vectors = columns.T.copy()
    else:
        diagonal = fci.direct_spin1.make_hdiag(*integrals).ravel()
        addresses, block = fci.direct_spin1.pspace(*integrals, diagonal, np=400)
        levels, columns = np.linalg.eigh(block)

        def start(place: int) -> FloatArray:
            return np.bincount(addresses, columns[:, place], minlength=dimension).astype(np.float64)

        def height(place: int) -> float:
            return float(levels[place] + _SPIN_PENALTY * start(place) @ higher_spins(start(place)))

        # A search keeps the spatial symmetry that it starts in, so it starts from several states.
        starts = [start(place) for place in sorted(range(_TRIED_STARTS), key=height)[: 2 * _STATES]]
        converged, energies, vectors = lib.davidson1(
            lambda trials: [product(trial) for trial in trials],
            starts,
            lib.make_diag_precond(diagonal, 1e-3),
            nroots=_STATES if _work(size, by_spin) <= _SEVERAL_STATES else 1,
            tol=1e-8,
            tol_residual=2e-4,
            max_space=30,
            max_cycle=80,
            verbose=0,
        )
        vectors = vectors[: int(np.cumprod(converged).sum())]
    return [
        hamiltonian.core_energy + float(energy)
        for energy, vector in zip(energies, vectors, strict=False)
        if vector @ higher_spins(vector) < 1e-3
    ]


def spin_of(vector: FloatArray, num_orbitals: int, by_spin: tuple[int, int]) -> int | None:
    """2S of a CI vector, unless it mixes spins."""
    from pyscf import fci

    _, multiplicity = fci.spin_op.spin_square0(vector / np.linalg.norm(vector), num_orbitals, by_spin)
    two_s = round(multiplicity) - 1
    return two_s if abs(multiplicity - 1 - two_s) < 0.05 and (two_s - sum(by_spin)) % 2 == 0 else None


def energy_of(vector: FloatArray, hamiltonian: Hamiltonian, by_spin: tuple[int, int]) -> float | None:
    """The total energy of a CI vector, unless the space is too large."""
    from pyscf import fci

    size = hamiltonian.num_orbitals
    if not can_hold_vector(size, by_spin):
        return None
    unit = vector / np.linalg.norm(vector)
    energy = fci.direct_spin1.energy(hamiltonian.one_body, hamiltonian.pair_matrix, unit, size, by_spin)
    return hamiltonian.core_energy + float(energy)


def _work(num_orbitals: int, by_spin: tuple[int, int]) -> float:
    if num_orbitals > _MOST_ORBITALS:
        return math.inf
    return math.prod(vector_shape(num_orbitals, by_spin)) * math.comb(num_orbitals + 1, 2) ** 2
