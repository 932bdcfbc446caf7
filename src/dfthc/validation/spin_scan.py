"""Restricted Hartree-Fock at each spin in turn, which shows how many electrons would rather be unpaired."""

from dataclasses import replace

from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.validation.mean_field import MeanField, quick_mean_field

_RISES_BEFORE_STOPPING = 2


def scan_spins(hamiltonian: Hamiltonian) -> dict[int, MeanField]:
    """A quick mean field by 2S, lowest energy first.

    The scan climbs from the lowest spin to the Hamiltonian's own, and on until two spins in a row bring no gain.
    For an antiferromagnet the first entry is the state with all local spins aligned, which one determinant
    describes well.
    """
    electrons = hamiltonian.num_electrons
    found: dict[int, MeanField] = {}
    for two_s in range(electrons % 2, highest_two_s(hamiltonian) + 1, 2):
        found[two_s] = quick_mean_field(replace(hamiltonian, two_s=two_s))
        best = min(found, key=lambda spin: found[spin].energy)
        if two_s >= max(hamiltonian.two_s, best + 2 * _RISES_BEFORE_STOPPING):
            break
    return dict(sorted(found.items(), key=lambda item: item[1].energy))


def highest_two_s(hamiltonian: Hamiltonian) -> int:
    """The most unpaired electrons that the orbitals can hold."""
    return min(hamiltonian.num_electrons, 2 * hamiltonian.num_orbitals - hamiltonian.num_electrons)
