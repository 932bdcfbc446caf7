"""A fit's error in the Fock matrices and the energies of the probe determinants.

The error is ΔH = δ·(E − 1) + ½ Σ D (E − 1)(E − 1), with δ the one-body misfit. A determinant whose spin
densities are ½ + m_σ, with m = m_α + m_β, sees the Fock matrices F_σ = δ + J[D, m] − K[D, m_σ], and the energy
½ Σ_σ (δ + F_σ)·m_σ plus a constant. Where F vanishes, states near the determinant have no one-body error.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from dfthc.arrays import FloatArray
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.integrals import Hamiltonian


class Probes(NamedTuple):
    """m_σ, and J[V, m] − K[V, m_σ] of the exact integrals, both (P, 2, N, N); one spin where both agree."""

    polarizations: Array
    exact_fields: Array


def prepare_probes(hamiltonian: Hamiltonian, densities: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The two arrays of `Probes`, from α and β densities (P, 2, N, N)."""
    size = hamiltonian.num_orbitals
    polarizations = densities - np.eye(size) / 2
    packed = pairs.pack(polarizations.sum(axis=1)) * pairs.pair_multiplicity(size)
    coulomb = pairs.unpack(packed @ hamiltonian.pair_matrix)
    if np.allclose(polarizations[:, 0], polarizations[:, 1], atol=1e-6):
        polarizations = polarizations[:, :1]
    exchange = np.empty_like(polarizations)
    for orbital, rows in enumerate(pairs.pair_index(size)):
        block = pairs.unpack(hamiltonian.pair_matrix[rows])
        exchange[:, :, orbital] = np.tensordot(polarizations, block, 2)
    return polarizations, coulomb[:, None] - exchange


def felt_errors_squared(
    probes: Probes, vectors: Array, weights: Array, h_sym: Array, misfit: Array
) -> tuple[Array, Array]:
    """The mean of ‖F_σ‖² without its trace, and the squared spread of the determinants' energy errors."""
    ranks, bases, size = vectors.shape
    polarizations = probes.polarizations
    count, spins = polarizations.shape[:2]
    identity = jnp.eye(size, dtype=vectors.dtype)
    couplings = weights @ weights.mT

    turned = jnp.einsum("rbp,kpq->rbkq", vectors, polarizations.reshape(-1, size, size))
    elements = (turned.reshape(ranks, -1, size) @ vectors.mT).reshape(ranks, bases, count, spins, bases)
    on_diagonal = jnp.eye(bases, dtype=vectors.dtype)[:, None, None, :]
    occupations = 2 * (elements * on_diagonal).sum(axis=-1).mean(axis=-1)
    kernel = (couplings @ occupations)[..., None, None] * on_diagonal - couplings[:, :, None, None] * elements
    halves = (kernel.reshape(ranks, -1, bases) @ vectors).reshape(ranks * bases, -1)
    fitted = (vectors.reshape(-1, size).T @ halves).reshape(size, count, spins, size).transpose(1, 2, 0, 3)

    charges = 2 * jnp.einsum("kspp->k", polarizations) / spins
    product = h_sym @ polarizations
    shift = (charges[:, None, None, None] * h_sym - product - product.mT) / 2
    shift += jnp.einsum("kspp->k", product)[:, None, None, None] * identity / spins

    fock = misfit + probes.exact_fields + shift - fitted
    energies = ((misfit + fock) * polarizations).sum(axis=(1, 2, 3)) / spins
    # A uniform shift of the levels changes nothing at a fixed electron count.
    fock -= jnp.einsum("kspp->k", fock)[:, None, None, None] * identity / (spins * size)
    return jnp.sum(fock**2) / (count * spins), jnp.sum((energies - energies[0]) ** 2)
