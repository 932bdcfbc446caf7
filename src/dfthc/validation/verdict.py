"""How far CCSD(T) can be trusted to measure a fit's error. Nothing numerical is imported."""

from dfthc.outcomes import Status


class Verdict(Status):
    """A judgement of one reference."""

    SOUND = "sound", "CCSD(T) is sound, and describes the target state."
    STAND_IN = "stand_in", "CCSD(T) is sound at another spin than the target's, and that state stands in for it."
    FAILED = "failed", "CCSD(T) failed, since Hartree-Fock or the CCSD equations did not converge."
    COLLAPSED = "collapsed", "CCSD(T) collapsed to an energy below that of the true ground state."
    UNRELIABLE = "unreliable", "CCSD(T) converged, but with amplitudes so large that it cannot be believed."
    OTHER_STATE = "other_state", "CCSD(T) converged, but to a state that lies far above the target."
    DEGENERATE = "degenerate", "The target is degenerate or nearly so, and CCSD(T) follows only one of its states."
    UNINFORMATIVE = (
        "uninformative",
        "This state has no correlation energy, so every fit would pass CCSD(T): its whole error is in eps_scf.",
    )

    @property
    def trusted(self) -> bool:
        """Whether ε_corr from this reference counts as a check of a fit."""
        return self in (Verdict.SOUND, Verdict.STAND_IN)
