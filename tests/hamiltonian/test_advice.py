"""Each way to convert a file that a message or the manual gives is followed, and must give the right state."""

import re
import shlex
import subprocess
import sys
from functools import cache

import numpy as np
import pyscf
import pytest
import scipy.io
import yaml
from pyscf import ao2mo, fci, mcscf, scf
from pyscf.tools import fcidump, molden

import dfthc
from dfthc.hamiltonian import limits
from dfthc.hamiltonian.formats.molden import read_mean_field
from tests.hamiltonian.models import CASES, full_ci, molecule
from tests.support import ROOT, data_file, run_dfthc


@cache
def cation():
    """The triplet of H₃⁺, its integrals, and its full-CI energy."""
    mean_field = scf.ROHF(molecule("H 0 0 0; H 0 0 1; H 0 0.9 0.3", charge=1, spin=2)).run()
    return mean_field, dfthc.from_pyscf(mean_field), fci.FCI(mean_field).kernel()[0]


def assert_is_the_cation(found):
    assert (found.electrons_by_spin, full_ci(found)) == ((2, 0), pytest.approx(cation()[2], abs=1e-6))


def advice(path, pattern, read=dfthc.read_integrals):
    with pytest.raises(dfthc.DfthcError, match=pattern) as refusal:
        read(path)
    return re.search(pattern, str(refusal.value))[0]


def arrays():
    exact = cation()[1]
    return {"h0": exact.one_body, "eri": exact.two_body(), "ecore": exact.core_energy, "n_electrons": 2, "two_s": 2}


@pytest.mark.parametrize("axes", [(0, 2, 1, 3), (0, 2, 3, 1)])
def test_the_transpose(tmp_path, axes):
    wrong = arrays() | {"eri": arrays()["eri"].transpose(axes)}
    np.savez(tmp_path / "file.npz", **wrong)
    mended = eval(advice(tmp_path / "file.npz", r"eri\.transpose\(.*\)"), wrong.copy())
    np.savez(tmp_path / "file.npz", **wrong | {"eri": mended})
    assert_is_the_cation(dfthc.read_integrals(tmp_path / "file.npz"))


def test_the_swap_of_indices(tmp_path):
    def swapped():
        lines = [line.split() for line in path.read_text().splitlines()]
        lines = [[v[0], v[1], v[3], v[2], v[4]] if len(v) == 5 and v[4] != "0" else v for v in lines]
        path.write_text("\n".join(map(" ".join, lines)))

    dfthc.write_fcidump(cation()[1], path := tmp_path / "file")
    swapped()
    advice(path, "Swap indices 2 and 3 of each two-body line")
    swapped()
    assert_is_the_cation(dfthc.read_integrals(path))


def test_numpys_savez_after_matlab(tmp_path):
    scipy.io.savemat(tmp_path / "file.mat", arrays())
    recipe = advice(tmp_path / "file.mat", r"(?<=scipy.io.loadmat\. Save the arrays with )numpy.*\)")
    names = {"numpy": np, "file": tmp_path / "file.npz", "loaded": scipy.io.loadmat(tmp_path / "file.mat")}
    eval(re.sub(r"(\w+)=…", r"\1=loaded['\1']", recipe), names)
    assert_is_the_cation(dfthc.read_integrals(tmp_path / "file.npz"))


@pytest.mark.parametrize("form", ["plain", "antisymmetrized", "normal-ordered"])
def test_openfermions_interaction_operator(tmp_path, form):
    """`spinorb_from_spatial` leaves out a factor ½ that the operator's own tensor has."""
    exact, spin = cation()[1], np.eye(2)
    one_body = np.kron(exact.one_body, spin)
    two_body = np.einsum("psqr,ad,bc->paqbrcsd", exact.two_body(), spin, spin).reshape((6,) * 4)
    if form != "plain":
        two_body = (two_body - two_body.swapaxes(2, 3)) / 2
    if form == "normal-ordered":
        two_body = 4 * two_body * np.tri(6, k=-1) * np.tri(6, k=-1)[:, :, None, None]
    np.savez(tmp_path / "file.npz", one_body_coefficients=one_body, two_body_coefficients=two_body)
    names = re.findall(r"`(\w+)`", advice(tmp_path / "file.npz", "Save .*InteractionOperator"))
    operator = dict(zip(names, (exact.core_energy, one_body, two_body / 2), strict=True))
    np.savez(tmp_path / "file.npz", **operator, n_electrons=2, two_s=2)
    assert_is_the_cation(dfthc.read_integrals(tmp_path / "file.npz"))


def test_the_overlap_beside_atomic_orbitals(tmp_path):
    mean_field = cation()[0]
    atomic = arrays() | {"h0": mean_field.get_hcore(), "eri": mean_field.mol.intor("int2e")}
    np.savez(tmp_path / "file.npz", **atomic)
    name = advice(tmp_path / "file.npz", r"(?<=beside them as `)\w+")
    np.savez(tmp_path / "file.npz", **atomic, **{name: mean_field.get_ovlp()})
    assert_is_the_cation(dfthc.read_integrals(tmp_path / "file.npz"))


def test_broombridge_as_an_fcidump(tmp_path):
    path = data_file("containers/broombridge_h2o.yaml")
    header = advice(path, "&FCI NORB=…, NELEC=…, MS2=… /").replace("…", "{}")
    (problem,) = yaml.safe_load(path.read_text())["integral_sets"]
    two, one = (problem["hamiltonian"][f"{kind}_electron_integrals"]["values"] for kind in ("two", "one"))
    constant = problem["coulomb_repulsion"]["value"] + problem["energy_offset"]["value"]
    lines = [" ".join(map(str, [value, *indices, 0, 0, 0, 0][:5])) for *indices, value in [*two, *one, [constant]]]
    (tmp_path / "file").write_text("\n".join([header.format(7, 10, 0), *lines]))
    found = dfthc.read_integrals(tmp_path / "file")
    assert full_ci(found) == pytest.approx(problem["fci_energy"]["value"], abs=1e-6)


def test_a_formatted_checkpoint_through_iodata(tmp_path):
    import iodata

    molden.from_scf(cation()[0], str(tmp_path / "given.molden"))
    data = iodata.load_one(str(tmp_path / "given.molden"))
    iodata.dump_one(data, str(tmp_path / "FILE.fchk"), allow_changes=True)
    _, *arguments = shlex.split(advice(tmp_path / "FILE.fchk", r"iodata-convert[^`]*"))
    subprocess.run([sys.executable, "-m", "iodata", *arguments], cwd=tmp_path, check=True, capture_output=True)
    assert_is_the_cation(dfthc.read_integrals(tmp_path / "FILE.molden"))


def test_an_active_space_from_a_large_molden_file(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ORBITALS", 5)
    path = CASES / "lih_triplet.molden"
    recipe = advice(path, r"dfthc\.from_pyscf\(.*\)").replace("6, 6", "2, 2")
    assert recipe in (ROOT / "docs" / "formats.md").read_text(encoding="utf-8").replace("6, 6", "2, 2")
    found = eval(recipe, {"dfthc": dfthc, "mcscf": mcscf, "read_mean_field": read_mean_field, "file": path})
    assert (found.electrons_by_spin, full_ci(found)) == ((2, 0), pytest.approx(-7.766389, abs=1e-6))


def test_a_z_matrix_through_pyscf_and_its_geometry_through_convert(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = "O\nH 1 0.96\nH 1 0.96 2 104.5"
    eval(advice(text, r"pyscf\.gto.*\)", dfthc.parse_geometry), {"pyscf": pyscf, "TEXT": text})
    command = advice("FILE.xyz", r"(?<=`dfthc )convert[^`]*").replace("FILE", "FILE.xyz")
    assert run_dfthc(*command.split(), cwd=tmp_path).returncode == 0
    expected = fci.FCI(scf.RHF(molecule(text)).run()).kernel()[0]
    assert full_ci(dfthc.read_integrals("OUT.h5")) == pytest.approx(expected, abs=1e-6)


def test_a_cell_at_the_gamma_point_as_an_fcidump(tmp_path):
    import pyscf.pbc.scf

    basis = [[0, [0.8, 1]], [0, [1.6, 1]]]
    cell = pyscf.pbc.gto.M(atom="He 0 0 0", a=2.5 * np.eye(3), basis=basis, mesh=[11] * 3, verbose=0)
    mean_field = pyscf.pbc.scf.RHF(cell, exxdiv=None).run()
    assert "pyscf.tools.fcidump.from_integrals" in advice(mean_field, "periodic.*", dfthc.from_pyscf)
    orbitals = mean_field.mo_coeff
    one_body, eri = orbitals.T @ mean_field.get_hcore() @ orbitals, mean_field.with_df.ao2mo(orbitals)
    fcidump.from_integrals(str(tmp_path / "file"), one_body, ao2mo.restore(8, eri, 2), 2, 2, mean_field.energy_nuc())
    found = dfthc.read_integrals(tmp_path / "file")
    filled = found.core_energy + 2 * found.one_body[0, 0] + found.pair_matrix[0, 0]
    assert (found.electrons_by_spin, filled) == ((1, 1), pytest.approx(mean_field.e_tot, abs=1e-7))
