"""Files that look like a spin-free Hamiltonian in real orthonormal orbitals, but are not, or the other way round."""

import itertools
from dataclasses import replace

import h5py
import numpy as np
import pytest
from pyscf import ao2mo, fci, gto, scf
from scipy.stats import ortho_group

from dfthc.errors import DfthcError
from dfthc.hamiltonian.formats.atomic_orbitals import lowdin
from dfthc.hamiltonian.formats.fcidump import write_fcidump
from dfthc.hamiltonian.formats.hdf5 import write_hdf5
from dfthc.hamiltonian.reading import read_integrals
from dfthc.hamiltonian.summary import describe
from tests.hamiltonian.models import CASES, assert_same, full_ci, model
from tests.support import from_dense, run_dfthc

H2_ENERGY = -1.137283834
RESAVED = [
    lambda text: text.encode(),
    lambda text: text.lower().replace("\n", "\r\n").encode("utf-16"),
    lambda text: text.upper().replace(" ", " \t").replace("=", " = ").replace("\n", "\n\n").encode("utf-8-sig"),
]


@pytest.fixture
def read_text(tmp_path):
    def read(content):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_integrals(tmp_path / "file")

    return read


@pytest.fixture
def read_arrays(tmp_path):
    def read(**arrays):
        np.savez(tmp_path / "file.npz", **({"nelec": 2} | arrays))
        return read_integrals(tmp_path / "file.npz")

    return read


@pytest.mark.parametrize("resave", RESAVED)
def test_the_fcidump_cases_however_they_are_saved(read_text, resave):
    causes = {
        "he_lz": "SYMLZ declares complex orbitals",
        "hubbard3_kspace": "complex orbitals",
        "h2_mixed_spin_orbitals": "8 spin orbitals",
        "h2_uhf_indices_to_2n": "unrestricted",
    }
    for name, cause in causes.items():
        with pytest.raises(DfthcError, match=cause):
            read_text(resave((CASES / f"{name}.fcidump").read_text()))
    found = read_text(resave((CASES / "h2_zero_imaginary.fcidump").read_text()))
    assert full_ci(found) == pytest.approx(H2_ENERGY, abs=1e-9)


@pytest.mark.parametrize(
    "name", ["h2_ao_with_overlap.npz", "h2_core_constant.npz", "h2_cholesky_flat.h5", "h2_pyscf.chk"]
)
def test_the_array_cases(name):
    assert full_ci(read_integrals(CASES / name)) == pytest.approx(H2_ENERGY, abs=1e-9)


def test_integrals_in_a_group_are_found_and_what_is_missing_is_said(tmp_path):
    found = read_integrals(CASES / "h2_in_a_group.h5", electrons=2)
    assert full_ci(found) == pytest.approx(H2_ENERGY - 0.715104339, abs=1e-9)
    said = describe(found, "h2")
    assert said.startswith("Read h2: 2 orbitals, 2 electrons, spin 2S = 0, core energy 0.000000000 Ha.\n")
    assert "group `container`" in said and "No core energy" in said and "lowest is assumed" in said
    result = run_dfthc("convert", CASES / "h2_in_a_group.h5", tmp_path / "copy.h5", "--electrons", 2, "--json")
    assert "No core energy" in result.stderr and result.stdout.startswith("{")
    assert read_integrals(tmp_path / "copy.h5").notes == found.notes
    write_hdf5(found, tmp_path / "again.h5")
    assert (tmp_path / "again.h5").read_bytes() == (tmp_path / "copy.h5").read_bytes()


def test_several_groups_of_integrals_are_not_guessed_among(tmp_path):
    with h5py.File(tmp_path / "scan.h5", "w") as file:
        for group in ("r1", "r2"):
            file[f"{group}/h1"], file[f"{group}/h2"] = np.eye(2), np.ones((2,) * 4)
    with pytest.raises(DfthcError, match="several groups hold integrals: r1, r2"):
        read_integrals(tmp_path / "scan.h5")


H2 = (CASES / "h2_zero_imaginary.fcidump").read_text()


@pytest.mark.parametrize(
    "keys", ["KSYM=0,1,KMOD=3", "KSYM=1,-1", "SYMLZ(2)=1", "SYMLZ=2*1", "NPROP=3 1 1", "ORBSYM=5,-5"]
)
def test_momenta_in_the_header_declare_complex_orbitals(read_text, keys):
    with pytest.raises(DfthcError, match=r"line 3: .*complex orbitals"):
        read_text(H2.replace("ISYM=1", keys))


@pytest.mark.parametrize("keys", ["SYMLZ=0,0,SYML=-20,-20", "KSYM=0,1,KMOD=2", "NPROP=1 1 1", "COMPLEX=T"])
@pytest.mark.parametrize("layout", ["({},{}) {} {} {} {}", "({0}-0j) {2} {3} {4} {5}", "{2} {3} {4} {5} {0} {1}"])
def test_real_orbitals_pass_in_complex_dress(read_text, keys, layout):
    header, _, lines = H2.replace("ISYM=1", keys).partition("&END\n")
    body = "\n".join(layout.format(*line.split()) for line in lines.splitlines())
    assert full_ci(read_text(f"{header}&END\n{body}")) == pytest.approx(H2_ENERGY, abs=1e-9)


def fcidump_of(one_body, two_body, keep=lambda *_: True):
    orbitals = range(len(one_body))
    rows = [(two_body[at], *np.add(at, 1)) for at in itertools.product(orbitals, repeat=4) if keep(*at)]
    rows += [(one_body[p, q], p + 1, q + 1, 0, 0) for p, q in itertools.product(orbitals, repeat=2)]
    lines = "".join("{:.8f} {} {} {} {}\n".format(*row) for row in rows if abs(row[0]) > 1e-9)
    return f"&FCI NORB={len(one_body)},NELEC=2,MS2=0 /\n{lines}"


@pytest.mark.parametrize("sites", [4, 5, 6])
def test_undeclared_plane_waves_are_refused_or_doubted(read_text, sites):
    p, q, r, s = np.indices((sites,) * 4)
    band = np.diag(-2 * np.cos(2 * np.pi * np.arange(sites) / sites))
    repulsion = 1.0 * ((p - q + r - s) % sites == 0)
    with pytest.raises(DfthcError, match="complex orbitals"):
        read_text(fcidump_of(band, repulsion))
    once = fcidump_of(band, repulsion, lambda p, q, r, s: (p, q, r, s) >= max((q, p, s, r), (r, s, p, q), (s, r, q, p)))
    assert "Real orbitals are assumed" in " ".join(read_text(once).notes)


def test_unequal_turned_copies_are_named_as_complex_orbitals(read_text):
    with pytest.raises(DfthcError, match=r"disagree.*complex orbitals"):
        read_text(fcidump_of(np.eye(3), model(3).two_body()).replace("/\n", "/\n0.5 2 1 1 3\n"))


def doubled(one_body, two_body):
    spin = np.eye(2)
    wide = np.einsum("pqrs,ab,cd->paqbrcsd", two_body, spin, spin).reshape((2 * len(one_body),) * 4)
    return from_dense(np.kron(one_body, spin), wide, num_electrons=2)


def hubbard(sites):
    repulsion = np.zeros((sites,) * 4)
    repulsion[(np.arange(sites),) * 4] = 4
    return -np.roll(np.eye(sites), 1, 0) - np.roll(np.eye(sites), -1, 0), repulsion


@pytest.mark.parametrize("spatial", [(model(2).one_body, model(2).two_body()), hubbard(3)])
def test_spin_orbitals_are_recognized_in_any_basis(read_text, spatial):
    wide = doubled(*spatial)
    mixed = wide.rotated(ortho_group.rvs(wide.num_orbitals, random_state=1))
    with pytest.raises(DfthcError, match="spin orbitals"):
        read_text(fcidump_of(mixed.one_body, mixed.two_body()))


def test_symmetric_and_random_models_are_left_alone(tmp_path):
    ring, repulsion = hubbard(4)
    two_bands = replace(doubled(*hubbard(3)), one_body=np.kron(hubbard(3)[0], [[1, 0.3], [0.3, 0.5]]))
    charging = np.einsum("pq,rs->pqrs", np.eye(4), np.eye(4))
    models = [from_dense(ring, two_body, num_electrons=2) for two_body in (repulsion, 0 * repulsion, charging)]
    models += [from_dense(*hubbard(2), num_electrons=2), two_bands]
    models += [model(size, seed) for size in (2, 3) for seed in range(40)]
    for exact in models:
        write_fcidump(exact, tmp_path / "file")
        assert_same(read_integrals(tmp_path / "file"), exact)


@pytest.mark.parametrize(("atoms", "basis"), [("Li 0 0 0; H 0 0 1.6", "sto-3g"), ("Be", "sto-3g"), ("He", "6-31g")])
def test_atomic_orbitals_are_told_from_molecular_ones(read_arrays, read_text, atoms, basis):
    molecule = gto.M(atom=atoms, basis=basis, verbose=0)
    mean_field = scf.RHF(molecule).run()
    energy, orbitals, overlap = fci.FCI(mean_field).kernel()[0], mean_field.mo_coeff, mean_field.get_ovlp()
    one_body, two_body = mean_field.get_hcore(), molecule.intor("int2e")
    rest = {"enuc": molecule.energy_nuc(), "nelec": molecule.nelectron}
    molecular = {"h1": orbitals.T @ one_body @ orbitals, "eri": ao2mo.full(molecule, orbitals)}
    for arrays in (
        {"hcore": one_body, "eri": two_body, "S": overlap},
        {"hcore": one_body, "eri": two_body, "mo_coeff": orbitals},
        {"hcore_ao": one_body, "eri_ao": two_body, "ovlp": overlap, "mo_coeff": orbitals[:, :1]},
        {**molecular, "overlap": overlap, "mo_coeff": orbitals},
        {**molecular, "hcore_ao": one_body, "eri_ao": two_body, "overlap": overlap},
    ):
        assert full_ci(read_arrays(**arrays, **rest)) == pytest.approx(energy, abs=1e-8)
    with pytest.raises(DfthcError, match="atomic orbitals"):
        read_text(fcidump_of(one_body, two_body))
    exact = read_arrays(**molecular, **rest)
    for seed in range(10):
        rotated = exact.rotated(ortho_group.rvs(len(overlap), random_state=seed))
        assert_same(read_arrays(h1=rotated.one_body, eri=rotated.pair_matrix, **rest), rotated)


@pytest.mark.parametrize(
    ("keys", "core_energy", "note"),
    [
        ({"E_NN": 1.5}, 1.5, "is `E_NN`"),
        ({"my_core_shift": 1.5, "ncore": 2, "e_ccsd": -3.0}, 1.5, "Ignored keys: e_ccsd"),
        ({"enuc": 1.5, "frozen_energy": -7.0}, 1.5, "Not added to it: `frozen_energy` = -7"),
        ({"shift_1": 1.5, "shift_2": 2.5}, 0, "No core energy"),
        ({"zero_point": 1.5}, 0, "Ignored keys: zero_point"),
        ({"mol": np.array({}), "constraints": np.array({})}, 0, "Ignored keys: mol, constraints"),
    ],
)
def test_the_core_energy_is_found_or_said_to_be_missing(read_arrays, keys, core_energy, note):
    found = read_arrays(h1=model().one_body, h2=model().two_body(), **keys)
    assert found.core_energy == core_energy and note in " ".join(found.notes)


def test_integrals_for_each_spin_must_be_equal(read_arrays):
    exact = model()
    arrays = {"h1_alpha": exact.one_body, "eri_aa": exact.two_body(), "eri_ab": exact.two_body()}
    np.testing.assert_array_equal(read_arrays(**arrays, h1_beta=exact.one_body).one_body, exact.one_body)
    with pytest.raises(DfthcError, match=r"`h1_beta` differs.*unrestricted"):
        read_arrays(**arrays, h1_beta=2 * exact.one_body)


def test_a_files_control_characters_do_not_reach_the_terminal(read_arrays):
    assert "\x1b" not in describe(read_arrays(h1=np.eye(3), h2=model().two_body(), dfthc_notes="\x1b[2J"), "file")


@pytest.mark.parametrize(
    ("atoms", "basis"),
    [("H 0 0 0; H 0 0 0.74", "sto-3g"), ("Li 0 0 0; H 0 0 1.6", "sto-3g"), ("O 0 0 0; H 0 0 1; H 0 1 0", "6-31g")],
)
def test_a_one_body_part_that_is_not_the_whole_or_not_in_the_same_orbitals_is_refused(read_arrays, atoms, basis):
    molecule = gto.M(atom=atoms, basis=basis, verbose=0)
    mean_field = scf.RHF(molecule).run()
    atomic, others = mean_field.get_hcore(), {"overlap": mean_field.get_ovlp(), "nelec": molecule.nelectron}
    for orbitals in (mean_field.mo_coeff, lowdin(others["overlap"])):
        eri, one_body = ao2mo.full(molecule, orbitals), orbitals.T @ atomic @ orbitals
        np.testing.assert_allclose(read_arrays(hcore=one_body, eri=eri, **others).one_body, one_body, atol=1e-10)
        with pytest.raises(DfthcError, match="one-body integrals are over atomic orbitals"):
            read_arrays(hcore=atomic, eri=eri, **others)
    with pytest.raises(DfthcError, match="kinetic energy alone"):
        read_arrays(T=molecule.intor("int1e_kin"), V=molecule.intor("int1e_nuc"), eri=eri, **others)
    with pytest.raises(DfthcError, match="unit 'eV'"):
        read_arrays(hcore=one_body, eri=eri, energy_unit="eV", **others)


@pytest.mark.parametrize("size", [7, 8])
def test_the_lowest_unrestricted_spin_orbitals_are_recognized(read_arrays, size):
    molecule = gto.M(atom="Li 0 0 0; H 0 0 1.6", basis="sto-3g", spin=2, verbose=0)
    mean_field = scf.UHF(molecule).run().to_ghf()
    orbitals = mean_field.mo_coeff[:, :size]
    spins = np.split(orbitals, 2)
    eri = sum(ao2mo.general(molecule, (one, one, other, other)) for one in spins for other in spins)
    with pytest.raises(DfthcError, match="spin orbitals"):
        read_arrays(h1=orbitals.T @ mean_field.get_hcore() @ orbitals, eri=eri, nelec=4)
