from dataclasses import replace

import numpy as np
import pytest
from pyscf import gto, scf

from dfthc.hamiltonian.reading import read_integrals
from dfthc.validation.mean_field import quick_mean_field
from dfthc.validation.unrestricted import load_probes, probe_densities, save_probes
from tests.support import data_file, hydrogen_chain, water


def energy(hamiltonian, densities):
    two_body, total = hamiltonian.two_body(), densities.sum(axis=0)
    exchange = np.einsum("prsq,xrs,xpq", two_body, densities, densities)
    coulomb = np.einsum("pqrs,pq,rs", two_body, total, total)
    return hamiltonian.core_energy + np.vdot(hamiltonian.one_body, total) + (coulomb - exchange) / 2


def test_a_stable_closed_shell_is_its_own_only_probe(tmp_path):
    field = quick_mean_field(water())
    probes = probe_densities(water(), field)
    assert len(probes) == 1
    assert energy(water(), probes[0]) == pytest.approx(field.energy)
    save_probes(probes, tmp_path / "probes.npz")
    np.testing.assert_array_equal(load_probes(tmp_path / "probes.npz"), probes)


def test_a_stretched_bond_gets_pyscfs_broken_symmetry_solution():
    triplet = replace(hydrogen_chain(2, spacing=2.5), two_s=2)
    expected = scf.UHF(gto.M(atom="H 0 0 0; H 0 0 2.5", verbose=0)).kernel(
        np.array([np.diag([1.0, 0]), np.diag([0.0, 1])])
    )
    assert energy(triplet, probe_densities(triplet, quick_mean_field(triplet))[-1]) == pytest.approx(expected, abs=1e-4)


def test_fe2s2_gets_its_two_irons_antiparallel():
    exact = read_integrals(data_file("fe2s2"), two_s=8)
    alpha, beta = probe_densities(exact, quick_mean_field(exact))[-1]
    moments = np.diagonal(alpha - beta)
    assert moments[2:7].sum() * moments[13:18].sum() < -16


@pytest.mark.parametrize(("two_s", "target"), [(0, 2), (2, 4), (4, 2), (2, 0)])
def test_the_last_probe_has_the_targets_spin(two_s, target):
    exact = hydrogen_chain(4, spacing=2.5, two_s=two_s)
    probe = probe_densities(exact, quick_mean_field(exact), target_two_s=target)[-1]
    assert np.trace(probe[0] - probe[1]) == pytest.approx(target)
    # Four distant atoms have nearly the same energy at any spin, which no restricted low-spin determinant reaches.
    assert energy(exact, probe) < quick_mean_field(replace(exact, two_s=4)).energy + 1e-6
