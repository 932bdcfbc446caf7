"""Unbiased randomized rounding of angles and weights to the grids that the circuit holds."""

from dataclasses import replace
from numbers import Integral

import numpy as np

from dfthc.arrays import FloatArray, IntArray
from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths, Factors
from dfthc.factorization.rounding.givens import angle_step, from_angles, to_angles
from dfthc.factorization.rounding.tree_angles import angle_steps, from_codes, tree_angles
from dfthc.factorization.trees import MAX_BITS as MAX_BITS


def inner_bins(bases: int, b_coeff: int) -> int:
    """(B + 1)·2^(b_coeff − 1): the bins that one square's weights share. One bit holds the sign."""
    return (bases + 1) << (b_coeff - 1)


def outer_bins(num_outer: int, b_coeff: int) -> int:
    """X·2^b_coeff, X = N + RC: the bins that the outer weights share. These have no sign."""
    return num_outer << b_coeff


def round_factors(factors: Factors, bits: BitWidths, rng: np.random.Generator) -> Factors:
    """Round everything that the circuit holds, at random and with no refit. Λ and e_sos keep their values.

    Args:
        factors: any factors, rounded or not.
        bits: the widths. With `angle_bits`, the angles are those of the factors' `splits` and `orbital_basis`, or
            of the balanced tree if they have none. Otherwise they are those of the chain.
        rng: the source of the random choices.

    Returns:
        Factors that lie on the grids, with `bits` set.
    """
    if bits.angle_bits is None:
        rounded = round_angles(factors, bits.rotation, rng, one_body=True)
    else:
        rounded = _round_on_tree(factors, bits, rng)
    return replace(round_weights(rounded, bits.coefficient, rng, outer=True), bits=bits)


def round_angles(factors: Factors, b_rot: int, rng: np.random.Generator, *, one_body: bool) -> Factors:
    """Move each Givens angle to one of its two neighbours on the grid, so that its mean is unchanged.

    Without `one_body`, u₊ and u₋ stay exact, as in the paper's bit scan.
    """
    _check_width("b_rot", b_rot, least=2)
    step = angle_step(b_rot)

    def rounded(vectors: FloatArray) -> FloatArray:
        return from_angles(_either_neighbour(to_angles(vectors) / step, rng) * step)

    factors = replace(
        factors, vectors=rounded(factors.vectors), bits=None, splits=None, orbital_basis=None, offset=None
    )
    if not one_body:
        return factors
    return replace(factors, u_plus=rounded(factors.u_plus), u_minus=rounded(factors.u_minus))


def round_weights(factors: Factors, b_coeff: int, rng: np.random.Generator, *, outer: bool) -> Factors:
    """Make each square's |w_b| and |w_B| whole shares of their sum, each unchanged in the mean.

    With `outer`, `Factors.outer_weights()` become whole shares of Λ too; without it they stay
    exact, as in the paper's bit scan.
    """
    _check_width("b_coeff", b_coeff, least=1)
    signed = inner_weights(factors)
    bins = inner_bins(factors.shape.bases, b_coeff)
    fractions = np.sign(signed) * _sample_shares(np.abs(signed), bins, rng) / bins
    norms, w_plus, w_minus = factors.square_norms(), factors.w_plus, factors.w_minus
    if outer:
        exact = factors.outer_weights()
        bins = outer_bins(exact.size, b_coeff)
        weights = _sample_shares(exact, bins, rng) * (exact.sum() / bins)
        w_plus, w_minus, squares = np.split(weights, [w_plus.size, w_plus.size + w_minus.size])
        norms = 2 * np.sqrt(squares).reshape(norms.shape)
    signed = fractions * norms[..., None]
    return replace(
        factors,
        offset=None,
        weights=np.ascontiguousarray(signed[..., :-1].transpose(0, 2, 1)),
        identity_weights=signed[..., -1].copy(),
        w_plus=w_plus,
        w_minus=w_minus,
        bits=None,
    )


def inner_weights(factors: Factors) -> FloatArray:
    """Each square's w_b and then its w_B, with their signs, (R, C, B + 1)."""
    return np.concatenate([factors.weights.transpose(0, 2, 1), factors.identity_weights[..., None]], axis=-1)


def grid_coordinates(factors: Factors, bits: BitWidths) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The angles, inner weights and outer weights in grid steps: whole numbers for rounded factors.

    Returns:
        The angles of u₊, u₋ and then u_rb in the order rB + b, (N + RB, N − 1); each square's bins,
        (R, C, B + 1), all 0 for a square that is zero; and the outer bins, (X,). With `angle_bits`, the angles are
        those of `tree_angles`, and otherwise those of `givens`.
    """
    _check_width("b_rot", bits.rotation, least=2)
    _check_width("b_coeff", bits.coefficient, least=1)
    outer = factors.outer_weights()
    if bits.angle_bits is None:
        angles = to_angles(factors.all_vectors())
    else:
        angles = tree_angles(factors.circuit_vectors(), factors.angle_splits(bits))
    return (
        angles / angle_steps(bits.node_bits(factors.num_orbitals)),
        _fractions(np.abs(inner_weights(factors))) * inner_bins(factors.shape.bases, bits.coefficient),
        _fractions(outer) * outer_bins(outer.size, bits.coefficient),
    )


def grid_distance(factors: Factors, bits: BitWidths) -> float:
    """The largest distance of an angle or a weight from its grid, in grid steps.

    A vector whose length is not 1 is off the grid too, by that difference over the angles' step.
    """
    misses = [part - np.rint(part) for part in grid_coordinates(factors, bits)]
    misses.append((np.linalg.norm(factors.all_vectors(), axis=-1) - 1) / angle_step(bits.rotation))
    return float(np.abs(np.concatenate([miss.ravel() for miss in misses])).max())


def _round_on_tree(factors: Factors, bits: BitWidths, rng: np.random.Generator) -> Factors:
    splits, widths = factors.angle_splits(bits), bits.node_bits(factors.num_orbitals)
    held = factors.circuit_vectors()
    codes = _either_neighbour(tree_angles(held, splits) / angle_steps(widths), rng).astype(np.int64)
    rows = from_codes(codes, (held < 0).astype(np.int64), splits, widths)
    if factors.orbital_basis is not None:
        rows = rows @ factors.orbital_basis.T
    u_plus, u_minus, vectors = np.split(rows, np.cumsum([factors.w_plus.size, factors.w_minus.size]))
    return replace(
        factors, vectors=vectors.reshape(factors.vectors.shape), u_plus=u_plus, u_minus=u_minus, splits=splits
    )


def _either_neighbour(values: FloatArray, rng: np.random.Generator) -> FloatArray:
    below = np.floor(values)
    return below + (rng.random(values.shape) < values - below)


def _fractions(weights: FloatArray) -> FloatArray:
    totals = weights.sum(axis=-1, keepdims=True)
    return weights / np.where(totals == 0, 1.0, totals)


def _sample_shares(weights: FloatArray, bins: int, rng: np.random.Generator) -> IntArray:
    """Systematic sampling along the last axis: one random offset, then a mark at every whole number.

    Each share is the floor or the ceiling of its exact value, with that value as its mean, and the
    shares sum to `bins`. A row of zeros gets no bins.
    """
    running = np.cumsum(weights, axis=-1)
    totals = running[..., -1:]
    edges = running / np.where(totals == 0, 1.0, totals) * bins
    marks = np.minimum(np.floor(edges + rng.random(totals.shape)), bins).astype(np.int64)
    return np.diff(marks, axis=-1, prepend=0)


def _check_width(name: str, width: int, *, least: int) -> None:
    if not isinstance(width, Integral) or not least <= width <= MAX_BITS:
        raise DfthcError(f"{name} = {width} cannot be: choose a whole number from {least} to {MAX_BITS}.")
