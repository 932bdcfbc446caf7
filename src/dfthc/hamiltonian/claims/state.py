"""A stored correlated state: its energy and its CI vector, against full CI of what was read."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.hamiltonian.claims import full_ci
from dfthc.hamiltonian.claims.finding import (
    SAME_ENERGY,
    Finding,
    Verdict,
    fitting_error_of,
    rounding_of,
    spins_from,
)
from dfthc.hamiltonian.integrals import Hamiltonian

# What density fitting or a loosely converged solver leaves of an active space's energy.
_NEARLY = 2e-4
_SINGLY = 0.15  # how far from 1 the occupation of an open shell lies


@dataclass(frozen=True, eq=False, kw_only=True)
class SolvedState:
    """What a source stores of a state that was solved for in the orbitals of its integrals.

    Attributes:
        name: the source's name for the energy, or else for the vector.
        energy: the total energy.
        core_energy: the part of it that does not depend on the state.
        vector: the CI vector over PySCF's strings of α and of β electrons.
        occupations: the natural occupations, which bound the spin.
        may_lie_above: whether it may be an average over states, or come from an approximate solver.
        may_lie_below: whether it may belong to more orbitals than the integrals have.
        caveat: what the user should know if the claim does not hold.
    """

    name: str
    energy: float | None = None
    core_energy: float | None = None
    vector: FloatArray | None = None
    occupations: FloatArray | None = None
    may_lie_above: bool = True
    may_lie_below: bool = False
    caveat: str = ""
    overrules_spin = True

    def recompute(self, hamiltonian: Hamiltonian) -> Finding:
        """Find the spin and the level that the stored state has."""
        if self.core_energy is None:
            return self._identify(hamiltonian, _NEARLY)
        miss = abs(self.core_energy - hamiltonian.core_energy)
        if miss > fitting_error_of(self.core_energy):
            clause = (
                f"{self.name} was found with a core energy of {self.core_energy:.6f} Ha, but the orbitals give "
                f"{hamiltonian.core_energy:.6f} Ha"
            )
            return self._failed(Verdict.CONTRADICTED, clause, miss)
        if miss <= SAME_ENERGY:
            found = self._identify(hamiltonian, _NEARLY)
            # In a space that is too large for full CI, the core energy still shows which Hamiltonian was solved.
            return replace(found, miss=miss) if hamiltonian.core_energy and math.isinf(found.miss) else found
        return replace(self._identify(hamiltonian, fitting_error_of(self.core_energy)), miss=miss)

    def _identify(self, hamiltonian: Hamiltonian, nearly: float) -> Finding:
        by_spin = self._electrons_of_vector(hamiltonian)
        two_s, stored = None, self.energy
        if self.vector is not None and by_spin:
            two_s = full_ci.spin_of(self.vector, hamiltonian.num_orbitals, by_spin)
            stored = full_ci.energy_of(self.vector, hamiltonian, by_spin) if stored is None else stored
        spins = self._possible_spins(hamiltonian) if two_s is None else [two_s]
        if stored is None:
            return self._too_large(hamiltonian, two_s)
        spectra: dict[int, list[float]] = {}
        open_shells = 0 if self.occupations is None else int((np.abs(self.occupations - 1) < _SINGLY).sum())
        is_in_doubt = two_s is None and open_shells >= hamiltonian.two_s + 2
        for spin in spins:
            spectra[spin] = levels = full_ci.lowest_energies(hamiltonian, spin, is_in_doubt=is_in_doubt)
            if levels and (miss := self._miss(levels[0], stored, hamiltonian)) <= rounding_of(stored):
                return Finding(Verdict.CONFIRMED, self._is(stored, f"the lowest energy of 2S = {spin}"), miss, spin)
            if not levels and self.occupations is None:
                break  # the other spins are many, and hardly smaller
        if found := self._other_level(spectra, stored) or self._near_level(spectra, stored, nearly):
            return found
        if not spectra[spins[0]]:
            return self._too_large(hamiltonian, two_s)
        lowest = spectra[spins[0]][0]
        is_excused = self.may_lie_above if stored > lowest else self.may_lie_below
        is_false = not is_excused and abs(stored - lowest) > fitting_error_of(stored)
        clause = f"{self.name} has {stored:.6f} Ha, but the lowest state of 2S = {spins[0]} has {lowest:.6f} Ha"
        verdict = Verdict.CONTRADICTED if is_false else Verdict.OPEN
        return replace(self._failed(verdict, clause, abs(stored - lowest)), two_s=two_s)

    def _miss(self, ours: float, stored: float, hamiltonian: Hamiltonian) -> float:
        """People also save the energy without its constant."""
        return min(abs(ours - stored), abs(ours - hamiltonian.core_energy - stored))

    def _other_level(self, spectra: dict[int, list[float]], stored: float) -> Finding | None:
        for spin, levels in spectra.items():
            averages = np.cumsum(levels) / np.arange(1, len(levels) + 1)
            for kind, energies in (("an excited state", levels), ("an average over states", averages)):
                if (miss := np.abs(np.subtract(energies, stored)).min(initial=math.inf)) <= rounding_of(stored):
                    what = f"{kind} of 2S = {spin}. dfthc prices the lowest state of that spin, at {levels[0]:.6f} Ha"
                    return Finding(Verdict.CONFIRMED, self._is(stored, f"the energy of {what}"), float(miss), spin)
        return None

    def _near_level(self, spectra: dict[int, list[float]], stored: float, nearly: float) -> Finding | None:
        for spin, levels in spectra.items():
            if levels and (miss := abs(levels[0] - stored)) <= nearly:
                what = f"within {miss:.1e} Ha of the lowest energy of 2S = {spin}, {levels[0]:.6f} Ha"
                return Finding(Verdict.CONFIRMED, self._is(stored, what), miss, spin)
        return None

    def _too_large(self, hamiltonian: Hamiltonian, two_s: int | None) -> Finding:
        """No search for the lowest state is quick, but one product with the stored vector may be."""
        by_spin, unknown = self._electrons_of_vector(hamiltonian), "The space is too large to find its lowest state"
        if self.vector is not None and by_spin and self.energy is not None:
            ours = full_ci.energy_of(self.vector, hamiltonian, by_spin)
            if ours is not None and (miss := abs(ours - self.energy)) <= rounding_of(self.energy):
                clause = self._is(self.energy, f"the energy of the stored CI vector. {unknown}")
                return Finding(Verdict.CONFIRMED, clause, miss, two_s)
            if ours is not None:
                clause = f"{self.name} has {self.energy:.6f} Ha, but the stored CI vector has {ours:.6f} Ha"
                return replace(self._failed(Verdict.OPEN, clause, miss), two_s=two_s)
        subject = "the energy" if two_s is not None else "the energy and the spin"
        return Finding(
            Verdict.OPEN, f"{subject} of {self.name}, as the space is too large for a quick full CI", two_s=two_s
        )

    def _possible_spins(self, hamiltonian: Hamiltonian) -> list[int]:
        own, *others = spins_from(hamiltonian)
        highest = math.inf if self.occupations is None else most_unpaired(self.occupations)
        return [own, *(spin for spin in others if spin <= highest)]

    def _electrons_of_vector(self, hamiltonian: Hamiltonian) -> tuple[int, int] | None:
        """(n_α, n_β), which the vector's shape gives away."""
        splits = (replace(hamiltonian, two_s=spin).electrons_by_spin for spin in spins_from(hamiltonian))
        shape = None if self.vector is None or not self.vector.any() else self.vector.shape
        return next((split for split in splits if full_ci.vector_shape(hamiltonian.num_orbitals, split) == shape), None)

    def _is(self, stored: float, what: str) -> str:
        return f"{self.name}, at {stored:.6f} Ha, is {what}"

    def _failed(self, verdict: Verdict, clause: str, miss: float) -> Finding:
        return Finding(verdict, clause + (f". {self.caveat}" if self.caveat else ""), miss)


def most_unpaired(occupations: FloatArray) -> int:
    """The highest 2S that a state with these natural occupations can have."""
    return int(np.minimum(occupations, 2 - occupations).sum() + 0.01)
