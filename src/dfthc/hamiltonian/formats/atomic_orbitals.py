"""Integrals over overlapping atomic orbitals: telling them from orthonormal ones, and transforming them.

Coulomb integrals betray the overlap S of their orbitals. A density Σ X_pq φ_p φ_q has the charge tr SX, and no density
of unit charge repels itself much less than an even one does. Under a wrong S, some nearly empty density seems to.
"""

from dataclasses import replace

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.claims import CONFIRMED
from dfthc.hamiltonian.formats.stored import StoredIntegrals
from dfthc.hamiltonian.integrals import transformed

NEEDS_OVERLAP = "Transform them to molecular orbitals, or save the overlap matrix beside them as `overlap` in an .npz."
_OTHER_ORDER = "The orbitals and the integrals may have the atomic orbitals in different orders or normalizations."
# Text files round their coefficients. Any mistake of order or normalization gives far more.
_ORTHONORMALITY = 2e-3
_TESTED_ORBITALS = 12
# With the true overlap, atoms and molecules up to zinc have a misfit of 1 to 5. A bond left out gives 80 or more.
_LARGEST_TRUE_MISFIT = 10
_CLEAR_OVERLAP = 0.2
_DEPENDENCE = 1e-9


def is_overlap(matrix: FloatArray) -> bool:
    """Whether a matrix is symmetric and positive, up to rounding."""
    return np.allclose(matrix, matrix.T, atol=1e-6) and np.linalg.eigvalsh(matrix)[0] > -1e-8 and bool(matrix.any())


def overlap_error(orbitals: FloatArray, overlap: FloatArray) -> float:
    """The largest element of CᵀSC − 1."""
    return float(np.abs(orbitals.T @ overlap @ orbitals - np.eye(orbitals.shape[1])).max(initial=0))


def confirm_orthonormal(orbitals: FloatArray, overlap: FloatArray, where: str, cause: str = _OTHER_ORDER) -> str:
    """A note that a source's orbitals are orthonormal in the overlap that it stores or implies, or else a refusal."""
    if not (error := overlap_error(orbitals, overlap)) < _ORTHONORMALITY:
        raise DfthcError(f"its orbitals are not orthonormal in {where}: CᵀSC is {error:.2g} from 1. {cause}")
    return f"{CONFIRMED} the orbitals are orthonormal in {where}."


def goes_with(overlap: FloatArray, pair_matrix: FloatArray) -> bool:
    """Whether the integrals are over orbitals with this overlap, rather than over orthonormal ones."""
    identity = np.eye(len(overlap))
    excess = overlap - identity
    if np.abs(excess).max() < 1e-8:
        return False
    tested = _most_overlapping(excess)
    with_it, without = _misfit(pair_matrix, overlap, tested), _misfit(pair_matrix, identity, tested)
    if min(with_it, without) < _LARGEST_TRUE_MISFIT and not np.isclose(with_it, without, rtol=0.05):
        return with_it < without
    # A model or a truncated operator has no such bound, but a smooth potential's matrix still resembles the overlap.
    potential = pairs.coulomb_trace(pair_matrix)
    scale = np.sqrt(np.abs(np.diagonal(potential))) + 1e-300
    excess -= np.diag(np.diagonal(excess))
    return bool(np.vdot(potential / scale / scale[:, None], excess) >= 0.4 * np.vdot(excess, excess))


def follows_overlap(one_body: FloatArray, overlap: FloatArray) -> bool:
    """Whether t_pq is about S_pq (t_pp + t_qq) / 2 or more, as between atomic orbitals that clearly overlap."""
    levels, excess = np.diagonal(one_body), overlap - np.diag(np.diagonal(overlap))
    expected, found = excess * (levels[:, None] + levels) / 2, one_body - np.diag(levels)
    if np.abs(excess).max() < 2 * _CLEAR_OVERLAP or not expected.any():
        return False
    length = np.linalg.norm(expected)
    return bool(np.vdot(found, expected) / length > max(0.9 * length, 0.8 * np.linalg.norm(found)))


def lowdin(overlap: FloatArray) -> FloatArray:
    """The orthonormal orbitals S^(−1/2) or, where the functions are nearly dependent, as many as they span."""
    weights, vectors = np.linalg.eigh(overlap)
    kept = weights > _DEPENDENCE
    orthonormal = vectors[:, kept] / np.sqrt(weights[kept])
    return orthonormal @ vectors.T if kept.all() else orthonormal


def in_orbitals(stored: StoredIntegrals, orbitals: FloatArray, description: str) -> StoredIntegrals:
    """The integrals over the columns of `orbitals`, with a note."""
    one_body, pair_matrix = transformed(stored.one_body, stored.pair_matrix, orbitals)
    note = f"The integrals are over atomic orbitals, and were transformed to {description}."
    return replace(stored, one_body=one_body, pair_matrix=pair_matrix, notes=(*stored.notes, note))


def refuse_atomic_orbitals(one_body: FloatArray, pair_matrix: FloatArray) -> None:
    """Recognize a molecule's integrals over clearly overlapping orbitals, where the file gives no overlap."""
    size = len(one_body)
    potentials = pairs.unpack(pair_matrix[np.diagonal(pairs.pair_index(size))])
    coulomb = np.einsum("rpp->rp", potentials)
    if coulomb.min() <= 0:
        return
    # Every orbital's field sees about the charge S_pq in the product φ_p φ_q.
    seen = potentials / np.sqrt(coulomb[:, :, None] * coulomb[:, None, :])
    overlap = np.maximum(seen.min(axis=0), 0) + np.minimum(seen.max(axis=0), 0) - np.eye(size)
    p, q = np.nonzero(np.abs(overlap) > _CLEAR_OVERLAP)
    if not p.size or np.abs(seen).max() > 1 + 1e-9:
        return
    # So does the field of the nuclei. This keeps model Hamiltonians, which have no nuclei, out of the test.
    levels = np.diagonal(one_body)
    weakest = np.maximum(levels[p], levels[q])
    follows_overlap = (weakest < -coulomb.min()) & (one_body[p, q] / overlap[p, q] < 0.7 * weakest)
    # A truncated factorization has a large misfit for another reason: it has lost the rank of a Coulomb operator.
    few = pairs.pairs_among(_most_overlapping(overlap)[:4], size)
    is_coulombic = (
        follows_overlap.mean() > 0.7 and np.abs(np.linalg.eigvalsh(pair_matrix[np.ix_(few, few)])).min() > 1e-12
    )
    if is_coulombic and _misfit(pair_matrix, np.eye(size), _most_overlapping(overlap)) > _LARGEST_TRUE_MISFIT:
        first, second = sorted(np.unravel_index(np.abs(overlap).argmax(), overlap.shape))
        raise DfthcError(
            f"the integrals are over atomic orbitals that are not orthonormal: orbitals {first + 1} and {second + 1} "
            f"overlap by about {abs(overlap[first, second]):.1f}. {NEEDS_OVERLAP}"
        )


def _most_overlapping(excess: FloatArray) -> np.ndarray:
    return np.argsort(-np.abs(excess).max(axis=1), kind="stable")[:_TESTED_ORBITALS]


def _misfit(pair_matrix: FloatArray, overlap: FloatArray, orbitals: np.ndarray) -> float:
    """The self-repulsion of the even density of unit charge, over the least that any density of unit charge has."""
    block = np.ix_(orbitals, orbitals)
    kept = pairs.pairs_among(orbitals, len(overlap))
    weights = np.sqrt(pairs.pair_multiplicity(len(orbitals)))
    levels, modes = np.linalg.eigh(pair_matrix[np.ix_(kept, kept)] * weights * weights[:, None])
    charge = (pairs.pack(overlap[block]) * weights) @ modes
    even = (pairs.pack(np.linalg.pinv(overlap[block])) * weights / len(orbitals)) @ modes
    # The floor keeps rounding out of the result.
    return float(np.sum(charge**2 / (np.abs(levels) + 1e-5)) * np.sum(even**2 * np.abs(levels)))
