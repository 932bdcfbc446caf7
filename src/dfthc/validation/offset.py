"""A fit's energy offset, E(H) − E(H′)."""

from dataclasses import replace

from dfthc.errors import DfthcError
from dfthc.factorization.encoding import encoded_hamiltonian
from dfthc.factorization.factors import EnergyOffset, Factors
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.validation.mean_field import follow_mean_field
from dfthc.validation.reference import reference_for


def with_offset(exact: Hamiltonian, factors: Factors) -> Factors:
    """The factors with an energy offset for the spin of `exact`: their own, or else Hartree-Fock's.

    Args:
        exact: the integrals that were fitted.
        factors: the fit.

    Returns:
        Factors whose `offset` is set.

    Raises:
        DfthcError: if they have no offset for this spin, and Hartree-Fock does not converge.
    """
    if factors.offset is not None and factors.offset.two_s == exact.two_s:
        return factors
    start = reference_for(exact, factors.metadata, coupled_cluster=False)[0].mean_field
    fitted, _ = follow_mean_field(exact, start, encoded_hamiltonian(exact, factors))
    if not (start.converged and fitted.converged):
        raise DfthcError(
            "These factors have no energy offset, and Hartree-Fock, which would give one, did not converge."
        )
    return replace(factors, offset=EnergyOffset(start.energy - fitted.energy, None, "Hartree-Fock", exact.two_s))
