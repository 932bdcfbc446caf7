"""Low unrestricted determinants, which stand in for states of a given spin at mean-field cost."""

from functools import cache
from pathlib import Path

import numpy as np
from scipy.optimize import brentq
from scipy.special import entr, expit

from dfthc.arrays import FloatArray
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.integrals import Hamiltonian, check_sector
from dfthc.sos.exchange import exchange_matrix
from dfthc.validation.mean_field import MeanField
from dfthc.validation.spin_scan import highest_two_s, scan_spins
from dfthc.validation.storage import open_archive, save_archive

_HOT, _COOL, _COLD = 0.5, 0.01, 0.005
# Large molecules cool faster, and skip the search over spins.
_MOST_ORBITALS_FOR_CARE = 40
_CAREFUL_STEPS, _HASTY_STEPS = 300, 75
_STEPS = np.geomspace(0.02, 1, 8)
_DISTINCT_ENERGY = 1e-3
_KIND, _VERSION = "probe densities", 1


def probe_densities(hamiltonian: Hamiltonian, mean_field: MeanField, *, target_two_s: int | None = None) -> FloatArray:
    """The α and β densities, (P, 2, N, N), of the determinants that guard the loss `cost`.

    They are `mean_field` and, where they differ from it, the lowest unrestricted determinants found at its spin
    and at the target's. No correlated state or amplitude goes into them.

    Args:
        hamiltonian: the integrals.
        mean_field: the reference's Hartree-Fock solution, at any spin.
        target_two_s: twice the target's spin, above or below that of `mean_field`; by default the lowest.

    Returns:
        The densities. The first are those of `mean_field`, and the last are the best at the target's spin.
    """
    size, electrons, two_s = hamiltonian.num_orbitals, hamiltonian.num_electrons, mean_field.two_s
    target = electrons % 2 if target_two_s is None else target_two_s
    check_sector(size, electrons, target)
    field = _Field(hamiltonian)
    annealed = cache(field.annealed)
    probes, own = [mean_field.densities], annealed(two_s)
    is_stable = field.energy(own) >= mean_field.energy - _DISTINCT_ENERGY
    if target == two_s and is_stable:
        return np.stack(probes)
    # An antiferromagnet freezes into a glass when cooled, but is easily found from the aligned state.
    aligned = {two_s, two_s + 2, two_s + 4} if target < two_s else set()
    if size <= _MOST_ORBITALS_FOR_CARE:
        aligned.add(next(iter(scan_spins(hamiltonian))))
    spins = [spin for spin in sorted(aligned) if target < spin <= highest_two_s(hamiltonian)]
    best = min([*(field.flipped(annealed(spin), target) for spin in spins), annealed(target)], key=field.energy)
    if target != two_s and not is_stable:
        probes.append(own)
    return np.stack([*probes, best])


def save_probes(densities: FloatArray, path: str | Path) -> None:
    """Write a versioned .npz file."""
    save_archive(path, kind=_KIND, version=_VERSION, values={}, arrays={"densities": densities})


def load_probes(path: str | Path) -> FloatArray:
    """Read what `save_probes` wrote."""
    with open_archive(path, kind=_KIND, version=_VERSION) as (_, arrays):
        return arrays["densities"]


class _Field:
    """Unrestricted Hartree-Fock. Hundreds of Fock matrices are built, so exchange is stored as one more pair matrix."""

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        size = hamiltonian.num_orbitals
        self.hamiltonian, self.multiplicity = hamiltonian, pairs.pair_multiplicity(size)
        self.exchange_matrix = exchange_matrix(hamiltonian.pair_matrix)
        self.steps = _CAREFUL_STEPS if size <= _MOST_ORBITALS_FOR_CARE else _HASTY_STEPS

    def energy(self, densities: FloatArray) -> float:
        average = self.hamiltonian.one_body + self._potential(densities) / 2
        return self.hamiltonian.core_energy + float(np.vdot(average, densities))

    def annealed(self, two_s: int) -> FloatArray:
        size, electrons = self.hamiltonian.num_orbitals, self.hamiltonian.num_electrons
        uniform = np.stack([(electrons + sign * two_s) / 2 / size * np.eye(size) for sign in (1, -1)])
        return self._relaxed(uniform, np.geomspace(_HOT, _COOL, self.steps))

    def flipped(self, aligned: FloatArray, two_s: int) -> FloatArray:
        """Turn over the group of unpaired orbitals that has least exchange with the rest, and relax."""
        unpaired = round(np.trace(aligned[0] - aligned[1]))
        orbitals = np.linalg.eigh(aligned[1] - aligned[0])[1][:, :unpaired]
        pattern = np.diag(np.random.default_rng(0).normal(size=unpaired))
        for _ in range(2 * self.steps // 3):
            pattern = orbitals.T @ self._apply(self.exchange_matrix, orbitals @ pattern @ orbitals.T) @ orbitals
            pattern -= np.trace(pattern) / unpaired * np.eye(unpaired)
            pattern /= np.linalg.norm(pattern) or 1
        turned = orbitals @ np.linalg.eigh(pattern)[1][:, : (unpaired - two_s) // 2]
        start = aligned + np.stack([-turned @ turned.T, turned @ turned.T])
        return self._relaxed(start, np.full(self.steps // 3, _COLD))

    def _relaxed(self, densities: FloatArray, temperatures: FloatArray) -> FloatArray:
        """A self-consistent field at each temperature in turn, then the nearest determinant."""
        size, rng = self.hamiltonian.num_orbitals, np.random.default_rng(0)
        counts = [round(np.trace(density)) for density in densities]
        fock = self.hamiltonian.one_body + self._potential(densities)
        for temperature in temperatures:
            # The noise breaks the symmetry between the spins, where the energy gains by it.
            noise = rng.normal(scale=0.1 * temperature / np.sqrt(size), size=densities.shape)
            field = fock + noise + noise.mT
            levels, orbitals = np.linalg.eigh(field)
            filled = np.stack([_fill(*spin, temperature) for spin in zip(levels, counts, strict=True)])
            move = (orbitals * filled[:, None]) @ orbitals.mT - densities
            response = self._potential(move)
            # A full step makes charge slosh to and fro, so go only as far as the free energy falls.
            occupations = np.clip(np.linalg.eigvalsh(densities + _STEPS[:, None, None, None] * move), 0, 1)
            entropy = (entr(occupations) + entr(1 - occupations)).sum(axis=(1, 2))
            change = _STEPS * np.vdot(field, move) + _STEPS**2 * np.vdot(response, move) / 2
            step = _STEPS[np.argmin(change - temperature * entropy)]
            densities, fock = densities + step * move, fock + step * response
        natural = np.linalg.eigh(-densities)[1]
        return (natural * (np.arange(size) < np.reshape(counts, (2, 1, 1)))) @ natural.mT

    def _potential(self, densities: FloatArray) -> FloatArray:
        exchange = np.stack([self._apply(self.exchange_matrix, density) for density in densities])
        return self._apply(self.hamiltonian.pair_matrix, densities.sum(axis=0)) - exchange

    def _apply(self, matrix: FloatArray, density: FloatArray) -> FloatArray:
        return pairs.unpack(matrix @ (pairs.pack(density) * self.multiplicity))


def _fill(levels: FloatArray, count: int, temperature: float) -> FloatArray:
    if count in (0, len(levels)):
        return np.full(len(levels), count / len(levels))

    def occupations(potential: float) -> FloatArray:
        return expit((potential - levels) / temperature)

    return occupations(brentq(lambda potential: occupations(potential).sum() - count, levels[0] - 9, levels[-1] + 9))
