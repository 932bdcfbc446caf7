"""Operators as dense matrices over the Fock space of a few orbitals.

Jordan-Wigner, with mode σN + p on qubit σN + p; qubit 0 is the highest bit and |1⟩ is occupied.
"""

from functools import reduce

import numpy as np

from dfthc.arrays import FloatArray, IntArray
from dfthc.errors import DfthcError
from dfthc.factorization.factors import Factors
from dfthc.hamiltonian.integrals import Hamiltonian

MAX_ORBITALS = 4


def check_orbitals(num_orbitals: int) -> None:
    """Refuse a Fock space too large for dense matrices."""
    if num_orbitals > MAX_ORBITALS:
        raise DfthcError(
            f"{num_orbitals} orbitals are too many to simulate: the limit is {MAX_ORBITALS}. "
            "Use a smaller molecule or active space."
        )


def sector(num_orbitals: int, num_electrons: int) -> IntArray:
    """The basis states that hold that many electrons, of any spin."""
    return np.flatnonzero(np.bitwise_count(np.arange(4**num_orbitals)) == num_electrons)


def generator_matrices(factors: Factors) -> tuple[FloatArray, FloatArray]:
    """The generators O_α, (L, 4^N, 4^N), and their normalizations λ_α, (L,), with Λ = ½ Σ λ_α².

    Each one-body vector gives two, spin up and then spin down; the squares follow in the order rC + c.
    """
    modes = _annihilators(factors.num_orbitals)
    identity = np.eye(modes.shape[-1])
    generators: list[FloatArray] = []
    for weight, vector in zip(factors.w_plus, factors.u_plus, strict=True):
        generators += [np.sqrt(weight) * np.tensordot(vector, spin, 1) for spin in modes]
    for weight, vector in zip(factors.w_minus, factors.u_minus, strict=True):
        generators += [np.sqrt(weight) * np.tensordot(vector, spin, 1).T for spin in modes]
    excitations = _excitations(modes)
    for vectors, weights, constants in zip(factors.vectors, factors.weights, factors.identity_weights, strict=True):
        for column, constant in zip(weights.T, constants, strict=True):
            occupations = np.tensordot((vectors.T * column) @ vectors, excitations, 2)
            generators.append((occupations + (constant - column.sum()) * identity) / np.sqrt(2))
    one_body = np.sqrt(np.concatenate([factors.w_plus, factors.w_minus])).repeat(2)
    return np.array(generators), np.concatenate([one_body, factors.square_norms().ravel() / np.sqrt(2)])


def sector_matrix(hamiltonian: Hamiltonian) -> FloatArray:
    """H = E0 + Σ h_pq E_pq + ½ Σ V_pqrs E_pq E_rs on the basis states of `sector`."""
    states = sector(hamiltonian.num_orbitals, hamiltonian.num_electrons)
    excitations = _excitations(_annihilators(hamiltonian.num_orbitals))[..., states[:, None], states]
    fields = np.tensordot(hamiltonian.two_body(), excitations, 2)
    return (
        hamiltonian.core_energy * np.eye(states.size)
        + np.tensordot(hamiltonian.reordered_one_body(), excitations, 2)
        + (excitations @ fields).sum(axis=(0, 1)) / 2
    )


def _annihilators(num_orbitals: int) -> FloatArray:
    """a_σp, (2, N, 4^N, 4^N)."""
    check_orbitals(num_orbitals)
    parity, lower, modes = np.diag([1.0, -1.0]), np.eye(2, k=1), 2 * num_orbitals
    chains = [[parity] * mode + [lower, np.eye(2 ** (modes - mode - 1))] for mode in range(modes)]
    return np.array([reduce(np.kron, chain) for chain in chains]).reshape(2, num_orbitals, 2**modes, -1)


def _excitations(modes: FloatArray) -> FloatArray:
    """E_pq, (N, N, 4^N, 4^N)."""
    return (modes.mT[:, :, None] @ modes[:, None]).sum(axis=0)
