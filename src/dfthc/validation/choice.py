"""Finding a spin at which CCSD(T) is sound, or finding that there is none."""

import math
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from dfthc.errors import DfthcError
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.validation.collapse import has_large_amplitudes
from dfthc.validation.determinant import Landscape
from dfthc.validation.dmrg.state import DmrgState
from dfthc.validation.judgement import Judge
from dfthc.validation.mean_field import search_mean_field
from dfthc.validation.pyscf_bridge import one_thread_pool
from dfthc.validation.reference import Reference, load_extra, load_reference, reference_on, save_reference
from dfthc.validation.verdict import Verdict

_MOST_OTHER_SPINS = 3
# Up to this size an iteration takes milliseconds, so CCSD gets every retry.
_MOST_ORBITALS_FOR_PATIENCE = 12
# Another spin would not help, and the paper's rules can still select on these.
_NO_FAULT_OF_CCSD_T = (Verdict.UNINFORMATIVE, Verdict.DEGENERATE)
_FEW_ITERATIONS = 45
_SOFT_CURVATURE = 0.01


@dataclass(frozen=True, kw_only=True)
class Attempt:
    """One spin that was tried. A figure that was not obtained is None.

    Attributes:
        two_s: twice the spin.
        verdict: on its CCSD(T).
        e_scf, e_corr, t1_diagnostic: as in `Reference`.
    """

    two_s: int
    verdict: Verdict
    e_scf: float | None
    e_corr: float | None
    t1_diagnostic: float | None


@dataclass(frozen=True, eq=False, kw_only=True)
class ReferenceChoice:
    """The reference that fits are compared with, and how far it can be trusted.

    Attributes:
        reference: at the spin `two_s`.
        verdict: on its CCSD(T).
        target_two_s: twice the target's spin.
        attempts: every spin that was tried, in order.
    """

    reference: Reference
    verdict: Verdict
    target_two_s: int
    attempts: tuple[Attempt, ...]

    @property
    def two_s(self) -> int:
        """Twice the reference's spin."""
        return self.reference.two_s

    @property
    def trusted(self) -> bool:
        """Whether ε_corr from this reference counts as a check of a fit."""
        return self.verdict.trusted

    @property
    def explanation(self) -> str:
        """For the user: the verdict, and why the target's own spin or the others would not do."""
        sentences = [f"The reference has 2S = {self.two_s}.", self.verdict.meaning]
        others = [attempt for attempt in self.attempts if attempt.two_s != self.two_s]
        if self.verdict is Verdict.STAND_IN:
            sentences.append(f"The target has 2S = {self.target_two_s}.")
            for own in (attempt for attempt in others if attempt.two_s == self.target_two_s):
                fragile = "There CCSD(T) is sound too, but more likely to fail on a fit."
                sentences.append(fragile if own.verdict.trusted else f"There: {own.verdict.meaning}")
        elif others and not self.trusted:
            sentences.append(f"It was not sound at 2S = {', '.join(str(other.two_s) for other in others)} either.")
        return " ".join(sentences)


def choose_reference(
    exact: Hamiltonian,
    *,
    target_two_s: int | None = None,
    state: DmrgState | None = None,
    two_s: int | None = None,
    pinned_energy: float | None = None,
) -> ReferenceChoice:
    """Find a spin at which CCSD(T) is sound, on that spin's lowest Hartree-Fock solution.

    The target's spin is tried first, then up to three others in the order of their Hartree-Fock energies. Where
    DMRG checks the target anyway, only spins of a lower Hartree-Fock energy are tried, and a reference that is sound
    but fragile gives way to a sturdy one.

    Args:
        exact: the integrals.
        target_two_s: twice the target's spin; by default that of `state`, or else of `exact`.
        state: DMRG of the target, whose energy each CCSD(T) is compared with.
        two_s: a spin to use without a search. It is only judged.
        pinned_energy: a Hartree-Fock solution to use without a search, at `two_s` or else at the spin of `exact`.

    Returns:
        The choice. If a search finds no sound spin, the reference is Hartree-Fock alone, with the verdict on its
        spin. That is the target's, unless Hartree-Fock converged only at another.

    Raises:
        DfthcError: if a spin cannot be, the pinned solution is not found, or `state` is for another target.
    """
    if target_two_s is None:
        target_two_s = exact.two_s if state is None else state.two_s
    if state is not None and (state.two_s, state.num_electrons) != (target_two_s, exact.num_electrons):
        raise DfthcError("The DMRG state has another spin or electron count than the target.")
    search = _Search(Judge(replace(exact, two_s=target_two_s), state))
    if two_s is not None or pinned_energy is not None:
        reference, verdict = search.attempt(exact.two_s if two_s is None else two_s, pinned_energy, patient=True)
        keep = verdict is not Verdict.COLLAPSED
    else:
        reference, verdict = search.best()
        keep = verdict.trusted or verdict in _NO_FAULT_OF_CCSD_T
    if not keep and reference.mean_field.converged:
        reference = Reference(status="ccsd_failed", cause=verdict.meaning, mean_field=reference.mean_field)
    attempts = tuple(search.attempts)
    return ReferenceChoice(reference=reference, verdict=verdict, target_two_s=target_two_s, attempts=attempts)


def save_choice(choice: ReferenceChoice, path: str | Path) -> None:
    """Write one versioned .npz file, which `load_reference` reads too."""
    attempts = [asdict(attempt) for attempt in choice.attempts]
    extra = {"verdict": choice.verdict, "target_two_s": choice.target_two_s, "attempts": attempts}
    save_reference(choice.reference, path, extra=extra)


def load_choice(path: str | Path) -> ReferenceChoice:
    """Read what `save_choice` wrote."""
    extra = load_extra(path)
    if "verdict" not in extra:
        raise DfthcError(f"{path} holds a reference that was never judged. Make it with `choose_reference`.")
    return ReferenceChoice(
        reference=load_reference(path),
        verdict=Verdict(extra["verdict"]),
        target_two_s=extra["target_two_s"],
        attempts=tuple(Attempt(**item | {"verdict": Verdict(item["verdict"])}) for item in extra["attempts"]),
    )


class _Search:
    """Tries spins, and keeps a record of each."""

    def __init__(self, judge: Judge) -> None:
        self.judge = judge
        self.attempts: list[Attempt] = []

    def attempt(self, two_s: int, pinned_energy: float | None = None, *, patient: bool) -> tuple[Reference, Verdict]:
        hamiltonian = replace(self.judge.target, two_s=two_s)
        mean_field = search_mean_field(hamiltonian, pinned_energy=pinned_energy)
        reference = reference_on(hamiltonian, mean_field, patient=patient)
        verdict = self.judge.verdict(hamiltonian, reference)
        figures = {name: getattr(reference, name) for name in ("e_scf", "e_corr", "t1_diagnostic")}
        self.attempts.append(Attempt(two_s=two_s, verdict=verdict, **figures))
        return reference, verdict

    def best(self) -> tuple[Reference, Verdict]:
        target = self.judge.target
        patient = target.num_orbitals <= _MOST_ORBITALS_FOR_PATIENCE
        best = self.attempt(target.two_s, patient=patient)
        if best[1] in _NO_FAULT_OF_CCSD_T or self._will_do(*best):
            return best
        for two_s in self._stand_ins(best[0].e_scf):
            reference, verdict = self.attempt(two_s, patient=patient)
            if self._will_do(reference, verdict):
                return reference, verdict
            if (verdict.trusted and not best[1].trusted) or (reference.e_scf is not None and best[0].e_scf is None):
                best = reference, verdict
        return best

    def _stand_ins(self, own_energy: float | None) -> list[int]:
        """The other spins to try, lowest first.

        ε_scf is the error of the reference's determinant. One that lies above the target's own is a worse picture of
        the target, so its ε_scf would leave a mean-field error in the DMRG check, for the budget to pay.
        """
        ceiling = math.inf if self.judge.dmrg_energy is None or own_energy is None else own_energy
        lower = [spin for spin, found in self.judge.mean_fields.items() if found.energy < ceiling]
        return [spin for spin in lower if spin != self.judge.target.two_s][:_MOST_OTHER_SPINS]

    def _will_do(self, reference: Reference, verdict: Verdict) -> bool:
        return verdict.trusted and (self.judge.dmrg_energy is None or self._is_sturdy(reference))

    def _is_sturdy(self, reference: Reference) -> bool:
        """Whether a fit's Hartree-Fock is likely to stay on this solution, and its CCSD to converge quickly."""
        correlated = reference.coupled_cluster
        if correlated is None or correlated.iterations > _FEW_ITERATIONS or has_large_amplitudes(correlated):
            return False
        hamiltonian = replace(self.judge.target, two_s=reference.two_s)
        with one_thread_pool(hamiltonian.num_orbitals):
            mode = Landscape(hamiltonian).at(reference.orbitals).softest_mode()
        return mode is None or mode[0] > _SOFT_CURVATURE
