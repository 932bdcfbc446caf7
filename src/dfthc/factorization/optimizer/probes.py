"""A fit's error in the Fock matrices and the energies of the probe determinants.

The error is ΔH = δ·(E − 1) + ½ Σ D (E − 1)(E − 1), with δ the one-body misfit. A determinant whose spin
densities are ½ + m_σ, with m = m_α + m_β, sees the Fock matrices F_σ = δ + J[D, m] − K[D, m_σ], and the energy
½ Σ_σ (δ + F_σ)·m_σ plus a constant. Where F vanishes, states near the determinant have no one-body error.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dfthc.arrays import FloatArray
from dfthc.factorization.optimizer.products import transposed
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


def probe_errors_squared(
    probes: Probes, vectors: Array, weights: Array, h_sym: Array, misfit: Array
) -> tuple[Array, Array]:
    """The mean of ‖F_σ‖² without its trace, and the squared spread of the determinants' energy errors."""
    size, polarizations = vectors.shape[-1], probes.polarizations
    count, spins = polarizations.shape[:2]
    identity = jnp.eye(size, dtype=vectors.dtype)
    fitted = _fitted_fields(polarizations, vectors, weights)

    charges = 2 * jnp.einsum("kspp->k", polarizations) / spins
    product = h_sym @ polarizations
    shift = (charges[:, None, None, None] * h_sym - product - product.mT) / 2
    shift += jnp.einsum("kspp->k", product)[:, None, None, None] * identity / spins

    fock = misfit + probes.exact_fields + shift - fitted
    energies = ((misfit + fock) * polarizations).sum(axis=(1, 2, 3)) / spins
    # A uniform shift of the levels changes nothing at a fixed electron count.
    fock -= jnp.einsum("kspp->k", fock)[:, None, None, None] * identity / (spins * size)
    return jnp.sum(fock**2) / (count * spins), jnp.sum((energies - energies[0]) ** 2)


class _View(NamedTuple):
    """Matrices m, (P, 2, N, N), as each rank's vectors see them. K counts the matrices.

    Attributes:
        turned: m·u, (R, B·K, N).
        elements: u·m·u′, (R, B, K, B).
        occupations: u·(m_α + m_β)·u, (R, B, P).
        kernel: the coefficient of each u u′ᵀ in J − K, (R, B·K, B).
    """

    turned: Array
    elements: Array
    occupations: Array
    kernel: Array


def _view(matrices: Array, vectors: Array, weights: Array) -> _View:
    (count, spins), (ranks, bases, size) = matrices.shape[:2], vectors.shape
    turned = (vectors.reshape(-1, size) @ transposed(matrices.reshape(-1, size))).reshape(ranks, -1, size)
    elements = (turned @ transposed(vectors)).reshape(ranks, bases, -1, bases)
    by_spin = jnp.diagonal(elements, axis1=1, axis2=3).mT.reshape(ranks, bases, count, spins)
    occupations, couplings = by_spin[..., 0] + by_spin[..., -1], weights @ transposed(weights)
    coulomb = jnp.repeat(couplings @ occupations, spins, axis=-1)[..., None]
    kernel = coulomb * jnp.eye(bases, dtype=vectors.dtype)[:, None] - couplings[:, :, None] * elements
    return _View(turned, elements, occupations, kernel.reshape(ranks, -1, bases))


@jax.custom_vjp
def _fitted_fields(polarizations: Array, vectors: Array, weights: Array) -> Array:
    """J[V′, m] − K[V′, m_σ] of the fit. Its gradient is written out, which takes half as many products."""
    return _fields_and_parts(polarizations, vectors, weights)[0]


def _fields_and_parts(polarizations: Array, vectors: Array, weights: Array) -> tuple[Array, tuple[Any, ...]]:
    (ranks, bases, size), own = vectors.shape, _view(polarizations, vectors, weights)
    halves = (own.kernel @ vectors).reshape(ranks * bases, -1)
    fields = (transposed(vectors.reshape(-1, size)) @ halves).reshape(size, -1, size).swapaxes(0, 1)
    return fields.reshape(polarizations.shape), (vectors, weights, own, halves)


def _pull_back_fields(parts: tuple[Any, ...], by_fields: Array) -> tuple[None, Array, Array]:
    """The fields' product with matrices G is symmetric in G and m, so G takes the same way as m."""
    vectors, weights, own, halves = parts
    by_fields = (by_fields + by_fields.mT) / 2
    other = _view(by_fields, vectors, weights)
    by_vectors = (halves @ by_fields.reshape(-1, vectors.shape[-1])).reshape(vectors.shape)
    by_vectors += transposed(other.kernel) @ own.turned
    coulomb = by_fields.shape[1] / 2 * other.occupations @ own.occupations.mT
    exchange = sum(own.elements[:, :, index] * other.elements[:, :, index] for index in range(own.elements.shape[2]))
    return None, 2 * by_vectors, (coulomb + coulomb.mT - 2 * exchange) @ weights


_fitted_fields.defvjp(_fields_and_parts, _pull_back_fields)
