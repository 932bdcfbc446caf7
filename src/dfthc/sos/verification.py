"""What a certificate proves, worked out from its generators and the integrals alone.

Nothing here comes from the solver, the pair helpers or the symmetry shift, so their faults cannot cancel.
"""

from dataclasses import dataclass

import numpy as np

from dfthc.errors import DfthcError
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.sos.certificate import Certificate

CLAIM_TOLERANCE = 1e-6
_ROWS_PER_BLOCK = 512


@dataclass(frozen=True, kw_only=True)
class Verification:
    """H ≥ `energy` in the certificate's scope, however poorly the squares fit.

    Attributes:
        energy: the bound proved, core energy included.
        residual_bound: what was taken off for all that the squares miss, and for floating-point error.
        claim_holds: whether `energy` reaches the certificate's own `e_sos`, to 1e-6 Ha.
    """

    energy: float
    residual_bound: float
    claim_holds: bool


def verify_certificate(hamiltonian: Hamiltonian, certificate: Certificate) -> Verification:
    """Write H + shift − Σ O†O = r0 + Σ r_pq E_pq + ½ Σ R_pqrs E_pq E_rs, and bound each term from below.

    The one-body term is at least twice the sum of r's negative eigenvalues. The two-body term is at least
    −½ ‖R‖₂ Σ E_pq E_qp, and on n electrons that sum is at most n (N + 2 − n/2).
    """
    _check_scope(hamiltonian, certificate)
    size, electrons = hamiltonian.num_orbitals, certificate.n_electrons
    leaves, offsets = certificate.leaves, certificate.offsets
    removals, additions = certificate.removals, certificate.additions
    p, q = np.tril_indices(size)
    pair = np.zeros((size, size), dtype=np.int64)
    pair[p, q] = pair[q, p] = np.arange(len(p))
    shift = (certificate.h_sym + certificate.h_sym.T) / 2

    reordering = sum(hamiltonian.pair_matrix[np.ix_(row, row)] for row in pair) / 2
    one_body = hamiltonian.one_body - reordering - electrons * shift / 2 + certificate.beta1 * np.eye(size)
    one_body -= removals.T @ removals - additions.T @ additions + (offsets @ leaves)[pair]
    square_constants = offsets @ offsets / 2 + 2 * np.sum(additions**2)
    constant = hamiltonian.core_energy - electrons * certificate.beta1 - square_constants

    weight, on_diagonal = np.where(p == q, 1.0, np.sqrt(2)), (p == q).astype(np.float64)
    squared_norm, row_sums = 0.0, np.zeros(len(p))
    for start in range(0, len(p), _ROWS_PER_BLOCK):
        rows = slice(start, start + _ROWS_PER_BLOCK)
        residual = hamiltonian.pair_matrix[rows] - leaves[:, rows].T @ leaves
        residual += (np.outer(shift[p, q][rows], on_diagonal) + np.outer(on_diagonal[rows], shift[p, q])) / 2
        residual *= np.outer(weight[rows], weight)
        squared_norm += float(np.sum(residual**2))
        row_sums[rows] = np.abs(residual).sum(axis=1)
    # Frobenius and Gershgorin both bound the spectral norm of a symmetric matrix.
    norm = min(np.sqrt(squared_norm), row_sums.max())
    worst_count = electrons or size + 2
    casimir = worst_count * (size + 2 - worst_count / 2)

    terms = np.einsum("kp,kp->", leaves, leaves) + np.sum(removals**2) + np.abs(shift).sum()
    magnitude = abs(hamiltonian.core_energy) + square_constants + casimir * (terms + abs(certificate.beta1))
    if not np.isfinite(magnitude + squared_norm):
        return Verification(energy=-np.inf, residual_bound=np.inf, claim_holds=False)
    residual_bound = (
        -2 * np.minimum(np.linalg.eigvalsh(one_body), 0).sum()
        + norm * casimir / 2
        + 16 * np.finfo(np.float64).eps * magnitude
    )
    energy = float(constant - residual_bound)
    return Verification(
        energy=energy,
        residual_bound=float(residual_bound),
        claim_holds=energy >= certificate.e_sos - CLAIM_TOLERANCE,
    )


def _check_scope(hamiltonian: Hamiltonian, certificate: Certificate) -> None:
    if len(certificate.h_sym) != hamiltonian.num_orbitals:
        raise DfthcError(
            f"The certificate is for {len(certificate.h_sym)} orbitals, "
            f"but the integrals have {hamiltonian.num_orbitals}."
        )
    if certificate.n_electrons not in (0, hamiltonian.num_electrons):
        raise DfthcError(
            f"The certificate is for {certificate.n_electrons} electrons, "
            f"but the integrals have {hamiltonian.num_electrons}."
        )
    if not certificate.n_electrons and (certificate.beta1 or certificate.h_sym.any()):
        raise DfthcError("The certificate claims all of Fock space, yet it uses a symmetry shift.")
