"""A DFTHC sum of squares."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.factorization.shape import Shape
from dfthc.hamiltonian import pairs


@dataclass(frozen=True)
class BitWidths:
    """Bits of an alias-sampled weight (b_coeff) and of a Givens angle (b_rot)."""

    coefficient: int
    rotation: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Factors:
    """H′ = Σ O†O + e_sos, with the generators √w₊ a_uσ, √w₋ a†_uσ and (w_B + Σ_b w_b (n_b − 1))/√2.

    Attributes:
        vectors: unit rows u, (R, B, N); `U` in the file.
        weights: w_b, (R, B, C); `W` in the file.
        identity_weights: w_B, (R, C).
        w_plus, u_plus, w_minus, u_minus: h1′ = Σ w₊uuᵀ − Σ w₋uuᵀ, with weights ≥ 0 and vectors as rows.
        e_sos: the constant, core energy included.
        h_sym, beta1: the symmetry shift (S, β) that the squares include.
        num_electrons: η, the sector in which the shift vanishes.
        bits: set when every angle and weight lies on the grids of these widths.
        metadata: how the factors were made; plain JSON values, never used in a computation.
    """

    vectors: FloatArray
    weights: FloatArray
    identity_weights: FloatArray
    w_plus: FloatArray
    u_plus: FloatArray
    w_minus: FloatArray
    u_minus: FloatArray
    e_sos: float
    h_sym: FloatArray
    beta1: float
    num_electrons: int
    bits: BitWidths | None = None
    metadata: Mapping[str, Any] = field(default_factory=dict)

    @property
    def shape(self) -> Shape:
        """(R, B, C)."""
        return Shape(*self.weights.shape)

    @property
    def num_orbitals(self) -> int:
        """N."""
        return self.vectors.shape[-1]

    @property
    def lambda_sos(self) -> float:
        """Λ = ‖h1′‖₁ + ¼ Σ_rc (|w_B| + Σ_b |w_b|)²."""
        return float(self.outer_weights().sum())

    def square_norms(self) -> FloatArray:
        """|w_B| + Σ_b |w_b|, (R, C)."""
        return np.abs(self.identity_weights) + np.abs(self.weights).sum(axis=1)

    def outer_weights(self) -> FloatArray:
        """Each outer index's share of Λ: w₊, then w₋, then the squares in the order rC + c."""
        return np.concatenate([self.w_plus, self.w_minus, self.square_norms().ravel() ** 2 / 4])

    def one_body(self) -> FloatArray:
        """h1′, (N, N)."""
        return (self.u_plus.T * self.w_plus) @ self.u_plus - (self.u_minus.T * self.w_minus) @ self.u_minus

    def packed_leaves(self) -> FloatArray:
        """L_rc = Σ_b w_b u_b u_bᵀ over the pairs p ≥ q, (RC, M)."""
        return packed_leaves(self.vectors, self.weights)


def packed_leaves(vectors: FloatArray, weights: FloatArray) -> FloatArray:
    """L_rc = Σ_b w_rbc u_rb u_rbᵀ over the pairs p ≥ q, (RC, M)."""
    rows, columns = np.tril_indices(vectors.shape[-1])
    leaves = weights.transpose(0, 2, 1) @ (vectors[..., rows] * vectors[..., columns])
    return leaves.reshape(-1, pairs.num_pairs(vectors.shape[-1]))
