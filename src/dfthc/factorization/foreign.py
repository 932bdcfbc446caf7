"""Factors for given integrals, whichever program wrote them."""

from pathlib import Path

from dfthc.factorization.encoding import check_compatible
from dfthc.factorization.factors import Factors
from dfthc.factorization.factors_file import load_factors
from dfthc.hamiltonian.integrals import Hamiltonian


def load_factors_for(path: str | Path, hamiltonian: Hamiltonian) -> Factors:
    """Read factors and check that they belong to `hamiltonian`."""
    factors = load_factors(path)
    check_compatible(hamiltonian, factors)
    return factors
