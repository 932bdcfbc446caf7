from dataclasses import replace

import numpy as np
import pytest
from pyscf import cc, gto, scf
from scipy.stats import ortho_group

from dfthc.errors import DfthcError
from dfthc.hamiltonian.reading import read_integrals
from dfthc.validation.fixed_point import preconditioned, probe_jacobian, solve_with_retries
from dfthc.validation.reference import compute_reference, load_reference, save_reference
from tests.support import data_file, hydrogen_chain, molecule


@pytest.mark.parametrize(
    ("atoms", "basis", "two_s"),
    [("O 0 0 0.12; H 0 0.76 -0.47; H 0 -0.76 -0.47", "sto-3g", 0), ("N 0 0 0; H 0 0 1.04", "6-31g", 2)],
)
def test_energies_match_pyscf_on_the_molecule_itself(atoms, basis, two_s):
    field = scf.RHF(gto.M(atom=atoms, basis=basis, spin=two_s, verbose=0)).run(conv_tol=1e-12)
    solver = cc.CCSD(field).run(conv_tol=1e-10)
    exact = molecule(atoms, basis, two_s)
    reference = compute_reference(exact.rotated(ortho_group.rvs(exact.num_orbitals, random_state=0)))
    assert reference.e_scf == pytest.approx(field.e_tot, abs=1e-8)
    assert reference.e_corr == pytest.approx(solver.e_corr + solver.ccsd_t(), abs=1e-7)
    assert abs(solver.ccsd_t()) > 1e-5


@pytest.mark.parametrize(("electrons", "two_s"), [(1, 1), (2, 0), (2, 2), (4, 4), (6, 2), (7, 1), (8, 0)])
def test_two_electrons_or_two_holes_give_full_ci(electrons, two_s, full_ci):
    exact = replace(hydrogen_chain(4), num_electrons=electrons, two_s=two_s)
    reference = compute_reference(exact)
    assert reference.e_scf + reference.e_corr == pytest.approx(full_ci(exact, two_s)[0], abs=1e-7)


@pytest.mark.parametrize(
    ("name", "full_ci_energy", "distance"),
    [
        ("H10.STO6G.R1.8.FCIDUMP.LOWDIN", -5.4243854, 1e-3),
        ("N2.STO3G.FCIDUMP", -107.6541224, 3e-3),
        ("HUBBARD-L6.FCIDUMP", -4.5463138, 3e-3),
        ("h2_valence_2e2o.fcidump", -0.9920457, 1e-6),
    ],
)
def test_samples_come_near_full_ci(name, full_ci_energy, distance):
    reference = compute_reference(read_integrals(data_file(f"fcidump/{name}")))
    assert reference.e_scf + reference.e_corr == pytest.approx(full_ci_energy, abs=distance)


def test_a_stretched_triple_bond_converges_by_the_last_retry():
    reference = compute_reference(read_integrals(data_file("fcidump/n2_selected_6e6o.fcidump")))
    assert reference.status == "ok"
    assert -108.7356431 < reference.e_scf + reference.e_corr < reference.e_scf


def test_fe2s2_has_the_published_solution_and_lower_ones():
    reference = compute_reference(read_integrals(data_file("fe2s2"), two_s=8), pinned_energy=-116.387874)
    assert reference.e_scf == pytest.approx(-116.387874, abs=1e-6)
    assert reference.e_corr == pytest.approx(-0.159488, abs=1e-5)
    assert reference.solutions[0] < reference.e_scf - 0.04


def test_a_reference_survives_its_file(tmp_path):
    reference = compute_reference(hydrogen_chain(5))
    save_reference(reference, tmp_path / "reference.npz")
    loaded = load_reference(tmp_path / "reference.npz")
    for name in ("status", "cause", "e_scf", "e_corr", "solutions", "t1_diagnostic"):
        assert getattr(loaded, name) == getattr(reference, name)
    np.testing.assert_array_equal(loaded.orbitals, reference.orbitals)
    np.testing.assert_equal(loaded.coupled_cluster.amplitudes, reference.coupled_cluster.amplitudes)


def test_a_missing_damaged_or_newer_file_is_refused(tmp_path):
    path = tmp_path / "reference.npz"
    with pytest.raises(DfthcError, match="Cannot read"):
        load_reference(path)
    save_reference(compute_reference(hydrogen_chain(2)), path)
    whole = path.read_bytes()
    with np.load(path) as arrays:
        newer = dict(arrays) | {"format_version": 2}
    np.savez(path, **newer)
    with pytest.raises(DfthcError, match="Upgrade"):
        load_reference(path)
    path.write_bytes(whole[:-40])
    with pytest.raises(DfthcError, match="damaged"):
        load_reference(path)


def test_equations_without_a_root_give_none():
    assert solve_with_retries(lambda x: x**2 + 1, np.ones(3), tolerance=1e-6, max_iterations=30) is None


def test_a_full_rank_probe_makes_each_step_newtons():
    rng = np.random.default_rng(0)
    matrix, root = rng.normal(size=(12, 12)), rng.normal(size=12)

    def residual(x):
        return matrix @ (x - root)

    step = preconditioned(residual, probe_jacobian(residual, root, 12))
    np.testing.assert_allclose(step(np.zeros(12)), root, atol=1e-6)
