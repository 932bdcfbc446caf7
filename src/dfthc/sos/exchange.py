"""The two-body integrals rearranged for many exchange builds."""

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.hamiltonian import pairs


def exchange_matrix(pair_matrix: FloatArray) -> FloatArray:
    """((pr|qs) + (ps|qr))/2 over the pairs (pq) and (rs), with which exchange is one product, as Coulomb is."""
    size = pairs.orbitals_from_pairs(len(pair_matrix))
    index, lower, result = pairs.pair_index(size), np.tril_indices(size), np.empty(pair_matrix.shape)
    for row, (p, q) in enumerate(zip(*lower, strict=True)):
        block = pair_matrix[np.ix_(index[p], index[q])]
        result[row] = (block + block.T)[lower] / 2
    return result
