"""Low unrestricted determinants, which stand in for states of a given spin at mean-field cost."""

from pathlib import Path

import numpy as np
from pyscf.scf.hf import dot_eri_dm
from scipy.optimize import brentq
from scipy.special import entr, expit

from dfthc.arrays import FloatArray
from dfthc.hamiltonian.integrals import Hamiltonian, check_sector
from dfthc.validation.mean_field import MeanField
from dfthc.validation.storage import open_archive, save_archive

_COOLING = np.geomspace(0.5, 0.01, 300)
_COLD = np.full(100, 0.005)
_STEPS = np.geomspace(0.02, 1, 8)
_DISTINCT_ENERGY = 1e-3
_KIND, _VERSION = "probe densities", 1


def probe_densities(hamiltonian: Hamiltonian, mean_field: MeanField, *, target_two_s: int | None = None) -> FloatArray:
    """The α and β densities, (P, 2, N, N), of the determinants that guard the loss `cost`.

    They are `mean_field` and, where they differ from it, the lowest unrestricted determinants found at its spin
    and at the target's (by default the lowest). No correlated state or amplitude goes into them.
    """
    size, electrons, two_s = hamiltonian.num_orbitals, hamiltonian.num_electrons, hamiltonian.two_s
    target = electrons % 2 if target_two_s is None else target_two_s
    check_sector(size, electrons, target)
    orbitals, occupations = mean_field.orbitals, mean_field.occupations
    probes = [np.stack([(orbitals * (occupations > spin)) @ orbitals.T for spin in (0, 1)])]
    own = _annealed(hamiltonian, two_s)
    if _energy(hamiltonian, own) < mean_field.energy - _DISTINCT_ENERGY:
        probes.append(own)
    if target != two_s:
        # An antiferromagnet freezes into a glass when cooled, but is easily found from the aligned state.
        highest = min(electrons, 2 * size - electrons)
        aligned = [own, *(_annealed(hamiltonian, spin) for spin in (two_s + 2, two_s + 4) if spin <= highest)]
        found = [_flipped(hamiltonian, state, target) for state in aligned if target < two_s]
        found.append(_annealed(hamiltonian, target))
        probes.append(min(found, key=lambda densities: _energy(hamiltonian, densities)))
    return np.stack(probes)


def save_probes(densities: FloatArray, path: str | Path) -> None:
    """Write a versioned .npz file."""
    save_archive(path, kind=_KIND, version=_VERSION, values={}, arrays={"densities": densities})


def load_probes(path: str | Path) -> FloatArray:
    """Read what `save_probes` wrote."""
    with open_archive(path, kind=_KIND, version=_VERSION) as (_, arrays):
        return arrays["densities"]


def _annealed(hamiltonian: Hamiltonian, two_s: int) -> FloatArray:
    size, electrons = hamiltonian.num_orbitals, hamiltonian.num_electrons
    uniform = np.stack([(electrons + sign * two_s) / 2 / size * np.eye(size) for sign in (1, -1)])
    return _relaxed(hamiltonian, uniform, _COOLING)


def _flipped(hamiltonian: Hamiltonian, aligned: FloatArray, two_s: int) -> FloatArray:
    """Turn over the group of unpaired orbitals that has least exchange with the rest, and relax."""
    unpaired = round(np.trace(aligned[0] - aligned[1]))
    orbitals = np.linalg.eigh(aligned[1] - aligned[0])[1][:, :unpaired]
    pattern = np.diag(np.random.default_rng(0).normal(size=unpaired))
    for _ in range(200):
        exchange = dot_eri_dm(hamiltonian.pair_matrix, orbitals @ pattern @ orbitals.T, hermi=1, with_j=False)[1]
        pattern = orbitals.T @ exchange @ orbitals
        pattern -= np.trace(pattern) / unpaired * np.eye(unpaired)
        pattern /= np.linalg.norm(pattern) or 1
    turned = orbitals @ np.linalg.eigh(pattern)[1][:, : (unpaired - two_s) // 2]
    return _relaxed(hamiltonian, aligned + np.stack([-turned @ turned.T, turned @ turned.T]), _COLD)


def _relaxed(hamiltonian: Hamiltonian, densities: FloatArray, temperatures: FloatArray) -> FloatArray:
    """A self-consistent field at each temperature in turn, then the nearest determinant."""
    size, rng = hamiltonian.num_orbitals, np.random.default_rng(0)
    counts = [round(np.trace(density)) for density in densities]
    fock = _fock(hamiltonian, densities)
    for temperature in temperatures:
        # The noise breaks the symmetry between the spins, where the energy gains by it.
        noise = rng.normal(scale=0.1 * temperature / np.sqrt(size), size=densities.shape)
        field = fock + noise + noise.mT
        levels, orbitals = np.linalg.eigh(field)
        filled = np.stack([_fill(*spin, temperature) for spin in zip(levels, counts, strict=True)])
        move = (orbitals * filled[:, None]) @ orbitals.mT - densities
        response = _fock(hamiltonian, move) - hamiltonian.one_body
        # A full step makes charge slosh to and fro, so go only as far as the free energy falls.
        occupations = np.clip(np.linalg.eigvalsh(densities + _STEPS[:, None, None, None] * move), 0, 1)
        entropy = (entr(occupations) + entr(1 - occupations)).sum(axis=(1, 2))
        change = _STEPS * np.vdot(field, move) + _STEPS**2 * np.vdot(response, move) / 2
        step = _STEPS[np.argmin(change - temperature * entropy)]
        densities, fock = densities + step * move, fock + step * response
    natural = np.linalg.eigh(-densities)[1]
    return (natural * (np.arange(size) < np.reshape(counts, (2, 1, 1)))) @ natural.mT


def _energy(hamiltonian: Hamiltonian, densities: FloatArray) -> float:
    return hamiltonian.core_energy + float(np.vdot(hamiltonian.one_body + _fock(hamiltonian, densities), densities)) / 2


def _fock(hamiltonian: Hamiltonian, densities: FloatArray) -> FloatArray:
    coulomb, exchange = dot_eri_dm(hamiltonian.pair_matrix, densities, hermi=1)
    return hamiltonian.one_body + coulomb.sum(axis=0) - exchange


def _fill(levels: FloatArray, count: int, temperature: float) -> FloatArray:
    if count in (0, len(levels)):
        return np.full(len(levels), count / len(levels))

    def occupations(potential: float) -> FloatArray:
        return expit((potential - levels) / temperature)

    return occupations(brentq(lambda potential: occupations(potential).sum() - count, levels[0] - 9, levels[-1] + 9))
