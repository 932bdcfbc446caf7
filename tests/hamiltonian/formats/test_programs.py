"""Other programs' files: written here in their layouts or by their own libraries, and their public samples."""

import gzip
import json
import tracemalloc

import h5py
import numpy as np
import pytest
from hypothesis import given
from pyscf import dft, gto, mcscf, scf

from dfthc.errors import DfthcError
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.pyscf_objects import from_pyscf
from dfthc.hamiltonian.reading import read_integrals
from tests.damage import damaged, edits, seeded
from tests.hamiltonian.models import CASES, full_ci
from tests.support import data_file

_RANDOM = np.random.default_rng(0).normal(size=(5, 3, 3))
ONE_BODY, *_VECTORS = _RANDOM + _RANDOM.transpose(0, 2, 1)
VECTORS = 0.2 * np.array(_VECTORS)
COLUMNS = VECTORS.reshape(4, 9).T
ERI = np.einsum("xpq,xrs->pqrs", VECTORS, VECTORS)


def with_imaginary(array, imaginary=0.0):
    return np.stack([array, np.full_like(array, imaginary)], axis=-1)


def listed(array):
    return np.column_stack([np.argwhere(array), array[array != 0]])


def packed_list(array):
    """qdk-chemistry's sparse rows in HDF5."""
    return np.column_stack([np.argwhere(array).astype("<i4", order="C").view("<f8"), array[array != 0]])


def save_hdf5(path, entries):
    with h5py.File(path, "w") as file:
        for name, value in entries.items():
            owner, is_attribute, attribute = name.partition("@")
            if is_attribute:
                (file[owner] if owner in file else file.require_group(owner or "/")).attrs[attribute] = value
            else:
                file[name] = value


def save_json(path, entries):
    tree = {}
    for name, value in entries.items():
        *groups, key = name.replace("@", "/").strip("/").split("/")
        branch = tree
        for group in groups:
            branch = branch.setdefault(group, {})
        branch[key] = value
    path.write_text(json.dumps(tree, default=lambda array: array.tolist()), encoding="utf-16")


def inside(group, **entries):
    return {f"{group}/{name}": value for name, value in entries.items()}


IPIE = {"hcore": ONE_BODY, "LXmn": VECTORS, "e0": 1.25}
DICE = {"header": [3, 3, 1, 4], "hcore": ONE_BODY.ravel(), "hcore_mod": np.ones(9), "chol": VECTORS.ravel()}
DICE["energy_core"] = 1.25
QMCPACK = inside("Hamiltonian", dims=[0, 36, 2, 3, 2, 1, 0, 4], Energies=[10.25, -9.0], hcore=ONE_BODY)
SPARSE = inside("Hamiltonian/Factorized", block_sizes=[20, 16])
for block, rows in enumerate(np.split(listed(COLUMNS), [20])):
    SPARSE[f"Hamiltonian/Factorized/index_{block}"] = rows[:, :2].astype(int).ravel()
    SPARSE[f"Hamiltonian/Factorized/vals_{block}"] = with_imaginary(rows[:, 2])
QDK = {"container@container_type": "canonical_four_center", "container/metadata@core_energy": 1.25}
QDK_1 = QDK | inside("container", one_body_integrals_alpha=ONE_BODY, two_body_integrals_aaaa=ERI.ravel())
QDK_2 = QDK | {"container/one_body_integrals/block_0": ONE_BODY}
QDK_SPARSE = QDK | {"container@container_type": "sparse", "container@num_orbitals": 3}
QDK_SPARSE |= inside("container", one_body_integrals_alpha_sparse=listed(ONE_BODY))
QCSCHEMA = {"@schema_name": "qcschema", "properties@nuclear_repulsion_energy": 1.25}
QCSCHEMA |= {"properties@calcinfo_nalpha": 2, "properties@calcinfo_nbeta": 1}
QCSCHEMA_MO = QCSCHEMA | inside("wavefunction", scf_fock_mo_a=ONE_BODY.ravel(), scf_eri_mo_aa=ERI.ravel())
SKEW = np.triu(np.ones((3, 3)))

LAYOUTS = {
    "ipie": IPIE,
    "vectors last": IPIE | {"LXmn": np.moveaxis(VECTORS, 0, -1)},
    "vectors as columns": {"hcore": ONE_BODY, "chol": COLUMNS, "enuc": 1.25},
    "vectors as triangles": {"hcore": ONE_BODY, "cderi": pairs.pack(VECTORS), "enuc": 1.25},
    "dice": DICE,
    "dice without spin": DICE | {"header": [3, 3, 4]},
    "dice without the number of vectors": DICE | {"header": [3, 3, 1], "spin_type": "restricted"},
    "molecular beside atomic": {"hcore": SKEW + SKEW.T, "h1e_mo": ONE_BODY, "eri_mo": ERI, "enuc": 1.25},
    "qdk in an ansatz": {f"ansatz/hamiltonian/{name}": value for name, value in QDK_1.items()},
    "qmcpack dense": QMCPACK | {"Hamiltonian/DenseFactorized/L": COLUMNS},
    "qmcpack complex type": QMCPACK
    | {"Hamiltonian/DenseFactorized/L": with_imaginary(COLUMNS), "Hamiltonian/hcore": with_imaginary(ONE_BODY)},
    "qmcpack sparse": QMCPACK | SPARSE,
    "qdk 1": QDK_1,
    "qdk 2": QDK_2 | {"container/two_body_integrals/block_0": ERI.ravel()},
    "qdk 2 cholesky": QDK_2 | {"container/three_center_integrals/block_0": VECTORS.reshape(9, 4)},
    "qdk 2 in lists": QDK
    | inside("container/one_body_integrals", **{"blocks/0/block/data": ONE_BODY.ravel()})
    | inside("container/two_body_integrals", **{"blocks/0/block/data": ERI.ravel()}),
    "qdk sparse": QDK_SPARSE | {"container/two_body_integrals_sparse": listed(ERI)},
    "qdk sparse, packed": QDK_SPARSE | {"container/two_body_integrals_sparse": packed_list(ERI)},
    "qcschema": QCSCHEMA_MO,
    "qcschema over atomic orbitals": QCSCHEMA
    | inside(
        "wavefunction",
        scf_fock_a=(SKEW.T @ ONE_BODY @ SKEW).ravel(),
        scf_eri=np.einsum("pqrs,pa,qb,rc,sd->abcd", ERI, *[SKEW] * 4).ravel(),
        scf_orbitals_a=np.linalg.inv(SKEW).ravel(),
    ),
}


def assert_is_the_model(found):
    np.testing.assert_allclose(found.one_body, ONE_BODY, atol=1e-12)
    np.testing.assert_allclose(found.two_body(), ERI, atol=1e-12)
    assert (found.core_energy, found.electrons_by_spin) == (1.25, (2, 1))


@pytest.mark.parametrize("save", [save_hdf5, save_json])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_programs_layout_gives_the_same_integrals(tmp_path, layout, save):
    save(tmp_path / "file", LAYOUTS[layout])
    has_count = layout.startswith(("dice", "qmcpack", "qcschema"))
    assert_is_the_model(read_integrals(tmp_path / "file", electrons=None if has_count else 3))


REFUSALS = {
    "turned vectors": (IPIE | {"LXmn": np.triu(VECTORS)}, "not symmetric, as with complex orbitals"),
    "vectors of another size": (IPIE | {"LXmn": np.ones((4, 2, 2))}, "not that of vectors over 3"),
    "dice's header": (DICE | {"header": [3, 3, 1, 5]}, r"`header` is \[3, 3, 1, 5\]"),
    "two kinds of orbitals": ({"hcore_ao": ONE_BODY, "eri_mo": ERI}, "different orbitals"),
    "dice's spin type": (DICE | {"spin_type": "unrestricted"}, "unrestricted"),
    "dice's spins": (DICE | {"chol_dn": VECTORS.ravel()}, "unrestricted"),
    "dice's spin-orbit": (DICE | {"hcore_imag": np.ones(36)}, "spin-orbit"),
    "complex": (QMCPACK | {"Hamiltonian/DenseFactorized/L": with_imaginary(COLUMNS, 0.1)}, "complex"),
    "k-points": (QMCPACK | {"Hamiltonian/KPFactorized/L0": COLUMNS}, "periodic"),
    "thc": (QMCPACK | {"Hamiltonian/THC/Luv": COLUMNS}, "THC"),
    "index": (QMCPACK | SPARSE | {"Hamiltonian/Factorized/index_1": np.full(32, 99)}, "index outside"),
    "dims": (QMCPACK | SPARSE | {"Hamiltonian/dims": [1, 2]}, "QMCPACK file is damaged"),
    "qdk's spins": (QDK_1 | {"container/metadata@is_restricted": 0}, "unrestricted"),
    "qdk's type": (QDK_1 | {"container/metadata@type": "NonHermitian"}, "non-Hermitian"),
    "qdk's factors": (QDK_2 | {"container/u_matrices": np.ones(3)}, "DFTHC factors"),
    "qdk's one copy": (QDK_SPARSE | {"container/two_body_integrals_sparse": [[0, 1, 2, 2, 0.5]]}, "lacks the symm"),
    "qcschema's spins": (QCSCHEMA_MO | {"wavefunction/scf_fock_mo_b": np.ones(9)}, "unrestricted"),
    "a true fock matrix": (
        QCSCHEMA_MO | inside("wavefunction", scf_fock_mo_a=np.eye(3).ravel(), scf_eigenvalues_a=np.ones(3)),
        "true Fock matrix",
    ),
    "qcschema's molecule": ({"@schema_name": "qcschema_molecule"}, "without two-body integrals.*XYZ"),
    "a trial wavefunction": ({"Wavefunction/NOMSD/dims": [1]}, "trial wavefunction"),
    "periodic checkpoint": ({"mol": '{"_atm": [], "a": [[1, 0, 0]]}'}, "periodic.*fcidump"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_what_cannot_be_priced_is_named(tmp_path, case):
    entries, cause = REFUSALS[case]
    save_hdf5(tmp_path / "file", entries)
    with pytest.raises(DfthcError, match=cause):
        read_integrals(tmp_path / "file", electrons=3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("format: {version: '0.2'}\nproblem_description:\n- metadata: {}\n", "Broombridge.*FCIDUMP"),
        ("[Molden Format]\n[Atoms] AU\n", "Molden file without"),
        ("title\nSP RHF STO-3G\nNumber of atoms      I     2\n", "Gaussian formatted checkpoint"),
        ("data_ice\n_cell_length_a 4.5\n", "CIF"),
        ("ice\n1.0\n4 0 0\n0 4 0\n0 0 4\nO\n1\nDirect\n0 0 0\n", "POSCAR"),
        ("FermionOperator:\n0.5 [0^ 0]\n", "OpenFermion"),
        ("2\nhydrogen\nH 0 0 0\nH 0 0 0.74\n", "geometry.*--xyz"),
        ('{"h0": [[1, 2], [3]], "eri": [1]}', "different lengths"),
        ('{"h0": [[1', "JSON is cut short"),
    ],
)
def test_other_text_is_named_with_the_way_on(tmp_path, text, cause):
    (tmp_path / "file").write_text(text)
    with pytest.raises(DfthcError, match=cause):
        read_integrals(tmp_path / "file")


def test_json_that_unpacks_to_gigabytes_is_refused_before_it_takes_memory(tmp_path):
    (tmp_path / "file").write_bytes(gzip.compress(b'{"h0": [') + 256 * gzip.compress(b"0," * 2**23))
    tracemalloc.start()
    with pytest.raises(DfthcError, match=r"JSON text is above the limit of \d+ MiB"):
        read_integrals(tmp_path / "file")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**25


@seeded(100)
@given(changes=edits)
def test_damaged_json_gives_a_refusal_or_sound_integrals(tmp_path, changes):
    save_json(tmp_path / "file", QCSCHEMA_MO)
    (tmp_path / "file").write_bytes(damaged((tmp_path / "file").read_text("utf-16").encode(), changes))
    try:
        assert np.isfinite(read_integrals(tmp_path / "file").pair_matrix).all()
    except DfthcError as error:
        assert str(error).startswith("Cannot read")


def lithium_hydride(**options):
    return gto.M(**({"atom": "Li 0 0 0; H 0 0 1.6", "basis": "sto-3g", "verbose": 0} | options))


@pytest.mark.parametrize(
    "mean_field",
    [
        lambda: scf.RHF(lithium_hydride(symmetry=True)),
        lambda: scf.ROHF(lithium_hydride(charge=1, spin=1)),
        lambda: scf.RHF(lithium_hydride()).x2c(),
        lambda: scf.RHF(lithium_hydride(basis="bfd-vdz", ecp="bfd-pp", cart=True)),
        lambda: scf.RHF(lithium_hydride(basis="gth-szv", pseudo="gth-pade")),
        lambda: dft.RKS(lithium_hydride()),
    ],
)
def test_a_checkpoint_gives_what_its_object_does(tmp_path, mean_field):
    mean_field = mean_field().run(chkfile=str(tmp_path / "file"))
    found, expected = read_integrals(tmp_path / "file"), from_pyscf(mean_field)
    np.testing.assert_allclose(found.one_body, expected.one_body, atol=1e-10)
    np.testing.assert_allclose(found.pair_matrix, expected.pair_matrix, atol=1e-10)
    assert found.core_energy == pytest.approx(expected.core_energy)
    assert found.electrons_by_spin == expected.electrons_by_spin
    assert ("is assumed" in " ".join(found.notes)) == hasattr(mean_field, "xc")


def test_a_casscf_checkpoint_gives_its_active_space(tmp_path):
    solved = mcscf.CASSCF(scf.RHF(lithium_hydride()).run(chkfile=str(tmp_path / "file")), 3, 2).run()
    assert full_ci(read_integrals(tmp_path / "file")) == pytest.approx(solved.e_tot, abs=1e-7)


@pytest.mark.parametrize(("method", "cause"), [(scf.UHF, "unrestricted"), (scf.GHF, "spin orbitals")])
def test_a_checkpoint_of_other_orbitals_is_refused(tmp_path, method, cause):
    method(lithium_hydride()).run(chkfile=str(tmp_path / "file"))
    with pytest.raises(DfthcError, match=cause):
        read_integrals(tmp_path / "file")


def test_a_checkpoint_is_never_evaluated_or_trusted(tmp_path):
    def changed(**changes):
        (tmp_path / "file").write_bytes((CASES / "h2_pyscf.chk").read_bytes())
        with h5py.File(tmp_path / "file", "a") as file:
            file["mol"][()] = json.dumps(json.loads(file["mol"][()]) | changes)
        return read_integrals(tmp_path / "file")

    code = f"open({str(tmp_path / 'evaluated')!r}, 'w')"
    assert changed(atom=code, basis=code, ecp=code, pseudo=code).num_orbitals == 2
    assert not (tmp_path / "evaluated").exists()
    with pytest.raises(DfthcError, match="points outside"):
        changed(_bas=[[0, 0, 3, 1, 0, 10**8, 31, 0]] * 2)


def write_trexio(path, back_end="HDF5", **fields):
    trexio = pytest.importorskip("trexio")
    sizes = {"nucleus_num": 1, "nucleus_repulsion": 1.25, "electron_up_num": 2, "electron_dn_num": 1, "mo_num": 3}
    with trexio.File(str(path), "w", getattr(trexio, f"TREXIO_{back_end}")) as file:
        for name, value in (sizes | fields).items():
            if name.endswith(("eri", "cholesky")):
                indices = np.argwhere(value).astype(np.int32)
                getattr(trexio, f"write_{name}")(file, 0, len(indices), indices.ravel(), value[value != 0])
            else:
                getattr(trexio, f"write_{name}")(file, value)
    return path


PHYSICISTS = ERI.transpose(0, 2, 1, 3)
TREXIO = {"mo_1e_int_core_hamiltonian": ONE_BODY, "mo_2e_int_eri": PHYSICISTS}


@pytest.mark.parametrize(
    "fields",
    [
        TREXIO,
        TREXIO | {"back_end": "TEXT"},
        TREXIO | {"mo_2e_int_eri": ERI},
        TREXIO | {"mo_2e_int_eri": np.tril(ERI).transpose(0, 2, 1, 3)},
        {"mo_1e_int_kinetic": ONE_BODY / 2, "mo_1e_int_potential_n_e": ONE_BODY / 2, "mo_2e_int_eri_cholesky_num": 4}
        | {"mo_2e_int_eri_cholesky": np.moveaxis(np.triu(VECTORS), 0, -1)},
        {
            "ao_num": 3,
            "mo_coefficient": np.linalg.inv(SKEW).T.copy(),
            "ao_1e_int_core_hamiltonian": SKEW.T @ ONE_BODY @ SKEW,
        }
        | {"ao_2e_int_eri": np.einsum("pqrs,pa,qb,rc,sd->acbd", ERI, *[SKEW] * 4)},
    ],
)
def test_trexio_files_from_its_own_library(tmp_path, fields):
    assert_is_the_model(read_integrals(write_trexio(tmp_path / "file", **fields)))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        (TREXIO | {"mo_spin": [0, 0, 1]}, "unrestricted"),
        (TREXIO | {"pbc_periodic": 1}, "periodic"),
        (TREXIO | {"mo_2e_int_eri": ERI.transpose(0, 2, 3, 1)}, "disagree"),
        (TREXIO | {"mo_1e_int_overlap": SKEW.T @ SKEW}, "not orthonormal in `mo_1e_int_overlap`"),
        ({}, "without one- and two-body"),
    ],
)
def test_trexio_files_that_cannot_be_priced(tmp_path, fields, cause):
    with pytest.raises(DfthcError, match=cause):
        read_integrals(write_trexio(tmp_path / "file", **fields))


def test_trexios_orbital_classes_give_pyscfs_casci(tmp_path):
    mean_field = scf.RHF(lithium_hydride()).run()
    whole = from_pyscf(mean_field)
    fields = {"mo_num": 6, "electron_dn_num": 2, "nucleus_repulsion": whole.core_energy}
    fields |= {"mo_1e_int_core_hamiltonian": whole.one_body, "mo_2e_int_eri": whole.two_body().transpose(0, 2, 1, 3)}
    path = write_trexio(tmp_path / "file", mo_class=["Core", *["Active"] * 4, "Deleted"], **fields)
    assert full_ci(read_integrals(path)) == pytest.approx(mcscf.CASCI(mean_field, 4, 2).run().e_tot, abs=1e-8)


def determinant_energy(found):
    two_body, occupied = found.two_body(), [slice(count) for count in found.electrons_by_spin]
    coulomb, exchange = np.einsum("ppqq->pq", two_body), np.einsum("pqqp->pq", two_body)
    energy = sum(np.diag(found.one_body)[one].sum() - exchange[one, one].sum() / 2 for one in occupied)
    return found.core_energy + energy + sum(coulomb[one, other].sum() / 2 for one in occupied for other in occupied)


def test_the_public_samples():
    def read(name, **options):
        return read_integrals(data_file(f"containers/{name}"), **options)

    assert full_ci(read("qdk_h2.hamiltonian.h5", electrons=2)) == pytest.approx(-1.137283834, abs=1e-8)
    with h5py.File(data_file("containers/ipie_generic.h5")) as file:
        expected = np.einsum("xpq,xrs->pqrs", file["LXmn"], file["LXmn"])
    np.testing.assert_allclose(read("ipie_generic.h5", electrons=10).two_body(), expected, atol=1e-9)
    # The Hartree-Fock energy that both of Qiskit Nature's files record. The JSON has no field for its frozen core.
    in_hdf5, in_json = read("qiskit_qcschema.hdf5"), read("qiskit_qcschema.json")
    assert determinant_energy(in_hdf5) == pytest.approx(-14.935097712726, abs=1e-8)
    np.testing.assert_allclose(in_json.pair_matrix, in_hdf5.pair_matrix, atol=1e-10)
    assert in_json.core_energy == pytest.approx(in_hdf5.core_energy, abs=1e-8)
    with pytest.raises(DfthcError, match="Broombridge"):
        read("broombridge_h2o.yaml")
    pytest.importorskip("trexio")
    with h5py.File(data_file("containers/trexio_h2o.h5")) as file:
        water = gto.M(atom=list(zip("HHO", file["nucleus/nucleus_coord"], strict=True)), unit="bohr", basis="cc-pvdz")
    assert determinant_energy(read("trexio_h2o.h5")) == pytest.approx(scf.RHF(water).run(verbose=0).e_tot, abs=1e-3)
