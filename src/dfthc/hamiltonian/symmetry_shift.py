"""The block-invariant symmetry shift (BLISS)."""

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.integrals import Hamiltonian


def add_pair_shift(pair_matrix: FloatArray, h_sym: FloatArray) -> None:
    """V += (S⊗I + I⊗S)/2, in place."""
    diagonal = np.diagonal(pairs.pair_index(len(h_sym)))
    half = pairs.pack(h_sym) / 2
    pair_matrix[:, diagonal] += half[:, None]
    pair_matrix[diagonal, :] += half[None, :]


def shifted(hamiltonian: Hamiltonian, h_sym: FloatArray, beta1: float) -> Hamiltonian:
    """H + (Σ S_pq E_pq / 2 + β)(N̂ − η), which equals H on η electrons. S = `h_sym`, β = `beta1`."""
    electrons = hamiltonian.num_electrons
    pair_matrix = hamiltonian.pair_matrix.copy()
    add_pair_shift(pair_matrix, h_sym)
    # h moves by −ηS/2 + β and K[V] by S, and t = h + K[V]/2.
    one_body = hamiltonian.one_body + (1 - electrons) * h_sym / 2 + beta1 * np.eye(len(h_sym))
    return Hamiltonian(
        one_body=one_body,
        pair_matrix=pair_matrix,
        core_energy=hamiltonian.core_energy - electrons * beta1,
        num_electrons=electrons,
        two_s=hamiltonian.two_s,
    )
