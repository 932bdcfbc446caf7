"""Small rounded factors with every kind of term, on chains and on trees of any form."""

from dataclasses import replace

import numpy as np

from dfthc.factorization.factors import BitWidths
from dfthc.factorization.rounding.randomized import round_factors
from tests.support import from_dense, random_factors


def random_splits(low, high, rng):
    if high - low < 2:
        return []
    middle = int(rng.integers(low + 1, high))
    return [(low, middle, high), *random_splits(low, middle, rng), *random_splits(middle, high, rng)]


def rounded_factors(size, shape, b_coeff, angle_bits, *, seed=0, own_orbitals=False):
    """`angle_bits` is one width for a chain, or a width for each node of a random tree, whose rows are shuffled."""
    rng = np.random.default_rng(seed)
    one_body = rng.normal(size=(size, size)) + np.diag(3 * (-1.0) ** np.arange(size))
    hamiltonian = from_dense((one_body + one_body.T) / 4, np.zeros((size,) * 4), num_electrons=2)
    factors = random_factors(hamiltonian, shape, seed)
    if isinstance(angle_bits, int):
        return round_factors(factors, BitWidths(b_coeff, angle_bits), rng)
    basis = np.linalg.qr(rng.normal(size=(size, size)))[0] if own_orbitals else None
    factors = replace(factors, splits=rng.permutation(random_splits(0, size, rng)), orbital_basis=basis)
    return round_factors(factors, BitWidths(b_coeff, max(angle_bits), tuple(angle_bits)), rng)
