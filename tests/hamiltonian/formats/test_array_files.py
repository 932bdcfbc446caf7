import gzip
import zipfile
from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dfthc.errors import DfthcError
from dfthc.hamiltonian.formats.hdf5 import write_hdf5
from dfthc.hamiltonian.reading import read_integrals
from tests.damage import damaged, edits, seeded
from tests.hamiltonian.models import assert_same, model
from tests.support import OPENFERMION_INTEGRALS

EXACT = model(3)
ERI = EXACT.two_body()
EIGHT_FOLD = EXACT.pair_matrix[np.tril_indices(6)]


def save_hdf5(path, arrays, **options):
    with h5py.File(path, "w") as file:
        for name, value in arrays.items():
            file.create_dataset(name, data=value, **(options if np.ndim(value) else {}))


def save_npz(path, arrays):
    with path.open("wb") as stream:
        np.savez_compressed(stream, **arrays)


@pytest.fixture(params=[save_hdf5, save_npz])
def read(request, tmp_path):
    def saved_and_read(**changes):
        arrays = {"h0": EXACT.one_body, "eri": ERI, "ecore": 1.25, "n_electrons": 4} | changes
        request.param(tmp_path / "file", {name: value for name, value in arrays.items() if value is not None})
        return read_integrals(tmp_path / "file")

    return saved_and_read


LAYOUTS = {
    "full": {},
    "fortran order": {"eri": np.asfortranarray(ERI), "h0": np.asfortranarray(EXACT.one_body)},
    "big-endian": {"eri": ERI.astype(">f8")},
    "complex type": {"eri": ERI + 0j},
    "matrix": {"eri": ERI.reshape(9, 9)},
    "flat": {"eri": ERI.ravel()},
    "four-fold": {"eri": EXACT.pair_matrix},
    "flat four-fold": {"eri": EXACT.pair_matrix.ravel()},
    "eight-fold": {"eri": EIGHT_FOLD},
    "pyscf names": {"h0": None, "eri": None, "ecore": None, "n_electrons": None}
    | {"H1": EXACT.one_body, "H2": EIGHT_FOLD, "ECORE": [1.25], "NELEC": (2, 2)},
    "h0 as the constant": {"h0": 1.25, "ecore": None, "h1": EXACT.one_body},
    "electrons by spin": {"n_electrons": None, "active_nalpha": 2, "active_nbeta": 2},
    "openfermion order": {"eri": None, "two_body_integrals": ERI.transpose(0, 2, 3, 1)},
    "openfermion's name, chemists' order": {"eri": None, "two_body_integrals": ERI},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_reads_the_same(read, layout):
    assert_same(read(**LAYOUTS[layout]), EXACT)


def changed(array, place, value):
    array = array.copy()
    array[place] = value
    return array


PHYSICISTS = ERI.transpose(0, 2, 1, 3)
REFUSALS = {
    "physicists": ({"eri": PHYSICISTS}, r"physicists' order.*transpose\(0, 2, 1, 3\)"),
    "openfermion": ({"eri": ERI.transpose(0, 2, 3, 1)}, r"OpenFermion's.*transpose\(0, 3, 1, 2\)"),
    "antisymmetrized": ({"eri": PHYSICISTS - PHYSICISTS.transpose(0, 1, 3, 2)}, "antisymmetrized"),
    "rs broken": ({"eri": changed(ERI, (2, 2, 0, 1), 9)}, "lacks the symmetry"),
    "pq broken": ({"eri": changed(ERI, (2, 0, 1, 1), 9)}, "lacks the symmetry"),
    "pairs broken": ({"eri": changed(ERI, (2, 2, 1, 1), 9)}, r"\(pq\|rs\) = \(rs\|pq\)"),
    "four-fold broken": ({"eri": changed(EXACT.pair_matrix, (0, 5), 9)}, r"\(pq\|rs\) = \(rs\|pq\)"),
    "one-body broken": ({"h0": changed(EXACT.one_body, (0, 1), 9)}, "not symmetric"),
    "nan": ({"eri": changed(EIGHT_FOLD, 20, np.nan)}, "NaN"),
    "complex": ({"eri": ERI * (1 + 1j)}, "complex"),
    "unrestricted": ({"h0": np.stack([EXACT.one_body] * 2)}, "unrestricted"),
    "spin orbitals": ({"eri": np.zeros((6,) * 4)}, "spin orbitals"),
    "other size": ({"eri": np.zeros((4,) * 4)}, r"shape \(4, 4, 4, 4\)"),
    "no eri": ({"eri": None}, "no two-body.*keys are: .*h0"),
    "no electrons": ({"n_electrons": None}, "--electrons"),
    "half an electron": ({"n_electrons": 3.5}, "not a whole number"),
    "spin": ({"two_s": 1}, "spin 2S = 1"),
    "text": ({"ecore": b"1.25"}, "no numbers"),
    "too many orbitals": ({"h0": np.eye(257)}, "limit of 1 to 256"),
    "newer": ({"format_version": 2}, "version is 2.*Upgrade"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_what_would_be_misread_is_named(read, case):
    changes, cause = REFUSALS[case]
    with pytest.raises(DfthcError, match=cause):
        read(**changes)


def test_single_precision_passes_the_symmetry_check(read):
    noisy = (ERI + 3e-7 * np.random.default_rng(0).normal(size=ERI.shape)).astype(np.float32)
    np.testing.assert_allclose(read(eri=noisy).two_body(), ERI, atol=2e-6)


def test_openfermions_own_molecular_data_has_its_full_ci_energy():
    from importlib.metadata import distribution

    from pyscf import fci

    path = distribution("openfermion").locate_file("openfermion/testing/data/H1-Li1_sto-3g_singlet_1.45.hdf5")
    found = read_integrals(path)
    lowest, _ = fci.direct_spin1.kernel(found.one_body, found.pair_matrix, 6, found.electrons_by_spin)
    with h5py.File(path) as file:
        assert lowest + found.core_energy == pytest.approx(file["fci_energy"][()], abs=1e-8)


def test_femoco_reads_as_h5py_gives_it():
    path = OPENFERMION_INTEGRALS / "eri_reiher.h5"
    with h5py.File(path) as file:
        np.testing.assert_array_equal(read_integrals(path, electrons=54).two_body(), file["eri"][()])


def test_chunks_attributes_and_an_outer_gzip(tmp_path):
    path = tmp_path / "file"
    save_hdf5(path, {"h0": EXACT.one_body, "eri": ERI}, compression="gzip", chunks=True)
    with h5py.File(path, "a") as file:
        file.attrs.update(ecore=1.25, nelec=4)
    assert_same(read_integrals(path), EXACT)
    path.write_bytes(gzip.compress(path.read_bytes()))
    assert_same(read_integrals(path), EXACT)


@pytest.mark.parametrize("kind", ["link", "soft link", "storage", "virtual", "unwritten"])
def test_data_outside_the_file_are_not_followed(tmp_path, kind):
    other, raw = str(tmp_path / "other.h5"), str(tmp_path / "raw")
    save_hdf5(other, {"eri": ERI})
    ERI.tofile(raw)
    with h5py.File(tmp_path / "file", "w") as file:
        file["h0"], file["outside"] = EXACT.one_body, h5py.ExternalLink(other, "eri")
        if kind == "link":
            file["eri"] = h5py.ExternalLink(other, "eri")
        elif kind == "soft link":
            file["eri"] = h5py.SoftLink("/outside")
        elif kind == "virtual":
            layout = h5py.VirtualLayout(ERI.shape, "f8")
            layout[:] = h5py.VirtualSource(other, "eri", ERI.shape)
            file.create_virtual_dataset("eri", layout)
        else:
            external = [(raw, 0, ERI.nbytes)] if kind == "storage" else None
            file.create_dataset("eri", ERI.shape, "f8", external=external)
    with pytest.raises(DfthcError, match="nothing was written" if kind == "unwritten" else "not followed"):
        read_integrals(tmp_path / "file", electrons=4)


def test_pickles_and_single_arrays_are_refused(tmp_path):
    np.save(tmp_path / "dict.npy", {"h0": EXACT.one_body})
    np.save(tmp_path / "eri.npy", ERI)
    np.savez(tmp_path / "objects.npz", h0=EXACT.one_body.astype(object), eri=ERI)
    for name, cause in {
        "dict.npy": "is never loaded",
        "objects.npz": "is never loaded",
        "eri.npy": "single",
    }.items():
        with pytest.raises(DfthcError, match=cause):
            read_integrals(tmp_path / name)


def test_a_header_that_promises_more_than_is_there_allocates_nothing(tmp_path):
    path = tmp_path / "file.npz"
    np.savez(path, h0=np.eye(256), n_electrons=2)
    with zipfile.ZipFile(path, "a") as archive, archive.open("eri.npy", "w") as stream:
        np.lib.format.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": (256,) * 4})
    with pytest.raises(DfthcError, match="cut short"):
        read_integrals(path)


def test_written_files_have_the_public_layout_and_repeatable_bytes(tmp_path):
    from pyscf import ao2mo

    write_hdf5(EXACT, tmp_path / "full.h5")
    write_hdf5(EXACT, tmp_path / "packed.h5", packed=True)
    with h5py.File(tmp_path / "full.h5") as full, h5py.File(tmp_path / "packed.h5") as packed:
        assert set(full) == {"h0", "eri", "ecore", "n_electrons", "two_s", "format_version"}
        np.testing.assert_array_equal(full["eri"], ERI)
        np.testing.assert_array_equal(ao2mo.restore(1, packed["eri"][()], 3), ERI)
        assert h5py.h5o.get_info(packed["eri"].id).ctime == 0
    write_hdf5(read_integrals(tmp_path / "full.h5"), tmp_path / "again.h5", packed=True)
    assert (tmp_path / "again.h5").read_bytes() == (tmp_path / "packed.h5").read_bytes()


@seeded(12)
@given(size=st.sampled_from([1, 2, 5, 23]), seed=st.integers(0, 999), packed=st.booleans())
def test_round_trips_are_exact(tmp_path, size, seed, packed):
    exact = replace(model(size, seed), num_electrons=size, two_s=size)
    write_hdf5(exact, tmp_path / "file", packed=packed)
    assert_same(read_integrals(tmp_path / "file"), exact)
    save_npz(tmp_path / "file", {"h0": exact.one_body, "eri": exact.pair_matrix, "ecore": 1.25})
    assert_same(read_integrals(tmp_path / "file", electrons=size, two_s=size), exact)


@seeded(200)
@given(save=st.sampled_from([save_hdf5, save_npz]), changes=edits)
def test_damage_gives_a_refusal_or_sound_integrals(tmp_path, save, changes):
    path = tmp_path / "file"
    save(path, {"h0": EXACT.one_body, "eri": ERI, "ecore": 1.25, "n_electrons": 4})
    path.write_bytes(damaged(path.read_bytes(), changes))
    try:
        found = read_integrals(path)
    except DfthcError as error:
        assert str(error).startswith("Cannot read")
    else:
        assert np.isfinite(found.pair_matrix).all()
        np.testing.assert_array_equal(found.pair_matrix, found.pair_matrix.T)
