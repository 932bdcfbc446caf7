"""Initial states from the amplitudes of CCSD, for a molecule that has no DMRG state."""

import math

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.validation.coupled_cluster import Amplitudes, CoupledCluster
from dfthc.validation.overlaps.states import DETERMINANT_COUNTS, CutState

# The logarithm of an overlap may be off by this share of the determinant's, and by the largest amplitude more.
_LEAST_SHARE = 0.2


def amplitude_states(solution: CoupledCluster) -> list[CutState]:
    """The reference determinant, and its sums with the heaviest single and double excitations of exp(T) on it.

    The squared norm of that state is taken as exp(Σ t²), which holds where the excitations are independent of each
    other. Unlike 1 + Σ t², it is right for many molecules side by side, and so for a large one.
    """
    singles, doubles, products = _excitations(solution.amplitudes)
    log_norm = float(singles @ singles + doubles @ doubles)
    weights = np.sort(np.concatenate([singles, doubles + products]) ** 2)[::-1]
    sums = np.cumsum(np.concatenate([[1.0], weights[weights > 1e-12]]))
    doubt = -math.expm1(-log_norm * (_LEAST_SHARE + solution.largest_amplitude))
    states = []
    for count in sorted({min(count, len(sums)) for count in DETERMINANT_COUNTS}):
        overlap = min(float(sums[count - 1]) * math.exp(-log_norm), 1.0)
        states.append(CutState(determinants=count, overlap=overlap, uncertainty=doubt * overlap))
    return states


def _excitations(amplitudes: Amplitudes) -> tuple[FloatArray, FloatArray, FloatArray]:
    """t₁ of each singly excited determinant, and t₂ and the product of two t₁ of each doubly excited one."""
    if not amplitudes:
        return np.zeros(0), np.zeros(0), np.zeros(0)
    if len(amplitudes) == 2:
        t1, mixed = amplitudes
        same = mixed - mixed.transpose(0, 1, 3, 2)
        amplitudes = t1, t1, same, mixed, same
    alpha, beta, both_alpha, mixed, both_beta = amplitudes

    def product(first: FloatArray, second: FloatArray) -> FloatArray:
        return np.einsum("ia,jb->ijab", first, second)

    def distinct(tensor: FloatArray) -> FloatArray:
        (i, j), (a, b) = (np.triu_indices(size, 1) for size in tensor.shape[1:3])
        return tensor[i, j][:, a, b].ravel()

    same_spin = [distinct(pair - pair.transpose(0, 1, 3, 2)) for pair in (product(alpha, alpha), product(beta, beta))]
    return (
        np.concatenate([alpha.ravel(), beta.ravel()]),
        np.concatenate([mixed.ravel(), distinct(both_alpha), distinct(both_beta)]),
        np.concatenate([product(alpha, beta).ravel(), *same_spin]),
    )
