"""The two spectrum-amplifying walks of any small sum of squares H = Σ O†O, as dense matrices."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError

MAX_DIMENSION = 4096

Matrix = NDArray[np.inexact[Any]]


@dataclass(frozen=True, eq=False, kw_only=True)
class Walk:
    """A unitary whose eigenphase φ stands for the eigenvalue E = Λ(1 + cos(kφ)) of H.

    Attributes:
        matrix: the walk. Its first `system_dimension` basis states have every ancilla in |0⟩.
        lambda_sos: Λ = ½ Σ λ_α².
        phase_multiple: k, which is 1 for the rectangular walk and 2 for the Hermitian one.
    """

    matrix: Matrix
    system_dimension: int
    lambda_sos: float
    phase_multiple: int = 1

    def energies(self, phases: ArrayLike) -> FloatArray:
        """Λ(1 + cos(kφ)), in a form that does not cancel near zero."""
        return 2 * self.lambda_sos * np.cos(self.phase_multiple * np.asarray(phases) / 2) ** 2

    def eigenphases(self) -> tuple[FloatArray, FloatArray]:
        """Every eigenphase, and its eigenvector's weight on the states with every ancilla in |0⟩."""
        # Unlike `eig`, the Schur form gives orthonormal vectors within a degenerate eigenspace.
        triangle, vectors = linalg.schur(self.matrix, output="complex")
        return np.angle(np.diagonal(triangle)), (np.abs(vectors[: self.system_dimension]) ** 2).sum(axis=0)


def rectangular_walk(generators: ArrayLike, norms: ArrayLike | None = None) -> Walk:
    """W = Ref_aB U† Ref_B U with U = SELECT·PREPARE; its eigenphases are ±arccos(E/Λ − 1).

    The registers are, from the highest: the index a, the generator's own ancilla B, and the system.

    Args:
        generators: O_α, (L, d, d), real or complex.
        norms: λ_α ≥ ‖O_α‖, (L,); the spectral norms by default.

    Returns:
        The walk, on 2Ld states.
    """
    encodings, scales = _block_encodings(generators, norms, states_per_term=2)
    terms, size = len(encodings), len(encodings[0]) // 2
    encoding = linalg.block_diag(*encodings) @ np.kron(_prepare(scales), np.eye(2 * size))
    about_rows = np.tile(_reflection(size, 2 * size), terms)
    about_columns = _reflection(size, 2 * size * terms)
    matrix = (about_columns[:, None] * encoding.conj().T * about_rows) @ encoding
    return Walk(matrix=matrix, system_dimension=size, lambda_sos=float(scales @ scales) / 2)


def hermitian_walk(generators: ArrayLike, norms: ArrayLike | None = None) -> Walk:
    """W = Ref_bB U with U = SELECT·CPREPARE·(X_c ⊗ AND)·CPREPARE†·SELECT†.

    U encodes Σ |χ_α⟩⟨0| ⊗ O_α + h.c., so the eigenphases are ±arccos(±√(E/2Λ)). The registers are,
    from the highest: the flag b, the control c, the index a, the ancilla B, and the system.
    The arguments are those of `rectangular_walk`.
    """
    encodings, scales = _block_encodings(generators, norms, states_per_term=8)
    terms, size = len(encodings), len(encodings[0]) // 2
    flip, index_is_zero = np.eye(2)[::-1], np.diag(np.arange(terms) == 0).astype(float)
    flag_and_flip = np.kron(np.eye(2), np.kron(flip, index_is_zero))
    flag_and_flip += np.kron(flip, np.kron(flip, np.eye(terms) - index_is_zero))
    prepare = np.kron(np.eye(2), linalg.block_diag(np.eye(terms), _prepare(scales)))
    select = np.kron(np.eye(2), linalg.block_diag(np.eye(2 * size * terms), *encodings))
    encoding = select @ np.kron(prepare @ flag_and_flip @ prepare.T, np.eye(2 * size)) @ select.conj().T
    reflection = np.concatenate([np.tile(_reflection(size, 2 * size), 2 * terms), -np.ones(4 * size * terms)])
    return Walk(
        matrix=reflection[:, None] * encoding,
        system_dimension=size,
        lambda_sos=float(scales @ scales) / 2,
        phase_multiple=2,
    )


def _block_encodings(
    generators: ArrayLike, norms: ArrayLike | None, *, states_per_term: int
) -> tuple[list[Matrix], FloatArray]:
    """For each generator a unitary of twice its size with O_α/λ_α in the corner, and the λ_α."""
    operators = np.asarray(generators)
    if operators.ndim != 3 or operators.shape[1] != operators.shape[2] or not operators.size:
        raise DfthcError(f"The generators must be L square matrices, (L, d, d), not {operators.shape}.")
    dimension = states_per_term * operators.shape[0] * operators.shape[1]
    if dimension > MAX_DIMENSION:
        raise DfthcError(f"This walk has {dimension} states, and the limit for a matrix is {MAX_DIMENSION}.")
    if not np.isfinite(operators).all():
        raise DfthcError("The generators must be finite.")
    lefts, values, rights = np.linalg.svd(operators)
    scales = values[:, 0] if norms is None else np.asarray(norms, dtype=np.float64)
    if scales.shape != (len(operators),) or not (np.isfinite(scales) & (scales >= values[:, 0] * (1 - 1e-12))).all():
        raise DfthcError("Each generator needs one normalization λ, no smaller than its spectral norm.")
    if not scales.any():
        raise DfthcError("The generators and their normalizations are all zero: there is nothing to encode.")
    cosines = np.minimum(values / np.where(scales == 0, 1.0, scales)[:, None], 1)
    encodings = []
    for left, cosine, right in zip(lefts, cosines, rights, strict=True):
        sine = np.sqrt(1 - cosine**2)
        encodings.append(np.block([[left * cosine @ right, left * sine], [sine[:, None] * right, -np.diag(cosine)]]))
    return encodings, scales


def _prepare(norms: FloatArray) -> FloatArray:
    """An orthogonal matrix that takes |0⟩ to Σ λ_α |α⟩, normalized."""
    axis = norms / np.linalg.norm(norms)
    axis[0] += 1
    return np.outer(axis, axis) / axis[0] - np.eye(axis.size)


def _reflection(kept: int, dimension: int) -> FloatArray:
    """The diagonal of 2Π − 1, where Π keeps the first basis states."""
    return np.where(np.arange(dimension) < kept, 1.0, -1.0)
