"""Factors for given integrals, whether dfthc or a circuit code (dfthcbe, dfthc-be) wrote them."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.factorization.encoding import best_shift, check_compatible
from dfthc.factorization.factors import Factors
from dfthc.factorization.factors_file import (
    factors_from_arrays,
    open_factors,
    read_count,
    read_shift,
    read_squares,
)
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.formats.npz import NpzArray
from dfthc.hamiltonian.integrals import Hamiltonian


def load_factors_for(path: str | Path, hamiltonian: Hamiltonian) -> Factors:
    """Read factors and check that they belong to `hamiltonian`.

    A circuit code's file has the squares but not the constant, and perhaps no symmetry shift. These are
    recovered from the integrals, and `metadata["inferred"]` lists them.
    """
    with open_factors(path) as arrays:
        if "format_version" in arrays:
            factors = factors_from_arrays(arrays)
        else:
            factors = _complete(arrays, hamiltonian)
    check_compatible(hamiltonian, factors)
    return factors


def expand_squares(factors: Factors) -> tuple[FloatArray, float]:
    """h and E with Σ O†O + e_sos = E + Σ h_pq E_pq + ½ Σ_rc (Σ L_rc,pq E_pq)², the shift still inside."""
    offsets = (factors.identity_weights - factors.weights.sum(axis=1)).ravel()
    one_body = factors.one_body() + pairs.unpack(offsets @ factors.packed_leaves())
    constant = factors.e_sos + 2 * factors.w_minus.sum() + offsets @ offsets / 2
    return (one_body + one_body.T) / 2, float(constant)


def _complete(arrays: Mapping[str, NpzArray], exact: Hamiltonian) -> Factors:
    squares = read_squares(arrays)
    size = squares["vectors"].shape[-1]
    electron_key = next((key for key in ("n_electrons", "eta") if key in arrays), None)
    electrons = read_count(arrays, electron_key) if electron_key else exact.num_electrons
    factors = Factors(**squares, e_sos=0.0, h_sym=np.zeros((size, size)), beta1=0.0, num_electrons=electrons)
    check_compatible(exact, factors)

    identity = np.eye(size)
    leaves = factors.packed_leaves()
    excess = pairs.unpack(factors.weights.sum(axis=1).ravel() @ leaves) - pairs.coulomb_trace(exact.pair_matrix)
    if "h_sym" in arrays:
        h_sym = read_shift(arrays, size)
    else:
        h_sym = best_shift(exact, factors.vectors, factors.weights)
    residual_coulomb = (size * h_sym + np.trace(h_sym) * identity) / 2 - excess

    one_body, constant = expand_squares(factors)
    surplus = one_body + electrons * h_sym / 2 - exact.reordered_one_body()
    # h1′ may have been formed with J of the exact V, as here, or with J of the fitted V, which keeps h exact.
    # Whichever leaves a multiple of the identity, βI, is the file's convention.
    candidates = []
    for moved in (residual_coulomb, np.zeros_like(identity)):
        beta1 = float(np.trace(surplus - moved) / size)
        misfit = float(np.linalg.norm(surplus - moved - beta1 * identity))
        e_sos = float(exact.core_energy - np.trace(moved) / 2 - constant - electrons * beta1)
        candidates.append((misfit, beta1, e_sos))
    misfit, beta1, e_sos = min(candidates)
    inferred = ["e_sos", "beta1"] + ["h_sym"] * ("h_sym" not in arrays) + ["n_electrons"] * (not electron_key)
    return replace(
        factors,
        e_sos=e_sos,
        h_sym=h_sym,
        beta1=beta1,
        metadata={"inferred": inferred, "one_body_misfit": misfit},
    )
