"""Rounding to the nearest grid point, for a fit that absorbs the error as it goes."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dfthc.arrays import FloatArray
from dfthc.factorization.encoding import best_shift, complete_factors
from dfthc.factorization.factors import BitWidths, Factors
from dfthc.factorization.rounding.randomized import inner_bins, outer_bins
from dfthc.factorization.rounding.tree_angles import from_codes
from dfthc.hamiltonian.integrals import Hamiltonian


def round_largest_squares(
    values: Mapping[str, FloatArray],
    done: NDArray[np.bool_],
    *,
    share: float,
    lambda_sos: float,
    b_coeff: int,
) -> tuple[FloatArray, FloatArray, NDArray[np.bool_]]:
    """Put squares on the inner and outer grids until `share` of them are. Returns w, w_B and which are done."""
    signed = _signed_weights(values)
    norms = np.abs(signed).sum(axis=1)
    order = np.argsort(-np.where(done, np.inf, norms), axis=None, kind="stable")
    chosen = done.copy()
    chosen.flat[order[: math.ceil(share * done.size)]] = True
    unit = lambda_sos / outer_bins(len(values["levels"]) + done.size, b_coeff)
    rounded = _on_inner_grid(signed, unit * np.rint(norms**2 / 4 / unit), b_coeff)
    signed = np.where((chosen & ~done)[:, None], rounded, signed)
    return signed[:, :-1], signed[:, -1], chosen


def factors_on_grid(
    hamiltonian: Hamiltonian,
    values: Mapping[str, FloatArray],
    codes: NDArray[np.integer],
    lambda_sos: float,
    bits: BitWidths,
) -> Factors:
    """Rebuild a refit's factors from whole numbers, so that they lie on the grids to 64 bits.

    The one-body weights are rounded here, last: they share the outer bins that the squares left.
    """
    size = hamiltonian.num_orbitals
    splits = bits.splits(size)
    signs = np.where(np.vstack([values["vectors"].reshape(-1, size), values["level_vectors"][0]]) < 0, -1, 1)
    rows = signs * np.abs(from_codes(codes.astype(np.int64), np.zeros_like(signs), splits, bits.node_bits(size))) + 0.0
    vectors, orbitals = rows[:-size].reshape(values["vectors"].shape), rows[-size:]
    signed, levels = _signed_weights(values), values["levels"]

    bins = outer_bins(size + signed[:, 0].size, bits.coefficient)
    unit = lambda_sos / bins
    square_bins = np.rint(np.abs(signed).sum(axis=1) ** 2 / 4 / unit)
    if square_bins.sum() > bins:
        square_bins = nearest_shares(square_bins.ravel(), bins).reshape(square_bins.shape)
    level_weights = unit * nearest_shares(np.abs(levels), int(bins - square_bins.sum()))
    signed = _on_inner_grid(signed, unit * square_bins, bits.coefficient)

    weights, positive = signed[:, :-1], levels >= 0
    h_sym = best_shift(hamiltonian, vectors, weights)
    two_body = {"vectors": vectors, "weights": weights, "identity_weights": signed[:, -1], "h_sym": h_sym}
    # β makes the one-body misfit traceless, and the constant is then that of the unrounded one-body part.
    wanted_trace = level_weights[positive].sum() - level_weights[~positive].sum()
    beta1 = (wanted_trace - np.trace(complete_factors(hamiltonian, **two_body, beta1=0.0).one_body())) / size
    unrounded = complete_factors(hamiltonian, **two_body, beta1=beta1)
    return replace(
        unrounded,
        w_plus=level_weights[positive],
        u_plus=orbitals[positive],
        w_minus=level_weights[~positive],
        u_minus=orbitals[~positive],
        e_sos=float(unrounded.e_sos + unrounded.w_plus.sum() + unrounded.w_minus.sum() - level_weights.sum()),
        bits=bits,
        splits=None if bits.angle_bits is None else splits,
    )


def nearest_shares(weights: FloatArray, bins: int) -> FloatArray:
    """Whole numbers in proportion to the last axis that sum to `bins`, by largest remainder."""
    weights = np.where(weights.sum(axis=-1, keepdims=True) > 0, weights, 1.0)
    exact = weights / weights.sum(axis=-1, keepdims=True) * bins
    shares = np.floor(exact)
    place = np.argsort(np.argsort(shares - exact, axis=-1, kind="stable"), axis=-1)
    return shares + (place < bins - shares.sum(axis=-1, keepdims=True))


def _signed_weights(values: Mapping[str, FloatArray]) -> FloatArray:
    return np.concatenate([values["weights"], values["identity_weights"][:, None]], axis=1)


def _on_inner_grid(signed: FloatArray, outer_weights: FloatArray, b_coeff: int) -> FloatArray:
    """(R, B + 1, C) weights as whole shares of the sums 2√`outer_weights`."""
    bins = inner_bins(signed.shape[1] - 1, b_coeff)
    shares = nearest_shares(np.abs(signed).swapaxes(1, 2), bins).swapaxes(1, 2)
    return np.copysign(shares / bins, signed) * 2 * np.sqrt(outer_weights)[:, None]
