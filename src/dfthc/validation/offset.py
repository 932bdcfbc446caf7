"""A fit's energy offset, E(H) − E(H′) in the target state, and how far that may be off.

The constants of the uncertainties are calibrated; docs/search.md has the test of them on other molecules.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dfthc.errors import DfthcError
from dfthc.factorization.encoding import encoded_hamiltonian
from dfthc.factorization.factors import EnergyOffset, Factors
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.validation.check import Validation, full_correlation, validate_factors
from dfthc.validation.choice import choose_reference
from dfthc.validation.determinant import Landscape
from dfthc.validation.dmrg.planning import dmrg_is_affordable
from dfthc.validation.dmrg.quick import RelaxedDifference, quick_dmrg, relaxed_differences
from dfthc.validation.dmrg.state import DmrgState
from dfthc.validation.mean_field import follow_mean_field
from dfthc.validation.positivity import require_positive
from dfthc.validation.reference import Reference, reference_for
from dfthc.validation.second_order import second_order_error
from dfthc.validation.verdict import Verdict

# The quantum computer must do the work: beyond Hartree-Fock's, an offset may be this share of the correlation energy,
# or this many hartree if that is more.
_CAP_SHARE, _LEAST_CAP = 0.02, 1e-3
# The least uncertainty of each check, in hartree.
_LEAST_BY_DMRG, _LEAST_BY_CCSD_T = 3e-5, 5e-5
# A file that was written with fewer digits still has the same mark.
_SAME_MARK = 1e-5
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
        offset: that of the better check; None if no check gave one.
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
            yield _measurement(checks, factors, found, by_dmrg)


def dmrg_offset(
    state: DmrgState, difference: float, first_order: float, own_energy: float, coarse_order: float | None = None
) -> EnergyOffset:
    """The offset from sweeps of a fit that began at the state of H, carried on towards an exact state.

    Args:
        state: of H.
        difference: E(H) − E(H′) after the same sweeps on each.
        first_order: ⟨ψ|H − H′|ψ⟩.
        own_energy: of H after those sweeps.
        coarse_order: the first order in the state's coarse densities, if it has some that describe its whole level.
    """
    assert state.extrapolated_energy is not None and state.uncertainty is not None
    top, bottom = state.ladder[0], state.ladder[-1]
    relaxation = abs(difference - first_order)
    missing = max(own_energy - state.extrapolated_energy, 0.0) + state.uncertainty
    # The sweeps find only the relaxation that their bond dimension can hold: three quarters of it in a metal cluster.
    # A small molecule may have no more, so the whole correction is in doubt.
    unseen = 0.3 * relaxation * (max(top.discarded_weight, 0.0) / 3e-4) ** 0.3
    # A poor state can be held in a local minimum by a symmetry. A fit breaks that, and seems to relax by far more.
    doubtful = max(unseen, relaxation * min((top.discarded_weight / 1e-3) ** 2, 1.5))
    # The first order moves with the bond dimension in step with the energy, and about half as far again.
    trend, scatter = 0.0, 0.25 * math.sqrt(missing * relaxation)
    if coarse_order is not None and bottom.energy > top.energy:
        reach = min(1.5 * (top.energy - state.extrapolated_energy) / (bottom.energy - top.energy), 1.0)
        trend, scatter = reach * (first_order - coarse_order), 0.2 * scatter
    # Where H's own sweeps move its energy, a fit's can end elsewhere by as much, which only looks like relaxation.
    # A degenerate level's states share one bond dimension, and what they lose by that hides a part of their splitting.
    drift = abs(own_energy - top.energy)
    unsettled = min(drift, relaxation) if state.level_states == 1 else math.sqrt(drift * relaxation)
    uncertainty = math.hypot(doubtful, trend, scatter, unsettled) + _LEAST_BY_DMRG
    value = difference + min(unseen, 0.3 * relaxation) + trend
    return EnergyOffset(value, uncertainty, "DMRG", state.two_s, state.settings.bond_dimension)


def recheck_offset(exact: Hamiltonian, factors: Factors, reference: Reference, found: Validation) -> EnergyOffset:
    """The factors' own offset, measured again by the same method from the integrals alone.

    Args:
        exact: the integrals, at the spin of `reference`.
        factors: the fit, with an offset by DMRG or CCSD(T).
        reference, found: CCSD(T) of the exact Hamiltonian, and `validate_factors` of the fit with it.

    Returns:
        The new offset, with the uncertainty of this one fit.

    Raises:
        DfthcError: if that method cannot be run, or fails.
    """
    stored = factors.offset
    assert stored is not None
    target = replace(exact, two_s=stored.two_s)
    if stored.method != "DMRG":
        if found.eps_corr is None:
            raise DfthcError(f"The offset could not be measured again. {found.cause}")
        checks = Checks(target=target, reference=reference, verdict=Verdict.SOUND, state=None)
        return replace(_ccsd_t_offset(checks, factors, found), method=stored.method)
    state = quick_dmrg(target, bond_dimension=stored.bond_dimension)
    [relaxed] = relaxed_differences(target, [encoded_hamiltonian(target, factors)], state)
    by_orbitals = _orbital_relaxation(exact, factors, reference, found)
    if (offset := _swept_offset(target, state, factors, relaxed, by_orbitals)) is None:
        raise DfthcError(f"The offset could not be measured again. {relaxed.cause}")
    return offset


def with_measured_offset(exact: Hamiltonian, factors: Factors, offset: EnergyOffset | None) -> Factors:
    """The factors with this offset, and with a mark of the integrals that it was measured for."""
    return replace(factors, offset=offset, metadata={**factors.metadata, "integrals_mark": _mark(exact)})


def with_offset(exact: Hamiltonian, factors: Factors) -> Factors:
    """The factors with an energy offset: their own if it is for the spin of `exact`, or else Hartree-Fock's.

    Args:
        exact: the integrals that were fitted.
        factors: the fit. Hartree-Fock takes the spin and the solution that they name, as `dfthc check` does.

    Returns:
        Factors whose `offset` is set.

    Raises:
        DfthcError: if their offset is for other integrals, or if they need Hartree-Fock's and it does not converge.
    """
    if factors.offset is not None and not np.allclose(
        factors.metadata.get("integrals_mark", _mark(exact)), _mark(exact), rtol=0, atol=_SAME_MARK
    ):
        raise DfthcError(
            "These factors and their energy offset were made for other integrals, such as those of another geometry. "
            "Give the integrals that they were fitted to."
        )
    if factors.offset is not None and factors.offset.two_s == exact.two_s:
        return factors
    if factors.offset is None and type(named := factors.metadata.get("two_s")) is int:
        exact = replace(exact, two_s=named)
    start = reference_for(exact, factors.metadata, coupled_cluster=False)[0].mean_field
    fitted, _ = follow_mean_field(exact, start, encoded_hamiltonian(exact, factors))
    if not (start.converged and fitted.converged):
        raise DfthcError("These factors have no energy offset, and Hartree-Fock did not converge to give one.")
    return replace(factors, offset=EnergyOffset(start.energy - fitted.energy, None, "Hartree-Fock", exact.two_s))


def _mark(exact: Hamiltonian) -> list[float]:
    """Numbers that a change of geometry, basis or active space moves, and the signs of the orbitals do not."""
    return [float(np.linalg.norm(matrix)) for matrix in (exact.one_body, exact.pair_matrix)]


def _orbital_relaxation(exact: Hamiltonian, factors: Factors, reference: Reference, found: Validation) -> float:
    """How far the fit's Hartree-Fock falls below the reference's determinant, if that describes the molecule.

    Where it exceeds a check's whole relaxation, the fit is mixing in a low state, such as another filling of a d shell.
    Two sweeps find only part of that, and CCSD(T) follows it badly. So the excess counts as uncertain.
    """
    if reference.coupled_cluster is None or found.e_scf is None:
        return 0.0
    return Landscape(encoded_hamiltonian(exact, factors)).at(reference.orbitals).energy - found.e_scf


def _ccsd_t_offset(checks: Checks, factors: Factors, found: Validation) -> EnergyOffset:
    """The fit's change of (T) is the scale of what the higher orders would add.

    It can be small by luck. So it is joined by shares of the fit's relaxation, which is a sum of squares, and of the
    whole change in the correlation energy. Both shares grow with the reference's largest amplitude.
    """
    correlated, exact = checks.reference.coupled_cluster, checks.at_reference
    assert correlated and found.eps_scf is not None and found.eps_corr is not None and found.e_triples is not None
    relaxation = second_order_error(exact, encoded_hamiltonian(exact, factors), checks.reference.mean_field.densities)
    amplitude = correlated.largest_amplitude
    parts = checks.triples - found.e_triples, 0.5 * amplitude * relaxation, 0.5 * amplitude * found.eps_corr
    method = "CCSD(T)" if checks.verdict == Verdict.SOUND else "CCSD(T) of another spin"
    soft = max(_orbital_relaxation(exact, factors, checks.reference, found) - relaxation, 0.0)
    uncertainty = math.hypot(*parts) + soft + _LEAST_BY_CCSD_T
    return EnergyOffset(found.eps_scf + found.eps_corr, uncertainty, method, checks.target.two_s)


def _swept_offset(
    target: Hamiltonian, state: DmrgState, factors: Factors, relaxed: RelaxedDifference, by_orbitals: float
) -> EnergyOffset | None:
    if relaxed.difference is None or relaxed.first_order_difference is None or relaxed.energy is None:
        return None
    coarse = state.coarse_densities if state.level_states == 1 else None
    coarse_order = coarse.energy(target) - coarse.energy(encoded_hamiltonian(target, factors)) if coarse else None
    own_energy = relaxed.energy + relaxed.difference
    offset = dmrg_offset(state, relaxed.difference, relaxed.first_order_difference, own_energy, coarse_order)
    soft = max(by_orbitals - abs(relaxed.difference - relaxed.first_order_difference), 0.0)
    return replace(offset, uncertainty=(offset.uncertainty or 0.0) + soft)


def _measurement(checks: Checks, factors: Factors, found: Validation, relaxed: RelaxedDifference | None) -> Measurement:
    columns = asdict(found) | {"offset_cap": checks.offset_cap}
    columns["validation_seconds"] = columns.pop("seconds")
    offsets = [] if found.eps_corr is None else [_ccsd_t_offset(checks, factors, found)]
    if relaxed and checks.state and found.e_scf is not None:
        by_orbitals = _orbital_relaxation(checks.at_reference, factors, checks.reference, found)
        if (by_dmrg := _swept_offset(checks.target, checks.state, factors, relaxed, by_orbitals)) is None:
            columns |= {"status": "dmrg_failed", "cause": relaxed.cause}
        else:
            assert relaxed.energy is not None and relaxed.first_order_difference is not None
            offsets.append(by_dmrg)
            # DMRG needs no determinant, so one that has moved to another solution still tells Hartree-Fock's part.
            eps_scf = checks.reference.mean_field.energy - found.e_scf
            # A determinant's energy bounds the target's only if it has the target's spin.
            bound = found.e_scf if checks.reference.two_s == checks.target.two_s else math.inf
            columns |= {"eps_scf": eps_scf, "e_target": min(relaxed.energy, bound)}
            columns |= {"eps_dmrg": by_dmrg.value - eps_scf, "eps_target": relaxed.first_order_difference - eps_scf}
    # CCSD(T)'s uncertainty scatters more from fit to fit, so it counts as the better check only if far smaller.
    best = min(offsets, key=lambda one: (one.uncertainty or 0.0) * (1 if one.method == "DMRG" else 3), default=None)
    if best is not None:
        columns |= {"status": "ok", "energy_offset": best.value, "offset_method": best.method}
        columns |= {"offset_uncertainty": best.uncertainty, "own_uncertainty": best.uncertainty}
    return Measurement(offset=best, by_check=tuple(offsets), columns=columns)
