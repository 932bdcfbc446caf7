"""Sources that store an energy, a state or a second count, which must agree with what is read."""

from functools import cache

import h5py
import numpy as np
import pytest
from pyscf import dft, fci, mcscf, scf

from dfthc.errors import DfthcError
from dfthc.hamiltonian.claims import full_ci as quick_ci
from dfthc.hamiltonian.formats.fcidump import write_fcidump
from dfthc.hamiltonian.formats.hdf5 import write_hdf5
from dfthc.hamiltonian.pyscf_objects import from_pyscf
from dfthc.hamiltonian.reading import read_integrals
from dfthc.hamiltonian.summary import describe
from tests.hamiltonian.models import CASES, full_ci, molecule, said

H2 = -1.137284
RESAVED = [
    lambda text: text.encode(),
    lambda text: text.lower().replace("\n", "\r\n").encode("utf-16"),
    lambda text: text.upper().replace(" ", " \t").replace("=", " = ").replace("\n", " \n\n ").encode("utf-8-sig"),
    lambda text: text.replace("\n", "\r").rstrip().encode(),
]


@pytest.mark.parametrize(
    ("name", "electrons", "energy", "two_s", "is_confirmed"),
    [
        ("lih_triplet_cas_no_nelecas.chk", None, -7.766389, 2, True),
        ("lih_triplet_solver_spin.chk", None, -7.766389, 2, True),
        ("lih_triplet_mf_nelec.chk", None, -7.766669, 2, True),
        ("hcl_x2c_own_cas.chk", None, -456.214330, 0, True),
        ("lih_total_and_active_electrons.npz", None, -7.882097, 0, False),
        ("h2_trexio_mixed_order.h5", None, -1.163374, 0, True),
        ("lih_trexio_casscf.h5", None, -7.882086, 0, True),
        ("h2_molcas.h5fcidump", None, H2, 0, True),
        ("h2_interaction_operator.npz", None, H2, 0, False),
        ("h2_pennylane_names.npz", 2, H2, 0, False),
    ],
)
def test_the_binary_cases(name, electrons, energy, two_s, is_confirmed):
    if "trexio" in name:
        pytest.importorskip("trexio")
    found = read_integrals(CASES / name, electrons=electrons)
    assert (full_ci(found), found.two_s) == (pytest.approx(energy, abs=1e-6), two_s)
    summary = describe(found, name)
    assert "Not confirmed" not in summary and ("Nothing could be confirmed" not in summary) == is_confirmed


@pytest.mark.parametrize("resave", RESAVED)
def test_the_text_cases_however_they_are_saved(tmp_path, resave):
    def read(name, **options):
        (tmp_path / "file").write_bytes(resave((CASES / name).read_text()))
        return read_integrals(tmp_path / "file", **options)

    energies = {"lih_cation.molden": -6.805199, "lih_triplet.molden": -7.766669, "h2_orca_norm.molden": -1.151673}
    for name, energy in (energies | {"h2_mrcc.fort55": H2}).items():
        assert full_ci(read(name)) == pytest.approx(energy, abs=1e-6)
    assert full_ci(read("h2_headerless.dat", electrons=2)) == pytest.approx(H2, abs=1e-6)
    assert "may be in eV" in said(read("h2_ev.fcidump")) and "eV" not in said(read("h2_mrcc.fort55"))


@cache
def water():
    """Its mean field, an active space of 8 electrons in 6 orbitals, and the singlet and the triplet in that."""
    mean_field = scf.RHF(molecule()).run()
    singlet, triplet = (mcscf.CASCI(mean_field, 6, electrons).run() for electrons in ((4, 4), (5, 3)))
    return mean_field, from_pyscf(singlet), singlet, triplet


@pytest.fixture
def read(tmp_path):
    def saved_and_read(options=None, integrals=None, **keys):
        exact = integrals or water()[1]
        arrays = {"h1": exact.one_body, "eri": exact.pair_matrix, "ecore": exact.core_energy, "nelec": 8} | keys
        np.savez(tmp_path / "file.npz", **{name: value for name, value in arrays.items() if value is not None})
        return read_integrals(tmp_path / "file.npz", **(options or {}))

    return saved_and_read


def test_a_stored_energy_or_vector_gives_the_spin(read):
    mean_field, exact, singlet, triplet = water()
    for keys in (
        {"e_casci": triplet.e_tot, "spin": 0, "e_hf": mean_field.e_tot},
        {"FCI energy": round(triplet.e_tot, 4)},
        {"e_fci": triplet.e_tot - exact.core_energy},
        {"ci": triplet.ci},
    ):
        found = read(**keys)
        assert found.two_s == 2 and "Not confirmed" not in said(found)
    assert read(e_casci=singlet.e_tot).two_s == 0
    assert read(e_hf=mean_field.e_tot, two_s=2).two_s == 2
    assert read({"two_s": 0}, e_casci=triplet.e_tot).two_s == 0


def test_a_stored_energy_gives_the_constant_and_the_count(read):
    mean_field, exact, singlet, _ = water()
    parts = {"ecore": None, "enuc": mean_field.energy_nuc(), "e_frozen": exact.core_energy - mean_field.energy_nuc()}
    for keys in (parts | {"e_hf": mean_field.e_tot}, {"n_electrons": 10, "e_fci": singlet.e_tot}):
        assert full_ci(read(**keys)) == pytest.approx(singlet.e_tot, abs=1e-7)


@pytest.mark.parametrize(("name", "shift"), [("e_fci", -0.5), ("e_casci", 0.01), ("e_hf", 0.01), ("hf_energy", -0.5)])
def test_a_contradiction_is_refused_with_both_numbers(read, name, shift):
    ours = water()[0 if "hf" in name else 2].e_tot
    with pytest.raises(DfthcError, match=f"{ours + shift:.6f} Ha, but .* {ours:.6f} Ha"):
        read(**{name: ours + shift})


def test_what_a_sound_file_may_store_is_no_contradiction(read):
    mean_field, exact, singlet, _ = water()
    mixed = exact.rotated(np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0])
    for found in (
        read(integrals=mixed, e_hf=mean_field.e_tot),
        read(e_scf=mean_field.e_tot - 0.3),
        read(e_fci=singlet.e_tot - 0.01, ncas=6),
        read({"electrons": 7}, nelec=None, e_fci=singlet.e_tot),
    ):
        assert "Not confirmed" in said(found)
    assert read({"electrons": 7}, e_fci=singlet.e_tot).electrons_by_spin == (4, 3)


@pytest.mark.parametrize(
    ("keys", "sector"),
    [
        ({"nelec": 10, "nelecas": (5, 3)}, (8, 2)),
        ({"n_electrons_total": 10}, (8, 0)),
        ({"nelec": None, "num_electrons": 10, "active_electrons": 8}, (8, 0)),
        ({"n_active_electrons": 4, "n_active_orbitals": 4}, (8, 0)),
        ({"nelec": 20, "n_alpha": 4, "n_beta": 4}, (8, 0)),
        ({"ncore": 1}, (8, 0)),
        ({"nelec": (4, 4), "multiplicity": 3}, (8, 2)),
        ({"nelec": None, "mo_occ": [2, 2, 2, 1, 1, 0]}, (8, 2)),
        ({"n_electrons": 10}, "gives 8 electrons, but `n_electrons` gives 10.*--electrons"),
        ({"nelec": 10, "n_frozen": 1}, "may include frozen ones.*--electrons"),
        ({"spin": 0, "multiplicity": 3}, "2S = 0, but `multiplicity` gives 2S = 2.*--two-s"),
    ],
)
def test_a_second_count_or_spin_is_understood_or_refused(read, keys, sector):
    if isinstance(sector, str):
        with pytest.raises(DfthcError, match=sector):
            read(**keys)
        found, sector = read({"electrons": 8, "two_s": 2}, **keys), (8, 2)
    else:
        found = read(**keys)
    assert (found.num_electrons, found.two_s) == sector


def test_the_keys_of_an_fcidump_are_read_alike(tmp_path):
    def read(keys, lines=""):
        write_fcidump(water()[1], tmp_path / "file")
        (tmp_path / "file").write_text((tmp_path / "file").read_text().replace("NELEC=8,MS2=0", keys) + lines)
        return read_integrals(tmp_path / "file")

    for keys in ("NELEC=5,3", "NELEC=8,MULT=3", "NELEC=10,NACTEL=8,MS2=2", f"NELEC=8,E_FCI={water()[3].e_tot}"):
        assert read(keys).electrons_by_spin == (5, 3)
    for keys, cause in (("NELEC=8,NALPHA=3,NBETA=3", "gives 6"), ("NELEC=8,UNITS='eV'", "unit 'eV'")):
        with pytest.raises(DfthcError, match=cause):
            read(keys)
    levels = "".join(f"{level} {place} 0 0 0\n" for place, level in enumerate(water()[0].mo_energy[1:], 1))
    assert "Confirmed" in said(read("NELEC=8", levels)) and "Not confirmed" in said(read("NELEC=6", levels))


def test_what_was_confirmed_is_kept_once_in_a_converted_file(tmp_path):
    for name in ("hcl_x2c_own_cas.chk", "h2_ev.fcidump"):
        found = read_integrals(CASES / name)
        write_hdf5(found, tmp_path / "file")
        assert read_integrals(tmp_path / "file").notes == found.notes


@pytest.mark.parametrize("two_s", [0, 2])
def test_the_quick_full_ci_finds_each_spins_levels(two_s):
    exact = from_pyscf(mcscf.CASCI(scf.RHF(molecule("N 0 0 0; N 0 0 1.8")).run(), 6, 6))
    matrix = fci.direct_spin1.pspace(exact.one_body, exact.pair_matrix, 6, (3, 3), np=400)[1]
    levels, vectors = np.linalg.eigh(matrix)
    spins = np.array([fci.spin_op.spin_square0(vector, 6, (3, 3))[1] - 1 for vector in vectors.T.copy()])
    found = quick_ci.lowest_energies(exact, two_s)
    np.testing.assert_allclose(found[:2], levels[np.abs(spins - two_s) < 0.1][:2] + exact.core_energy, atol=1e-6)


def test_a_large_space_is_not_solved(read):
    rng = np.random.default_rng(0)
    leaves = rng.normal(size=(3, 210))
    found = read(h1=np.diag(rng.normal(size=20)), eri=leaves.T @ leaves, nelec=20, e_fci=-1.0)
    assert "too large" in said(found)


@pytest.fixture
def checkpoint(tmp_path):
    return str(tmp_path / "file.chk")


def test_a_checkpoint_shows_its_spin_and_x2c_through_density_fitting(checkpoint):
    mean_field = scf.RHF(molecule()).x2c().density_fit().run(chkfile=checkpoint)
    solved = mcscf.CASSCF(mean_field, 4, 4).fix_spin_(ss=2).run()
    found = read_integrals(checkpoint)
    assert (found.two_s, full_ci(found)) == (2, pytest.approx(solved.e_tot, abs=1e-3))


def test_a_checkpoint_shows_x2c_of_a_heavy_atom_through_dft(checkpoint):
    mean_field = dft.RKS(molecule("Br 0 0 0; H 0 0 1.4"), xc="pbe").x2c()
    mean_field.grids.level = 0
    expected = from_pyscf(mean_field.run(chkfile=checkpoint)).one_body
    np.testing.assert_allclose(read_integrals(checkpoint).one_body, expected, atol=1e-8)


def test_a_checkpoint_of_a_state_average_gives_both_energies(checkpoint):
    solved = mcscf.CASSCF(scf.RHF(molecule()).run(chkfile=checkpoint), 4, 4).state_average_([0.7, 0.3]).run()
    notes = said(read_integrals(checkpoint))
    assert f"{solved.e_tot:.6f}" in notes and f"{solved.e_states[0]:.6f}" in notes


@pytest.mark.parametrize(
    ("later", "cause"),
    [({"charge": 1, "spin": 1}, "4 electrons, but .* 3.*reused"), ({"atom": "Li 0 0 0; H 0 0 2"}, "CᵀSC.*reused")],
)
def test_a_reused_checkpoint_is_refused(checkpoint, later, cause):
    first = {"atom": "Li 0 0 0; H 0 0 1.6"}
    mcscf.CASSCF(scf.RHF(molecule(**first)).run(chkfile=checkpoint), 2, 2).run()
    scf.RHF(molecule(**first | later)).run(chkfile=checkpoint)
    with pytest.raises(DfthcError, match=cause):
        read_integrals(checkpoint)


@pytest.mark.parametrize(
    ("name", "key"), [("lih_triplet_mf_nelec.chk", "scf/e_tot"), ("hcl_x2c_own_cas.chk", "mcscf/e_tot")]
)
def test_a_checkpoint_of_another_hamiltonian_is_refused(tmp_path, name, key):
    (tmp_path / "file").write_bytes((CASES / name).read_bytes())
    with h5py.File(tmp_path / "file", "a") as file:
        file[key][()] -= 0.05
    with pytest.raises(DfthcError, match=r"contradicts itself: .*\d Ha, but .*\d Ha"):
        read_integrals(tmp_path / "file")
