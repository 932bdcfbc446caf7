import numpy as np
import pytest
from pyscf import ao2mo, dft, fci, gto, mcscf, scf

from dfthc.errors import DfthcError
from dfthc.hamiltonian.pyscf_objects import from_pyscf
from tests.hamiltonian.models import full_ci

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
