"""Hartree-Fock and CCSD(T) of any approximate Hamiltonian, against those of the exact one."""

from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.validation.check import Validation
from dfthc.validation.coupled_cluster import follow_coupled_cluster
from dfthc.validation.mean_field import follow_mean_field
from dfthc.validation.reference import Reference


def validate_hamiltonian(exact: Hamiltonian, approximate: Hamiltonian, reference: Reference) -> Validation:
    """Follow the reference's solutions to `approximate`, for its status and ε_corr."""
    start, correlated = reference.mean_field, reference.coupled_cluster
    if correlated is None:
        return Validation(status="reference_failed", cause=reference.cause)
    mean_field, stayed = follow_mean_field(exact, start, approximate)
    if not (mean_field.converged and stayed):
        return Validation(status="scf_jumped" if mean_field.converged else "scf_failed")
    e_corr = follow_coupled_cluster(correlated, start, approximate, mean_field)
    return Validation(status="ccsd_failed") if e_corr is None else Validation(eps_corr=correlated.e_corr - e_corr)
