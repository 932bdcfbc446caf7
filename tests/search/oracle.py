"""Exact energies by brute force."""

import numpy as np
from pyscf.fci import direct_spin1, spin_op


def lowest_of_its_spin(hamiltonian):
    """From the whole matrix over determinants, so that no state of a degenerate level can be missed."""
    size, electrons = hamiltonian.num_orbitals, hamiltonian.electrons_by_spin
    _, matrix = direct_spin1.pspace(hamiltonian.one_body, hamiltonian.two_body(), size, electrons, np=10**6)
    units = np.eye(len(matrix))
    spin_squared = np.array([spin_op.contract_ss(unit, size, electrons).ravel() for unit in units])
    spin = hamiltonian.two_s / 2
    return np.linalg.eigvalsh(matrix + 10 * (spin_squared - spin * (spin + 1) * units))[0] + hamiltonian.core_energy
