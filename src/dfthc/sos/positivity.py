"""The Cholesky factor of the two-body integrals, which squares of one-body operators need."""

from dataclasses import dataclass

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.hamiltonian.symmetry_shift import add_pair_shift

# Integrals printed to six decimals stay within this; an attractive interaction does not.
MAX_NEGATIVE_EIGENVALUE = 1e-4
_FLOATING_POINT_RIDGE = 1e-12


class NotPositiveError(DfthcError):
    """V has a negative eigenvalue beyond rounding, so no spin-free sum of squares equals H."""

    lowest_eigenvalue: float = float("nan")


@dataclass(frozen=True, eq=False)
class TwoBodyFactor:
    """V_S + ridge·1 = Σ_k L_k ⊗ L_k, where 1 is the identity on symmetric matrices.

    Attributes:
        leaves: L_k over the pairs p ≥ q, (M, M).
        ridge: what lifts V_S's lowest eigenvalue above zero.
        h_sym: the shift S, (N, N); zero in Fock space.
    """

    leaves: FloatArray
    ridge: float
    h_sym: FloatArray


def traceless_shift(hamiltonian: Hamiltonian) -> FloatArray:
    """The S that leaves only V's traceless block in V_S. If any shift makes V_S ⪰ 0, this one does."""
    size = hamiltonian.num_orbitals
    coulomb = pairs.coulomb_trace(hamiltonian.pair_matrix)
    return (np.trace(coulomb) / size * np.eye(size) - 2 * coulomb) / size


def factor_two_body(hamiltonian: Hamiltonian, *, sector: bool) -> TwoBodyFactor:
    """Factor V, or V_S in the sector, with the least ridge that rounding in the integrals calls for."""
    size = hamiltonian.num_orbitals
    h_sym = traceless_shift(hamiltonian) if sector else np.zeros((size, size))
    scale = np.sqrt(pairs.pair_multiplicity(size))
    matrix = hamiltonian.pair_matrix.astype(np.float64)
    add_pair_shift(matrix, h_sym)
    matrix *= scale
    matrix *= scale[:, None]
    diagonal = np.diag_indices(len(matrix))
    ridge = _FLOATING_POINT_RIDGE * max(1.0, float(np.abs(matrix[diagonal]).max()))
    matrix[diagonal] += ridge
    try:
        lower = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        lowest = float(np.linalg.eigvalsh(matrix)[0])
        if lowest < -MAX_NEGATIVE_EIGENVALUE:
            error = NotPositiveError(_refusal(lowest, sector=sector))
            error.lowest_eigenvalue = lowest
            raise error from None
        lift = 1.01 * abs(lowest) + 10 * ridge
        matrix[diagonal] += lift
        ridge += lift
        lower = np.linalg.cholesky(matrix)
    lower /= scale[:, None]
    return TwoBodyFactor(leaves=np.asarray(lower.T, dtype=np.float64), ridge=ridge, h_sym=h_sym)


def _refusal(lowest: float, *, sector: bool) -> str:
    where = "under any symmetry shift" if sector else "in Fock space"
    return (
        f"The two-body integrals are not positive semidefinite {where} (lowest eigenvalue {lowest:.3g} Ha), "
        "so no spin-free sum of squares equals this Hamiltonian. Check that they are in chemists' order; "
        "for an attractive model with few orbitals, use the level-2 bound (`dfthc bound --level-2`)."
    )
