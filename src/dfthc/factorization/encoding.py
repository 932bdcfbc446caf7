"""From fitted tensors to a sum of squares, and from a sum of squares back to integrals."""

from dataclasses import replace

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.factorization.factors import Factors, packed_leaves
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.hamiltonian.symmetry_shift import add_pair_shift

_ROWS_PER_BLOCK = 512


def complete_factors(
    hamiltonian: Hamiltonian,
    *,
    vectors: FloatArray,
    weights: FloatArray,
    identity_weights: FloatArray,
    h_sym: FloatArray,
    beta1: float,
) -> Factors:
    """Add the one-body squares and the constant that go with a two-body fit.

    h1′ = h_S + J[V_S] − Σ w_B L_rc, and e_sos = E0 − ηβ − ‖h1′‖₁ + tr h_S + ½ tr J[V_S] − ½ Σ w_B².
    """
    size, electrons = hamiltonian.num_orbitals, hamiltonian.num_electrons
    vectors = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
    h_shifted = hamiltonian.reordered_one_body() - electrons * h_sym / 2 + beta1 * np.eye(size)
    coulomb = pairs.coulomb_trace(hamiltonian.pair_matrix)
    coulomb = coulomb + (size * h_sym + np.trace(h_sym) * np.eye(size)) / 2
    cross_terms = pairs.unpack(identity_weights.ravel() @ packed_leaves(vectors, weights))
    levels, orbitals = np.linalg.eigh(h_shifted + coulomb - cross_terms)
    positive = levels >= 0
    e_sos = (
        hamiltonian.core_energy
        - electrons * beta1
        - np.abs(levels).sum()
        + np.trace(h_shifted)
        + np.trace(coulomb) / 2
        - np.sum(identity_weights**2) / 2
    )
    return Factors(
        vectors=vectors,
        weights=weights,
        identity_weights=identity_weights,
        w_plus=levels[positive],
        u_plus=orbitals.T[positive],
        w_minus=-levels[~positive],
        u_minus=orbitals.T[~positive],
        e_sos=float(e_sos),
        h_sym=h_sym,
        beta1=float(beta1),
        num_electrons=electrons,
    )


def best_shift(hamiltonian: Hamiltonian, vectors: FloatArray, weights: FloatArray) -> FloatArray:
    """The S that minimizes ‖V_S − V′‖, which is the one with J[V_S − V′] = 0."""
    size = hamiltonian.num_orbitals
    fitted = pairs.unpack(weights.sum(axis=1).ravel() @ packed_leaves(vectors, weights))
    excess = fitted - pairs.coulomb_trace(hamiltonian.pair_matrix)
    return (2 * excess - np.trace(excess) * np.eye(size) / size) / size


def encoded_hamiltonian(exact: Hamiltonian, factors: Factors, *, exact_one_body: bool = False) -> Hamiltonian:
    """The integrals of the encoded Hamiltonian H′, which equals Σ O†O + e_sos on states of η electrons.

    The squares are expanded, and the symmetry shift is taken out again. So any quantum-chemistry method can be run on
    H′ as on H. This holds for rounded factors too.

    Args:
        exact: the integrals that were fitted. They lend the result its spin.
        factors: the fit.
        exact_one_body: keep the core energy and the one-electron integrals of `exact`, as in the paper's CCSD(T)
            runs. That is not what the circuit encodes.

    Returns:
        H′, in the orbitals of `exact`.

    Raises:
        DfthcError: if the factors are for another number of orbitals or electrons.
    """
    check_compatible(exact, factors)
    leaves = factors.packed_leaves()
    pair_matrix = leaves.T @ leaves
    add_pair_shift(pair_matrix, -factors.h_sym)
    if exact_one_body:
        return replace(exact, pair_matrix=pair_matrix)
    electrons = factors.num_electrons
    offsets = (factors.identity_weights - factors.weights.sum(axis=1)).ravel()
    one_body = (
        factors.one_body()
        + pairs.unpack(offsets @ leaves)
        + electrons * factors.h_sym / 2
        - factors.beta1 * np.eye(factors.num_orbitals)
        + pairs.exchange_trace(pair_matrix) / 2
    )
    constant = factors.e_sos + 2 * factors.w_minus.sum() + offsets @ offsets / 2 + electrons * factors.beta1
    return replace(exact, one_body=one_body, pair_matrix=pair_matrix, core_energy=float(constant))


def frobenius_error(exact: Hamiltonian, factors: Factors) -> float:
    """eps_fro = ‖V_S − V′‖ over all N⁴ entries, a block of rows at a time."""
    check_compatible(exact, factors)
    size = exact.num_orbitals
    leaves = factors.packed_leaves()
    shift, identity = pairs.pack(factors.h_sym) / 2, pairs.pack(np.eye(size))
    left, right = np.vstack([leaves, -shift, -identity]), np.vstack([leaves, identity, shift])
    multiplicity = pairs.pair_multiplicity(size)
    total = 0.0
    for start in range(0, multiplicity.size, _ROWS_PER_BLOCK):
        block = slice(start, start + _ROWS_PER_BLOCK)
        residual = exact.pair_matrix[block] - left[:, block].T @ right
        total += float(multiplicity[block] @ residual**2 @ multiplicity)
    return float(np.sqrt(total))


def check_compatible(exact: Hamiltonian, factors: Factors) -> None:
    """Refuse factors that were fitted to another number of orbitals or electrons."""
    if (factors.num_orbitals, factors.num_electrons) != (exact.num_orbitals, exact.num_electrons):
        raise DfthcError(
            f"The factors are for {factors.num_electrons} electrons in {factors.num_orbitals} orbitals, "
            f"but the integrals have {exact.num_electrons} in {exact.num_orbitals}."
        )
