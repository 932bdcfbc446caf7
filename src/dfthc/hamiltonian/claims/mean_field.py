"""A stored mean field: its energy and its orbital energies, against those of the same determinant."""

from dataclasses import dataclass, replace

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.claims.finding import Finding, Verdict, fitting_error_of, rounding_of, spins_from
from dfthc.hamiltonian.integrals import Hamiltonian

# Orbital energies are printed with four decimals, and converge only as the root of the total energy does.
_SAME_LEVEL = 5e-4
_STATIONARY = 1e-4
# A density functional moves occupied and empty levels apart from Hartree-Fock's by more than this.
_FUNCTIONALS_SPREAD = 0.05
_FUNCTIONALS_ENERGY = 0.03  # how far its energy usually lies from that of the determinant, for each electron
# CASSCF orbitals can be stationary by symmetry alone, and their determinant lies up to this much higher.
_RELAXED_ORBITALS = 0.1


def sector_of(occupations: FloatArray) -> tuple[int | None, int | None]:
    """The electron count that occupations add up to, and 2S if all of them are whole."""
    total, whole = float(occupations.sum()), np.rint(occupations)
    if not (total > 0.5 and abs(total - round(total)) < 0.01):
        return None, None
    return round(total), int((whole == 1).sum()) if np.abs(occupations - whole).max() < 1e-6 else None


class Determinants:
    """The energies of single determinants, each given by its (2, N) occupations for the two spins."""

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        self._hamiltonian = hamiltonian
        self._index = pairs.pair_index(hamiltonian.num_orbitals)
        self._coulomb, self._exchange = pairs.coulomb_and_exchange(hamiltonian.pair_matrix)

    def levels(self, filling: FloatArray) -> FloatArray:
        """The diagonals of the two Fock matrices."""
        return np.diagonal(self._hamiltonian.one_body) + filling.sum(axis=0) @ self._coulomb - filling @ self._exchange

    def energy(self, filling: FloatArray) -> float:
        """The total energy."""
        halves = np.diagonal(self._hamiltonian.one_body) + self.levels(filling)
        return self._hamiltonian.core_energy + float(np.vdot(filling, halves)) / 2

    def filled(self, order: np.ndarray, two_s: int) -> FloatArray:
        """The determinant of the orbitals that come first in `order`."""
        counts = replace(self._hamiltonian, two_s=two_s).electrons_by_spin
        return (np.argsort(order) < np.array(counts)[:, None]).astype(np.float64)

    def lowest(self, two_s: int) -> FloatArray:
        """A low determinant. Files list their orbitals by energy or by symmetry, so both orders are tried."""
        orders = np.arange(len(self._index)), np.argsort(np.diagonal(self._hamiltonian.one_body), kind="stable")
        found = [self.filled(order, two_s) for order in orders]
        for _ in range(6):
            found.append(self.filled(np.argsort(self.levels(found[-2]).sum(axis=0), kind="stable"), two_s))
        return min(found, key=self.energy)

    def is_stationary(self, filling: FloatArray) -> bool:
        """Whether the determinant solves the restricted Hartree-Fock equations."""
        matrix, index = self._hamiltonian.pair_matrix, self._index
        field = self._hamiltonian.one_body + pairs.unpack(filling.sum(axis=0) @ matrix[np.diagonal(index)])
        exchange = np.stack([matrix[np.ix_(row, row)] for row in index])
        fock = field - np.tensordot(filling, exchange, axes=1)
        return bool(np.abs((fock * (filling[:, :, None] - filling[:, None, :])).sum(axis=0)).max() < _STATIONARY)


@dataclass(frozen=True, eq=False, kw_only=True)
class MeanField:
    """What a source stores of a mean field in the orbitals of its integrals: an energy, orbital energies, or both.

    Attributes:
        name: the source's name for the energy, or else for the orbital energies.
        energy: the total energy.
        orbital_energies: (N,).
        occupations: (N,). Without them the lowest orbitals are filled, for each spin in turn.
        is_hartree_fock: whether the source says so. Otherwise it may be DFT, which nothing here can contradict.
        caveat: what the user should know if the claim does not hold.
    """

    name: str
    energy: float | None = None
    orbital_energies: FloatArray | None = None
    occupations: FloatArray | None = None
    is_hartree_fock: bool = False
    caveat: str = ""
    overrules_spin = False

    def recompute(self, hamiltonian: Hamiltonian) -> Finding:
        """Compare with the determinant of each spin, until one agrees."""
        determinants = Determinants(hamiltonian)
        fillings = self._fillings(determinants, hamiltonian)
        findings = [self._compare(determinants, filling, hamiltonian.core_energy) for filling in fillings]
        if agreeing := [finding for finding in findings if finding.verdict is Verdict.CONFIRMED]:
            return agreeing[0]
        is_false = self._is_false(determinants, fillings[0], min(finding.miss for finding in findings))
        clause = findings[0].clause + (f". {self.caveat}" if self.caveat else "")
        return Finding(Verdict.CONTRADICTED if is_false else Verdict.OPEN, clause, findings[0].miss)

    def _fillings(self, determinants: Determinants, hamiltonian: Hamiltonian) -> list[FloatArray]:
        if (total := self.occupations) is not None:
            alpha = total / 2 if sector_of(total)[1] is None else np.minimum(total, 1)
            return [np.stack([alpha, total - alpha])]
        if self.orbital_energies is not None:
            order = np.argsort(self.orbital_energies, kind="stable")
            return [determinants.filled(order, two_s) for two_s in spins_from(hamiltonian)]
        return [determinants.lowest(two_s) for two_s in spins_from(hamiltonian)]

    def _compare(self, determinants: Determinants, filling: FloatArray, core_energy: float) -> Finding:
        if self.energy is None:
            miss, tolerance = self._level_miss(determinants, filling), _SAME_LEVEL
            agreeing = f"the orbital energies {self.name} are those of Hartree-Fock with these integrals"
            differing = f"the orbital energies {self.name} differ from Hartree-Fock's by up to {miss:.2g} Ha"
        else:
            ours = determinants.energy(filling)
            miss, tolerance = abs(ours - self.energy), rounding_of(self.energy)
            if self.occupations is None:  # people also save the energy without its constant
                miss = min(miss, abs(ours - core_energy - self.energy))
            agreeing = f"{self.name}, {self.energy:.6f} Ha, is the energy of the Hartree-Fock determinant"
            differing = f"{self.name} is {self.energy:.6f} Ha, but the Hartree-Fock determinant has {ours:.6f} Ha"
        if miss <= tolerance:
            return Finding(Verdict.CONFIRMED, agreeing, miss, sector_of(filling.sum(axis=0))[1])
        if self.energy is not None and self._has_hartree_focks_levels(determinants, filling) is False:
            miss = max(miss, _FUNCTIONALS_ENERGY * float(filling.sum()))  # so that no reading fits DFT by chance
        return Finding(Verdict.OPEN, differing, miss)

    def _level_miss(self, determinants: Determinants, filling: FloatArray) -> float:
        """Over the occupied orbitals. For open shells, programs give the levels of α or the mean of both spins."""
        levels = determinants.levels(filling)
        misses = np.abs(np.stack([levels[0], levels.mean(axis=0)]) - self.orbital_energies)
        return float(misses[:, filling[0] > 0].max(axis=1, initial=0).min())

    def _has_hartree_focks_levels(self, determinants: Determinants, filling: FloatArray) -> bool | None:
        """Whether the stored orbital energies show that no density functional was used; None if they cannot."""
        if self.orbital_energies is None or len(self.orbital_energies) < 2:
            return None
        return bool(np.ptp(determinants.levels(filling).mean(axis=0) - self.orbital_energies) < _FUNCTIONALS_SPREAD)

    def _is_false(self, determinants: Determinants, filling: FloatArray, least_miss: float) -> bool:
        """Whether neither a density functional, density fitting nor other orbitals can explain the difference."""
        if self.energy is None or least_miss < fitting_error_of(self.energy):
            return False
        excess = determinants.energy(filling) - self.energy
        if self._has_hartree_focks_levels(determinants, filling):
            return abs(excess) > fitting_error_of(self.energy)
        return self.is_hartree_fock and (
            excess < 0 or (excess > _RELAXED_ORBITALS and determinants.is_stationary(filling))
        )
