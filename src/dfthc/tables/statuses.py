"""The outcomes that a row can have. Each is declared once, with its meaning."""

from dfthc.outcomes import Status


class ReferenceStatus(Status):
    """Of Hartree-Fock and CCSD(T) on the exact Hamiltonian."""

    OK = "ok", "Hartree-Fock and CCSD(T) converged."
    SCF_FAILED = "scf_failed", "Hartree-Fock did not converge."
    CCSD_FAILED = "ccsd_failed", "CCSD did not converge."
    CCSD_SKIPPED = "ccsd_skipped", "CCSD(T) was not asked for."


class FitStatus(Status):
    """Of a fitted Hamiltonian: a restart, a rounding of one, or a baseline."""

    OK = "ok", "The fit ended, and its error was measured."
    FITTED = "fitted", "The fit ended, and awaits its validation."
    DIVERGED = "diverged", "The loss stopped being finite."
    SCF_FAILED = "scf_failed", "Hartree-Fock of the fitted Hamiltonian did not converge."
    SCF_JUMPED = "scf_jumped", "Hartree-Fock of the fitted Hamiltonian went to another solution than the exact one's."
    CCSD_FAILED = "ccsd_failed", "CCSD of the fitted Hamiltonian did not converge."
    REFERENCE_FAILED = "reference_failed", "The exact Hamiltonian has no CCSD(T) energy to compare with."
    DMRG_FAILED = "dmrg_failed", "DMRG of the fitted Hamiltonian gave no energy."


class DmrgStatus(Status):
    """Of a DMRG run."""

    OK = "ok", "The run ended with an energy."
    FAILED = "failed", "The run ended with no energy."
    UNAVAILABLE = "unavailable", "DMRG could not be started on this machine."


class ResourceStatus(Status):
    """Of a rule's answer for a molecule."""

    OK = "ok", "The fit meets the rule."
    UNCONFIRMED = "unconfirmed", "The fit meets the rule, but no check was made in the state that it is for."
    CONTRADICTED = "contradicted", "The fit meets the rule, but a check in the target state puts it over the budget."
    NEAREST = "nearest", "No fit meets the rule, and this is the one that comes nearest."
    NO_FIT = "no_fit", "No fit could be priced."


MEETS_RULE = (ResourceStatus.OK, ResourceStatus.CONTRADICTED)
"""The paper's tables show what its rules choose, whatever another check finds."""
