"""Molden and TREXIO files whose integrals are computed from their orbitals."""

import re

import numpy as np
import pytest
from hypothesis import given
from pyscf import ao2mo, gto, mcscf, scf
from pyscf.tools import molden

from dfthc.errors import DfthcError
from dfthc.hamiltonian.pyscf_objects import from_pyscf
from dfthc.hamiltonian.reading import read_integrals
from tests.damage import damaged, edits, seeded
from tests.hamiltonian.models import CASES, full_ci, molecule, said

SKEW = "He 0 0 0; H 0.3 0.5 0.7"
# One shell of each kind up to g, out of order, on an axis that mixes all their functions.
HIGH = {"He": [[degree, [1.1, 0.6], [0.5, 0.5]] for degree in (0, 2, 3, 1, 4)], "H": "sto-3g"}


def assert_same_integrals(found, expected):
    np.testing.assert_allclose(found.one_body, expected.one_body, atol=1e-7)
    np.testing.assert_allclose(found.pair_matrix, expected.pair_matrix, atol=1e-7)
    assert (found.core_energy, found.electrons_by_spin) == (
        pytest.approx(expected.core_energy),
        expected.electrons_by_spin,
    )


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file"


@pytest.mark.parametrize(
    "mean_field",
    [
        lambda: scf.RHF(molecule(SKEW, HIGH, charge=1)),
        lambda: scf.RHF(molecule(SKEW, HIGH, charge=1, cart=True)),
        lambda: scf.RHF(molecule("He 0 0 0; ghost-He 0 0 1", "6-31g")),
        lambda: scf.RHF(molecule("H 0 0 0; H 0 0 1", charge=1, spin=1)),
        lambda: scf.RHF(molecule(charge=1, spin=1)).x2c(),
    ],
)
def test_a_molden_file_gives_what_its_object_does(path, mean_field):
    mean_field = mean_field().run()
    molden.from_scf(mean_field, str(path))
    found = read_integrals(path)
    assert_same_integrals(found, from_pyscf(mean_field))
    assert "Not confirmed" not in said(found)


def test_orcas_signs_and_left_out_zeros(path):
    mean_field = scf.RHF(molecule(SKEW, HIGH, charge=1)).run()
    signs = [-1 if re.search(r"[+-][34]", label) else 1 for label in mean_field.mol.ao_labels()]
    molden.from_mo(mean_field.mol, str(path), mean_field.mo_coeff * np.c_[signs], occ=mean_field.mo_occ)
    head, _, orbitals = path.read_text().partition("[MO]")
    kept = [line for line in orbitals.splitlines() if "=" in line or (line and abs(float(line.split()[1])) > 1e-12)]
    assert len(kept) < len(orbitals.splitlines()) - 1
    path.write_text("\n".join([head, "[MO]", *kept]))
    assert_same_integrals(read_integrals(path), from_pyscf(mean_field))


def test_casscfs_occupations_give_its_active_space_but_not_its_spin(path):
    solved = mcscf.CASSCF(scf.RHF(molecule()).run(), 4, (3, 1)).run()
    molden.from_mcscf(solved, str(path), cas_natorb=True)
    with pytest.raises(DfthcError, match=r"names no spin.*--two-s"):
        read_integrals(path)
    assert full_ci(read_integrals(path, two_s=2)) == pytest.approx(solved.e_tot, abs=1e-6)


def test_molden_files_that_leave_the_hamiltonian_open_are_refused(path):
    water, name = scf.RHF(molecule()).run(), str(path)
    writers = {
        "unrestricted": lambda: molden.from_scf(scf.UHF(molecule(spin=2)).run(), name),
        "core potentials": lambda: molden.from_scf(scf.RHF(molecule("Mg", "lanl2dz", ecp="lanl2dz")).run(), name),
        "only the α electrons": lambda: molden.from_mo(water.mol, name, water.mo_coeff),
        "only the 5 occupied": lambda: molden.from_mo(water.mol, name, water.mo_coeff[:, :5], occ=[2] * 5),
        "CᵀSC": lambda: molden.from_mo(water.mol, name, water.mo_coeff[::-1], occ=water.mo_occ),
    }
    for cause, write in writers.items():
        write()
        with pytest.raises(DfthcError, match=cause):
            read_integrals(path)


@seeded(60)
@given(changes=edits)
def test_a_damaged_molden_file_gives_a_refusal_or_sound_integrals(path, changes):
    path.write_bytes(damaged((CASES / "h2_orca_norm.molden").read_bytes(), changes))
    try:
        assert np.isfinite(read_integrals(path).pair_matrix).all()
    except DfthcError as error:
        assert str(error).startswith("Cannot read")


def write_casci(path, casci):
    """As pyscf-forge does: the basis and the orbitals, and of the integrals only the active block."""
    trexio, mol = pytest.importorskip("trexio"), casci.mol
    shells = [(shell, column) for shell in range(mol.nbas) for column in mol.bas_ctr_coeff(shell).T]
    degrees = [int(mol.bas_angular(shell)) for shell, _ in shells]
    places = [[2, 0, 1] if n == 1 else sorted(range(2 * n + 1), key=lambda i: (abs(i - n), -i)) for n in degrees]
    order = [sum(map(len, places[:shell])) + place for shell, own in enumerate(places) for place in own]
    size, active = casci.mo_coeff.shape[1], slice(casci.ncore, casci.ncore + casci.ncas)
    one_body, classes = np.zeros((size, size)), ["Core"] * casci.ncore + ["Virtual"] * (size - casci.ncore)
    one_body[active, active], classes[active] = casci.get_h1eff()[0], ["Active"] * casci.ncas
    fields = {
        "nucleus_num": mol.natm,
        "nucleus_label": mol.elements,
        "nucleus_charge": mol.atom_charges().astype(float),
        "nucleus_coord": mol.atom_coords(),
        "electron_up_num": mol.nelec[0],
        "electron_dn_num": mol.nelec[1],
        "basis_type": "Gaussian",
        "basis_shell_num": len(shells),
        "basis_prim_num": sum(len(column) for _, column in shells),
        "basis_nucleus_index": [int(mol.bas_atom(shell)) for shell, _ in shells],
        "basis_shell_ang_mom": degrees,
        "basis_shell_index": [place for place, (_, column) in enumerate(shells) for _ in column],
        "basis_exponent": np.hstack([mol.bas_exp(shell) for shell, _ in shells]),
        "basis_coefficient": np.hstack([column for _, column in shells]),
        "basis_prim_factor": np.hstack([gto.gto_norm(mol.bas_angular(one), mol.bas_exp(one)) for one, _ in shells]),
        "ao_num": mol.nao,
        "ao_cartesian": 0,
        "ao_normalization": [np.sqrt(len(own) / (4 * np.pi)) for own in places for _ in own],
        "mo_num": size,
        "mo_class": classes,
        "mo_coefficient": casci.mo_coeff[order].T.copy(),
        "mo_1e_int_core_hamiltonian": one_body,
    }
    states = casci.fcisolver.large_ci(casci.ci, casci.ncas, casci.nelecas, 1e-9, return_strs=False)
    core = 2**casci.ncore - 1
    words = [[core + sum(2 ** (casci.ncore + int(one)) for one in spin) for spin in spins] for _, *spins in states]
    eri = ao2mo.restore(1, casci.get_h2eff(), casci.ncas)
    with trexio.File(str(path), "w", trexio.TREXIO_HDF5) as file:
        for name, value in fields.items():
            getattr(trexio, f"write_{name}")(file, value)
        indices = (np.argwhere(np.ones_like(eri)) + casci.ncore).astype(np.int32)
        trexio.write_mo_2e_int_eri(file, 0, eri.size, indices.ravel(), eri.ravel())
        trexio.write_determinant_list(file, 0, len(words), np.array(words))
        trexio.write_determinant_coefficient(file, 0, len(words), [weight for weight, *_ in states])


def test_a_casci_in_trexio_keeps_its_core_energy_its_spin_and_x2c(path):
    solved = mcscf.CASCI(scf.RHF(molecule(basis="6-31g*")).x2c().run(), 4, 4).state_specific_(1).run()
    write_casci(path, solved)
    found = read_integrals(path)
    assert (found.two_s, full_ci(found)) == (2, pytest.approx(solved.e_tot, abs=1e-7))


def test_a_casci_in_trexio_with_an_unknown_field_is_refused(path):
    mean_field = scf.RHF(molecule())
    in_field = mean_field.get_hcore() + 0.05 * mean_field.mol.intor("int1e_r")[2]
    mean_field.get_hcore = lambda *_: in_field
    write_casci(path, mcscf.CASCI(mean_field.run(), 4, 4).run())
    with pytest.raises(DfthcError, match="core energy is unknown"):
        read_integrals(path)
