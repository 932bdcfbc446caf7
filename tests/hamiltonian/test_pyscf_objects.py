import numpy as np
import pytest
from pyscf import ao2mo, dft, fci, gto, mcscf, scf

from dfthc.errors import DfthcError
from dfthc.hamiltonian import pyscf_objects
from dfthc.hamiltonian.pyscf_objects import from_pyscf
from tests.hamiltonian.models import full_ci, said
from tests.hamiltonian.models import molecule as water

WATER = "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692"


def molecule(atom="Li 0 0 0; H 0 0 1.6", basis="sto-3g", **options):
    return gto.M(atom=atom, basis=basis, verbose=0, **options)


@pytest.mark.parametrize(
    "mean_field",
    [
        lambda: scf.RHF(molecule()),
        lambda: scf.RHF(molecule(symmetry=True)),
        lambda: scf.ROHF(molecule(charge=1, spin=1)),
        lambda: dft.RKS(molecule()),
    ],
)
def test_a_mean_field_gives_the_molecules_full_ci(mean_field):
    mean_field = mean_field().run()
    found = from_pyscf(mean_field)
    assert found.electrons_by_spin == mean_field.mol.nelec
    assert full_ci(found) == pytest.approx(fci.FCI(scf.RHF(mean_field.mol).run()).kernel()[0], abs=1e-8)


@pytest.mark.parametrize(
    ("active_space", "note"),
    [
        (lambda: mcscf.CASCI(scf.RHF(molecule(WATER)).run(), 4, 4), "3 lowest orbitals are frozen"),
        (lambda: mcscf.CASSCF(scf.RHF(molecule()).run(), 2, 2), "frozen"),
        (lambda: mcscf.CASCI(scf.RHF(molecule(WATER)).run(), 4, (3, 1)), "frozen"),
        (lambda: mcscf.CASCI(scf.RHF(molecule(WATER)).x2c().run(), 4, 4), "X2C"),
        (lambda: mcscf.CASSCF(scf.RHF(molecule()).density_fit().run(), 2, 2), "density-fitted"),
    ],
)
def test_an_active_space_has_pyscfs_energy(active_space, note):
    active_space = active_space().run()
    found = from_pyscf(active_space)
    assert full_ci(found) == pytest.approx(active_space.e_tot, abs=1e-7)
    assert note in " ".join(found.notes)


@pytest.fixture(scope="module")
def mean_field():
    return scf.RHF(water()).run()


def test_a_spin_constraint_is_kept_before_and_after_the_run(mean_field):
    casscf = mcscf.CASSCF(mean_field, 4, 4).fix_spin_(ss=2)
    assert from_pyscf(casscf).two_s == 2
    found = from_pyscf(casscf.run())
    assert (found.two_s, full_ci(found)) == (2, pytest.approx(-74.603853, abs=2e-6))
    assert "Confirmed" in said(found)


def test_a_spin_constraint_that_was_not_reached_is_said(mean_field):
    found = from_pyscf(mcscf.CASCI(mean_field, 4, 4).fix_spin_(shift=1e-3, ss=2).run())
    assert found.two_s == 2 and "has not reached it" in said(found)


def test_a_triplet_that_was_found_with_equal_electrons_of_each_spin():
    casci = mcscf.CASCI(scf.ROHF(water("O 0 0 0; O 0 0 1.2", spin=2)).run(), 6, (4, 4)).run()
    found = from_pyscf(casci)
    assert (found.two_s, full_ci(found)) == (2, pytest.approx(casci.e_tot, abs=1e-7))


def test_another_state_than_the_lowest_is_told_with_both_energies(mean_field):
    symmetric = mcscf.CASCI(scf.RHF(water(symmetry=True)).run(), 4, 4).fix_spin_(ss=0)
    symmetric.fcisolver.wfnsym = "B1"
    for solved in (symmetric.run(), mcscf.CASSCF(mean_field, 4, 4).fix_spin_(ss=0).state_average_([0.6, 0.4]).run()):
        found = from_pyscf(solved)
        assert found.two_s == 0 and full_ci(found) < solved.e_tot - 0.1
        assert f"{solved.e_tot:.6f}" in said(found) and f"{full_ci(found):.6f}" in said(found)


def test_of_several_spins_that_of_the_lowest_state_is_taken(mean_field):
    solvers = [fci.direct_spin1.FCI(mean_field.mol).set(spin=two_s) for two_s in (4, 2)]
    solved = mcscf.state_average_mix(mcscf.CASSCF(mean_field, 4, 4), solvers, [0.5, 0.5]).run()
    assert full_ci(from_pyscf(solved)) == pytest.approx(min(solved.e_states), abs=1e-7)


@pytest.mark.parametrize("solvent", ["PCM", "ddCOSMO"])
def test_a_solvent_is_in_the_integrals_if_it_is_in_the_objects_energy(solvent):
    mean_field = getattr(scf.RHF(water()), solvent)()
    mean_field.with_solvent.lebedev_order = 11
    without = mcscf.CASCI(mean_field.run(), 4, 4).run()
    within = getattr(mcscf.CASCI(mean_field, 4, 4), solvent)(mean_field.with_solvent).run()
    assert within.e_tot < without.e_tot - 1e-3
    for solved, note in ((without, "without the solvent"), (within, "include the solvent")):
        found = from_pyscf(solved)
        assert full_ci(found) == pytest.approx(solved.e_tot, abs=1e-6) and note in said(found)


@pytest.mark.parametrize(("most_functions", "error"), [(150, 1e-8), (0, 1e-4)])
def test_an_auxiliary_basis_for_coulomb_terms_is_not_used_for_correlation(monkeypatch, most_functions, error):
    monkeypatch.setattr(pyscf_objects, "_MOST_FUNCTIONS_WITHOUT_FITTING", most_functions)
    fitted = dft.RKS(water(basis="def2-svp"), xc="pbe").density_fit()
    fitted.grids.level = 0
    exact = mcscf.CASCI(fitted.run().undo_df(), 6, 6).run().e_tot
    assert abs(mcscf.CASCI(fitted, 6, 6).run().e_tot - exact) > 1e-3
    assert full_ci(from_pyscf(mcscf.CASCI(fitted, 6, 6))) == pytest.approx(exact, abs=error)


def test_a_model_hamiltonian_is_taken_over():
    empty = gto.M(verbose=0)
    empty.nelectron, empty.incore_anyway = 2, True
    repulsion = np.zeros((2,) * 4)
    repulsion[0, 0, 0, 0] = repulsion[1, 1, 1, 1] = 3
    mean_field = scf.RHF(empty)
    mean_field.get_hcore, mean_field.get_ovlp = lambda *_: np.eye(2) - 1, lambda *_: np.eye(2)
    mean_field._eri = ao2mo.restore(8, repulsion, 2)
    assert full_ci(from_pyscf(mean_field.run(init_guess="1e"))) == pytest.approx(-1)


def periodic():
    from pyscf.pbc import gto, scf

    return scf.RHF(gto.M(atom="He 0 0 0", a=3 * np.eye(3), basis="sto-3g", verbose=0))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (molecule, "A Mole is no"),
        (lambda: scf.RHF(molecule()), "no orbitals yet"),
        (lambda: scf.UHF(molecule()).run(), "unrestricted"),
        (lambda: mcscf.UCASCI(scf.UHF(molecule()).run(), 2, 2), "unrestricted"),
        (lambda: scf.GHF(molecule()).run(), "spin orbitals"),
        (lambda: scf.RHF(molecule()).set(mo_coeff=1j * np.eye(6)), "complex"),
        (lambda: scf.RHF(molecule()).set(mo_coeff=np.eye(6)), "not orthonormal"),
        (lambda: scf.RHF(molecule(WATER, "ccecp-cc-pvdz")).run(max_cycle=1), "O describes only the valence"),
        (periodic, "periodic"),
    ],
)
def test_what_is_no_restricted_molecule_is_refused(make, cause):
    with pytest.raises(DfthcError, match=cause):
        from_pyscf(make())


def test_an_active_space_that_outgrows_its_basis_is_refused():
    mean_field = scf.RHF(molecule()).run()
    with pytest.raises(DfthcError, match="1 frozen and 6 active orbitals, but there are only 6"):
        from_pyscf(mcscf.CASCI(mean_field, 6, 2))
