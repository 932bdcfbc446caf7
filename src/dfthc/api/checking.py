"""A fit's figures, recomputed from its factors."""

from typing import TYPE_CHECKING

from dfthc.factorization.factors import Factors
from dfthc.hamiltonian.integrals import Hamiltonian

if TYPE_CHECKING:
    from dfthc.validation.check import Validation


def check(
    hamiltonian: Hamiltonian,
    factors: Factors,
    *,
    reference_energy: float | None = None,
    exact_one_body: bool = False,
) -> "Validation":
    """eps_fro, Λ, the gap, λ_eff and ε_corr, at the spin of `hamiltonian`.

    The Hartree-Fock solution is the one of `reference_energy`, else the one that the factors pin for this spin,
    else the lowest.
    """
    from dfthc.factorization.encoding import check_compatible
    from dfthc.validation.check import validate_factors
    from dfthc.validation.reference import reference_for

    check_compatible(hamiltonian, factors)
    reference, _, _ = reference_for(hamiltonian, factors.metadata, pinned_energy=reference_energy)
    return validate_factors(hamiltonian, factors, reference, exact_one_body=exact_one_body)
