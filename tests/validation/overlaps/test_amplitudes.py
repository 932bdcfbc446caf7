"""CCSD's initial states and the uncertainty of its energy, against full CI. No molecule here set a constant."""

import numpy as np
import pytest
from pyscf import fci, gto, mcscf, scf

import dfthc
from dfthc.validation.overlaps.amplitudes import amplitude_states
from dfthc.validation.reference import compute_reference

MOLECULES = {
    "CO": ("C 0 0 0; O 0 0 1.128", 0, 8),
    "triplet CH2": ("C 0 0 .1; H 0 .99 -.32; H 0 -.99 -.32", 2, 6),
    "singlet CH2": ("C 0 0 .17; H 0 .86 -.52; H 0 -.86 -.52", 0, 6),
    "stretched water": ("O 0 0 0; H 0 1.2 .93; H 0 -1.2 .93", 0, 8),
    "F2": ("F 0 0 0; F 0 0 1.41", 0, 10),
    "four H2": ("; ".join(f"H 0 {5 * pair} {z}" for pair in range(4) for z in (0, 1.6)), 0, 8),
}


@pytest.mark.parametrize("name", MOLECULES)
def test_full_ci_lies_within_the_uncertainties(name):
    atoms, two_s, electrons = MOLECULES[name]
    mean_field = scf.RHF(gto.M(atom=atoms, basis="6-31g", spin=two_s, verbose=0)).run()
    exact = dfthc.from_pyscf(mcscf.CASCI(mean_field, 8, electrons))
    reference = compute_reference(exact)
    turned, solver = exact.rotated(reference.orbitals), fci.direct_spin1.FCI() if two_s else fci.direct_spin0.FCI()
    energy, state = solver.kernel(turned.one_body, turned.pair_matrix, 8, exact.electrons_by_spin, tol=1e-9)
    error = reference.e_scf + reference.e_corr - energy - exact.core_energy
    assert abs(error) <= reference.coupled_cluster.uncertainty

    # No sum of as many determinants can do better than full CI's heaviest.
    best, states = np.cumsum(np.sort(state.ravel() ** 2)[::-1]), amplitude_states(reference.coupled_cluster)
    assert states[0].determinants == 1 and abs(states[0].overlap - state[0, 0] ** 2) <= states[0].uncertainty < 0.15
    assert all(one.overlap - one.uncertainty <= best[one.determinants - 1] for one in states)
    assert states[-1].overlap > states[0].overlap
