"""A rough look at other spins than the target's, to tell when one of them lies lower."""

from dataclasses import dataclass, replace
from math import hypot
from pathlib import Path

from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.validation.dmrg.extrapolation import extrapolate_energy
from dfthc.validation.dmrg.planning import MOST_ORBITALS_FOR_RANDOM_START, spin_bond_dimension
from dfthc.validation.dmrg.process import NumericalError, run_worker
from dfthc.validation.dmrg.runs import dmrg_unavailable, job_from, ladder_of
from dfthc.validation.dmrg.state import DmrgState, Start

_SMALLEST_SPLITTING = 1e-5


@dataclass(frozen=True, kw_only=True)
class SpinLevel:
    """The lowest state of another spin.

    Attributes:
        two_s: twice that spin.
        splitting: its energy less the target's, in hartree, both extrapolated to zero discarded weight.
        uncertainty: of the splitting. It is an estimate, and cannot see a local minimum.
    """

    two_s: int
    splitting: float
    uncertainty: float

    @property
    def is_lower(self) -> bool:
        """Whether it lies below the target by more than twice the uncertainty."""
        return self.splitting < -max(2 * self.uncertainty, _SMALLEST_SPLITTING)


@dataclass(frozen=True, kw_only=True)
class SpinComparison:
    """The target's spin against others.

    Attributes:
        target_two_s: twice the target's spin.
        levels: the other spins whose runs succeeded, in order of spin.
    """

    target_two_s: int
    levels: tuple[SpinLevel, ...] = ()

    @property
    def lowest_two_s(self) -> int:
        """The target's 2S, unless another spin clearly lies lower."""
        return self._lower.two_s if self._lower else self.target_two_s

    @property
    def note(self) -> str | None:
        """A sentence for the user if another spin clearly lies lower."""
        if (level := self._lower) is None:
            return None
        return (
            f"A state with 2S = {level.two_s} lies {-1e3 * level.splitting:.2f} ± {1e3 * level.uncertainty:.2f} mHa "
            f"below the target, which has 2S = {self.target_two_s}."
        )

    @property
    def _lower(self) -> SpinLevel | None:
        return min((level for level in self.levels if level.is_lower), key=lambda level: level.splitting, default=None)


def compare_spins(
    exact: Hamiltonian,
    state: DmrgState,
    *,
    threads: int | None = None,
    memory_gb: float | None = None,
    scratch: str | Path | None = None,
) -> SpinComparison:
    """Run a short DMRG at each spin that is likely to lie below the target.

    Those are the target's two neighbours, the lowest spin, and the spin whose Hartree-Fock energy is lowest.

    Args:
        exact: the integrals.
        state: the target. Its MPS is not needed.
        threads: for block2; by default as for `state`.
        memory_gb: block2's own memory pool; by default as for `state`.
        scratch: where block2's folder is made.

    Returns:
        The comparison, which has no levels if `state` failed or DMRG cannot run.

    Raises:
        DfthcError: on a fault of the machine.
    """
    # These import PySCF, which reading a comparison can spare.
    from dfthc.validation.dmrg.orbitals import likeliest_start
    from dfthc.validation.spin_scan import highest_two_s, scan_spins

    if dmrg_unavailable() or state.basis is None:
        return SpinComparison(target_two_s=state.two_s)
    target_energy, target_uncertainty = extrapolate_energy(state.ladder)
    aligned = next(iter(scan_spins(exact).values()))
    likely = {state.two_s - 2, state.two_s + 2, exact.num_electrons % 2, aligned.two_s}
    size = min(spin_bond_dimension(exact.num_orbitals), state.settings.bond_dimension)
    job = job_from(state, threads, memory_gb) | {"bond_dimension": size, "max_sweeps": 2}
    levels = []
    for two_s in sorted(spin for spin in likely - {state.two_s} if 0 <= spin <= highest_two_s(exact)):
        other = replace(exact, two_s=two_s)
        is_short = exact.num_orbitals <= MOST_ORBITALS_FOR_RANDOM_START
        start = Start("random", state.basis) if is_short else likeliest_start(other, aligned)
        job["configurations"] = [start.configuration]
        try:
            result, _ = run_worker("energy", [other], [start.basis], job, scratch=scratch)
            energy, uncertainty = extrapolate_energy(ladder_of(result["sweeps"]))
        except NumericalError:
            continue
        levels.append(
            SpinLevel(two_s=two_s, splitting=energy - target_energy, uncertainty=hypot(uncertainty, target_uncertainty))
        )
    return SpinComparison(target_two_s=state.two_s, levels=tuple(levels))
