"""Judging one CCSD(T) against what else is known of the target state."""

from dataclasses import dataclass
from functools import cached_property

from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.validation.collapse import cheap_full_ci_energy, has_large_amplitudes, is_collapsed
from dfthc.validation.determinant import Landscape
from dfthc.validation.dmrg.state import DmrgState
from dfthc.validation.mean_field import MeanField
from dfthc.validation.pyscf_bridge import one_thread_pool
from dfthc.validation.reference import Reference
from dfthc.validation.spin_scan import scan_spins
from dfthc.validation.verdict import Verdict

_NO_CORRELATION = 1e-6
_FREE_ROTATION = 2e-3
# At the target's own spin, CCSD(T) may miss this much, and this share of the correlation energy.
_MISSED, _MISSED_SHARE = 2e-3, 0.15
# The spin ladder of an exchange-coupled cluster is narrower than this; breaking a bond or moving a charge costs more.
_SPIN_LADDER_WIDTH = 0.15


@dataclass(frozen=True, eq=False)
class Judge:
    """What is known of the target.

    Attributes:
        target: the integrals, at the target's spin.
        state: DMRG of the target, if there is one.
    """

    target: Hamiltonian
    state: DmrgState | None

    @cached_property
    def mean_fields(self) -> dict[int, MeanField]:
        """Quick Hartree-Fock solutions by 2S, lowest first."""
        return scan_spins(self.target)

    @property
    def dmrg_energy(self) -> tuple[float, float] | None:
        """The target's extrapolated energy, and a generous range for its error."""
        state = self.state
        if state is None or state.energy is None or state.extrapolated_energy is None:
            return None
        return state.extrapolated_energy, state.energy - state.extrapolated_energy + 2 * (state.uncertainty or 0)

    def verdict(self, hamiltonian: Hamiltonian, reference: Reference) -> Verdict:
        """Judge a reference of `hamiltonian`, which is the target at any spin."""
        correlated, e_scf = reference.coupled_cluster, reference.mean_field.energy
        if correlated is None:
            return Verdict.FAILED
        energy, is_strained = e_scf + correlated.e_corr, has_large_amplitudes(correlated)
        is_target = hamiltonian.two_s == self.target.two_s
        known = self.dmrg_energy if is_target else None
        # With small amplitudes, a CCSD(T) below DMRG speaks against DMRG instead.
        if is_strained:
            bound = known[0] - known[1] if known else cheap_full_ci_energy(hamiltonian, reference.mean_field)
            if bound is not None and is_collapsed(e_scf, correlated.e_corr, bound):
                return Verdict.COLLAPSED
            if bound is not None and is_target and not known:
                known = bound, 0.0
        if known:
            excess, allowed = energy - known[0], _MISSED + _MISSED_SHARE * abs(e_scf - known[0])
            if excess > allowed + known[1]:
                return Verdict.OTHER_STATE
            is_strained = is_strained and abs(excess) + known[1] > allowed
        elif energy > self.target_ceiling + _SPIN_LADDER_WIDTH:
            return Verdict.OTHER_STATE
        if abs(correlated.e_corr) < _NO_CORRELATION:
            return Verdict.UNINFORMATIVE
        if is_strained:
            return Verdict.UNRELIABLE
        if not is_target:
            return Verdict.STAND_IN
        return Verdict.DEGENERATE if self.is_degenerate(reference.mean_field) else Verdict.SOUND

    def is_degenerate(self, mean_field: MeanField) -> bool:
        """DMRG counts the level's states. Without it, the sign is an open shell that can turn at next to no cost."""
        if self.state is not None and self.dmrg_energy is not None:
            return self.state.level_states > 1
        with one_thread_pool(self.target.num_orbitals):
            mode = Landscape(self.target).at(mean_field.orbitals).softest_mode() if mean_field.two_s else None
        return mode is not None and mode[0] < _FREE_ROTATION

    @property
    def target_ceiling(self) -> float:
        """What a stand-in should lie near: DMRG's energy or, without it, the lowest determinant's at any spin."""
        return self.dmrg_energy[0] if self.dmrg_energy else next(iter(self.mean_fields.values())).energy
