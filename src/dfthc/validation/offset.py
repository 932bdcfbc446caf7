"""A fit's energy offset, E(H) − E(H′) in the target state, and how far that may be off.

The constants of the uncertainties are calibrated; docs/search.md has the test of them on other molecules.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

from dfthc.errors import DfthcError
from dfthc.factorization.encoding import encoded_hamiltonian
from dfthc.factorization.factors import EnergyOffset, Factors
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.validation.check import Validation, full_correlation, validate_factors
from dfthc.validation.choice import choose_reference
from dfthc.validation.dmrg.planning import dmrg_is_affordable
from dfthc.validation.dmrg.quick import RelaxedDifference, quick_dmrg, relaxed_differences
from dfthc.validation.dmrg.state import DmrgState
from dfthc.validation.mean_field import follow_mean_field
from dfthc.validation.positivity import require_positive
from dfthc.validation.reference import Reference, reference_for
from dfthc.validation.verdict import Verdict

# The quantum computer must do the work: beyond Hartree-Fock's, an offset may be this share of the correlation energy,
# or this many hartree if that is more.
_CAP_SHARE, _LEAST_CAP = 0.02, 1e-3
# The solvers' own tolerance, in hartree.
_LEAST_UNCERTAINTY = 1e-5
# Restarts share a DMRG process, which also sweeps the exact Hamiltonian, as long as their integrals fit in this.
_BATCH_BYTES, _LARGEST_BATCH = 2e8, 8


@dataclass(frozen=True, eq=False, kw_only=True)
class Checks:
    """What a molecule's fits are measured against.

    Attributes:
        target: the integrals, at the target's spin.
        reference, verdict: Hartree-Fock and CCSD(T), and how far the latter can be trusted.
        state: the target's DMRG state with its MPS, if there is one.
        threads, memory_gb: for block2; by default as for `state`.
    """

    target: Hamiltonian
    reference: Reference
    verdict: Verdict
    state: DmrgState | None
    threads: int | None = None
    memory_gb: float | None = None

    @cached_property
    def at_reference(self) -> Hamiltonian:
        """The integrals at the reference's spin."""
        return replace(self.target, two_s=self.reference.two_s)

    @property
    def bond_dimension(self) -> int | None:
        """That of the DMRG state."""
        return self.state.settings.bond_dimension if self.state else None

    @property
    def uses_ccsd_t(self) -> bool:
        """CCSD(T) of another spin tells little, and so is run only for want of anything else."""
        return self.verdict == Verdict.SOUND or (self.state is None and self.verdict.trusted)

    @property
    def offset_cap(self) -> float:
        """The most that a setting's offsets may add to Hartree-Fock's, as a root mean square."""
        by_dmrg = self.state.energy if self.state else None
        correlation = by_dmrg - self.reference.mean_field.energy if by_dmrg is not None else self.reference.e_corr
        return max(-_CAP_SHARE * (correlation or 0.0), _LEAST_CAP)

    @cached_property
    def triples(self) -> float:
        """The part of the reference's correlation energy that is (T)."""
        known = self.reference.coupled_cluster
        if known is not None and known.triples is not None:
            return known.triples
        again = full_correlation(self.reference, self.at_reference, self.reference.mean_field)
        return (again and again.triples) or 0.0


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """One fit under its checks.

    Attributes:
        offset: that of the check with the least uncertainty; None if no check gave one.
        by_check: that of each check that gave one.
        columns: the figures, under the names of a restart's columns.
    """

    offset: EnergyOffset | None
    by_check: tuple[EnergyOffset, ...]
    columns: dict[str, Any]


def choose_checks(target: Hamiltonian) -> Checks:
    """Solve the exact Hamiltonian, and decide what can measure a fit of it, as a campaign does by default.

    Args:
        target: the integrals. The target is the lowest state of their spin.

    Returns:
        The checks.

    Raises:
        DfthcError: if no sum of squares can match the integrals, or if neither DMRG nor CCSD(T) can be used.
    """
    require_positive(target)
    state = quick_dmrg(target) if dmrg_is_affordable(target.num_orbitals) else None
    choice = choose_reference(target, state=state if state and state.status == "ok" else None)
    if state is None and choice.verdict != Verdict.SOUND:
        state = quick_dmrg(target)
    solved = state if state and state.status == "ok" else None
    if not choice.reference.mean_field.converged or not (choice.trusted or solved):
        raise DfthcError(f"Nothing can check a fit. {choice.explanation} {(state and state.cause) or ''}".strip())
    return Checks(target=target, reference=choice.reference, verdict=choice.verdict, state=solved)


def measure_offsets(checks: Checks, fits: Sequence[Factors]) -> Iterator[Measurement]:
    """Measure each fit by every check. A check that fails is recorded, and does not veto another.

    Args:
        checks: the molecule's.
        fits: its factors.

    Yields:
        A measurement for each, in order.
    """
    target, state = checks.target, checks.state
    size = max(min(int(_BATCH_BYTES / target.pair_matrix.nbytes), _LARGEST_BATCH), 1) if state else 1
    for batch in (fits[first : first + size] for first in range(0, len(fits), size)):
        relaxed: Sequence[RelaxedDifference | None] = [None] * len(batch)
        if state:
            encoded = [encoded_hamiltonian(target, factors) for factors in batch]
            relaxed = relaxed_differences(target, encoded, state, threads=checks.threads, memory_gb=checks.memory_gb)
        for factors, by_dmrg in zip(batch, relaxed, strict=True):
            found = validate_factors(checks.at_reference, factors, checks.reference, coupled_cluster=checks.uses_ccsd_t)
            yield _measurement(checks, found, by_dmrg)


def dmrg_offset(state: DmrgState, difference: float, first_order: float, own_energy: float) -> EnergyOffset:
    """The offset from sweeps of a fit that began at the state of H.

    Args:
        state: of H.
        difference: E(H) − E(H′) after the same sweeps on each.
        first_order: ⟨ψ|H − H′|ψ⟩.
        own_energy: of H after those sweeps.
    """
    assert state.extrapolated_energy is not None and state.uncertainty is not None
    relaxation = abs(difference - first_order)
    missing = max(own_energy - state.extrapolated_energy, 0.0) + state.uncertainty
    # A state that misses some of the correlation energy also misses some of the relaxation, and more of it.
    unseen = 0.4 * relaxation * missing / (missing + 1e-3)
    # What the state misses also meets the fit's error to first order, with either sign.
    uncertainty = math.hypot(0.6 * unseen, 0.2 * math.sqrt(missing * relaxation)) + _LEAST_UNCERTAINTY
    return EnergyOffset(difference + unseen, uncertainty, "DMRG", state.two_s, state.settings.bond_dimension)


def with_offset(exact: Hamiltonian, factors: Factors) -> Factors:
    """The factors with an energy offset: their own if it is for the spin of `exact`, or else Hartree-Fock's.

    Args:
        exact: the integrals that were fitted.
        factors: the fit. Hartree-Fock takes the spin and the solution that they name, as `dfthc check` does.

    Returns:
        Factors whose `offset` is set.

    Raises:
        DfthcError: if they have no offset for this spin, and Hartree-Fock does not converge.
    """
    if factors.offset is not None and factors.offset.two_s == exact.two_s:
        return factors
    if factors.offset is None and type(named := factors.metadata.get("two_s")) is int:
        exact = replace(exact, two_s=named)
    start = reference_for(exact, factors.metadata, coupled_cluster=False)[0].mean_field
    fitted, _ = follow_mean_field(exact, start, encoded_hamiltonian(exact, factors))
    if not (start.converged and fitted.converged):
        raise DfthcError("These factors have no energy offset, and Hartree-Fock did not converge to give one.")
    return replace(factors, offset=EnergyOffset(start.energy - fitted.energy, None, "Hartree-Fock", exact.two_s))


def _ccsd_t_offset(checks: Checks, found: Validation) -> EnergyOffset:
    """The fit's change of (T) is the scale of what the orders beyond it would add."""
    assert found.eps_scf is not None and found.eps_corr is not None and found.e_triples is not None
    uncertainty = abs(checks.triples - found.e_triples) + _LEAST_UNCERTAINTY
    method = "CCSD(T)" if checks.verdict == Verdict.SOUND else "CCSD(T) of another spin"
    return EnergyOffset(found.eps_scf + found.eps_corr, uncertainty, method, checks.target.two_s)


def _measurement(checks: Checks, found: Validation, relaxed: RelaxedDifference | None) -> Measurement:
    columns = asdict(found) | {"offset_cap": checks.offset_cap}
    columns["validation_seconds"] = columns.pop("seconds")
    offsets = [] if found.eps_corr is None else [_ccsd_t_offset(checks, found)]
    if relaxed and checks.state and found.e_scf is not None:
        # DMRG needs no determinant, so one that has moved to another solution still tells Hartree-Fock's part.
        eps_scf = checks.reference.mean_field.energy - found.e_scf
        if relaxed.difference is None or relaxed.first_order_difference is None or relaxed.energy is None:
            columns |= {"status": "dmrg_failed", "cause": relaxed.cause}
        else:
            own_energy = relaxed.energy + relaxed.difference
            offsets.append(dmrg_offset(checks.state, relaxed.difference, relaxed.first_order_difference, own_energy))
            # A determinant's energy bounds the target's only if it has the target's spin.
            bound = found.e_scf if checks.reference.two_s == checks.target.two_s else math.inf
            columns |= {"eps_scf": eps_scf, "e_target": min(relaxed.energy, bound)}
            columns |= {
                "eps_dmrg": relaxed.difference - eps_scf,
                "eps_target": relaxed.first_order_difference - eps_scf,
            }
    best = min(offsets, key=lambda offset: offset.uncertainty or 0.0, default=None)
    if best is not None:
        columns |= {"status": "ok", "energy_offset": best.value, "offset_method": best.method}
        columns |= {"offset_uncertainty": best.uncertainty, "own_uncertainty": best.uncertainty}
    return Measurement(offset=best, by_check=tuple(offsets), columns=columns)
