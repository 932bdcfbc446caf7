"""From a config's molecule, or the arguments of `init`, to its identity, its integrals and what is said about them."""

import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pyscf import gto, mcscf, scf

import dfthc
from dfthc.campaign import geometries, layout, molecules
from dfthc.campaign.config.loading import load_campaign, read_config
from dfthc.campaign.naming import digest
from dfthc.errors import DfthcError
from dfthc.hamiltonian import active_space
from tests.hamiltonian.models import CASES, assert_same, full_ci, model
from tests.support import run_dfthc

WATER = "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692"
HYDROXIDE = str(CASES / "hydroxide_charge_in_comment.xyz")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("water.xyz").write_text("3\nwater\n" + WATER.replace("; ", "\n"))


@pytest.fixture
def builds(monkeypatch):
    """Grows by one for each Hartree-Fock calculation."""
    calls, solve = [], active_space.stable_mean_field
    monkeypatch.setattr(active_space, "stable_mean_field", lambda *one, **two: calls.append(1) or solve(*one, **two))
    return calls


def configured(**keys):
    return load_campaign({"molecules": {"one": keys}}).molecules["one"]


def only_molecule(path):
    campaign = load_campaign(read_config(path))
    return campaign.molecules[campaign.listed[0]]


def store(molecule, name):
    molecules.store(molecule, Path(), Path(layout.job_file("one", "integrals", name, ".h5")), allow_download=False)


@pytest.mark.parametrize(
    ("keys", "arguments"),
    [
        ({"avas": "O 2p, H 1s", "avas_threshold": 0.1}, {"avas": ["O 2p", "H 1s"], "avas_threshold": 0.1}),
        ({"orbital_list": [2, "4-6"], "X2C": True}, {"orbital_list": [2, 4, 5, 6], "x2c": True}),
        (
            {"mp2-natural-orbitals": True, "density_fitting": True, "orbitals": 4},
            {"mp2_natural_orbitals": True, "density_fitting": True, "active_orbitals": 4},
        ),
        ({"basis": {"O": "gth-szv", "H": "sto-3g"}, "ecp": {"O": "gth-pade"}},) * 2,
    ],
)
def test_the_configs_keys_are_the_librarys(keys, arguments):
    molecule = configured(**({"geometry": WATER, "basis": "sto-3g"} | keys))
    expected = dfthc.build_active_space(dfthc.parse_geometry(WATER), **({"basis": "sto-3g"} | arguments))
    molecules.prepare(molecule, Path(), allow_download=False)
    identity = molecules.identify(molecule)
    assert identity.num_orbitals == expected.num_orbitals
    assert identity.digest != molecules.identify(configured(geometry=WATER, basis="sto-3g")).digest
    assert_same(molecules.load(molecule), expected)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"integrals": "file", "x2c": True}, "`x2c` is only for a geometry"),
        ({"xyz": "file", "basis": "sto-3g", "avas": "O 2p", "orbital_list": 3}, "only one of"),
        ({"xyz": "file", "basis": "sto-3g", "avas_threshold": 0.1}, "needs `avas`"),
        ({"xyz": "file", "basis": "sto-3g", "orbital_list": "5-3"}, "orbital_list"),
        ({"xyz": HYDROXIDE, "basis": "sto-3g", "charge": 0}, "`charge` is 0, but line 2 of the geometry declares -1"),
        ({"xyz": str(CASES / "h2_pyscf.chk"), "basis": "sto-3g"}, "holds integrals"),
    ],
)
def test_a_mistake_in_a_molecule_is_named(keys, cause):
    with pytest.raises(DfthcError, match=cause):
        molecules.identify(configured(**keys))


def test_line_two_gives_the_charge_and_the_spin():
    assert "10 electrons, spin 2S = 0" in molecules.describe_molecule("oh", configured(xyz=HYDROXIDE, basis="sto-3g"))
    said = molecules.describe_molecule("oh", configured(xyz=HYDROXIDE, basis="sto-3g", two_s=2))
    assert said.startswith("oh: Read hydroxide") and "`two_s` is 2, but line 2 of the geometry declares 0" in said


def test_a_geometrys_name_does_not_change_between_releases():
    molecule = configured(xyz="water.xyz", basis="STO-3G", orbitals=4, electrons=4)
    released = digest(tuple(dfthc.parse_geometry(WATER)), "sto-3g", "angstrom", 0, 4, (4, None))
    assert molecules.identify(molecule).digest == released


def test_a_file_that_changes_after_it_was_planned_is_not_stored_under_its_old_name():
    dfthc.write_hdf5(model(), "one.h5")
    name = molecules.identify(molecule := configured(integrals="one.h5")).digest
    dfthc.write_hdf5(replace(model(), core_energy=7.0), "one.h5")
    with pytest.raises(DfthcError, match="has changed since"):
        store(molecule, name)


@pytest.mark.parametrize(
    ("keys", "in_planning"), [({"avas": "H 1s"}, 1), ({"orbitals": 4, "electrons": 4}, 0), ({}, 0)]
)
def test_a_large_geometry_is_built_once(monkeypatch, builds, keys, in_planning):
    monkeypatch.setattr(geometries, "_SMALL_MOLECULE", 2)
    molecule = configured(xyz="water.xyz", basis="sto-3g", **keys)
    assert molecules.describe_molecule("one", molecule) and not builds, "A dry run or `status` builds nothing."
    molecules.prepare(molecule, Path(), allow_download=False)
    identity = molecules.identify(molecule)
    assert len(builds) == in_planning and identity.basis_functions == (0 if in_planning else 7)
    assert ("first job will build" in molecules.describe_molecule("one", molecule)) == (not in_planning)
    store(molecule, identity.digest)
    shutil.rmtree(layout.STATE, ignore_errors=True)
    assert molecules.identify(molecule).num_orbitals == identity.num_orbitals
    assert "RHF gives" in molecules.describe_molecule("one", molecule)
    assert len(builds) == 1
    with pytest.raises(DfthcError, match="no basis"):
        molecules.identify(configured(xyz="water.xyz", basis="sto-33g", **keys))


def test_init_builds_a_geometry_once_for_the_whole_campaign(monkeypatch, builds):
    path = dfthc.init_campaign("study", integrals="water.xyz", basis={"O": "6-31G", "H": "sto-3g"}, avas=["O 2p"])
    molecule = only_molecule(path)
    monkeypatch.chdir("study")
    store(molecule, molecules.identify(molecule).digest)
    assert len(builds) == 1 and not list(layout.STATE.rglob("*.h5"))
    path.relative_to("study").unlink()  # a new config finds them too
    dfthc.init_campaign(".", xyz="../water.xyz", basis={"O": "6-31G", "H": "sto-3g"}, avas=["O 2p"])
    assert len(builds) == 1


def test_init_starts_again_beside_the_same_stored_integrals_only():
    hamiltonian = model()
    dfthc.init_campaign("study", integrals=hamiltonian).unlink()
    dfthc.init_campaign("study", integrals=hamiltonian).unlink()
    with pytest.raises(DfthcError, match="holds other integrals"):
        dfthc.init_campaign("study", integrals=replace(hamiltonian, pair_matrix=2 * hamiltonian.pair_matrix))


def test_init_reads_integrals_whose_files_name_is_not_utf_8(monkeypatch):
    dfthc.write_fcidump(model(), "one")
    name = os.fsdecode("größe.fcidump".encode("latin-1"))
    Path("one").rename(name)
    assert run_dfthc("init", "study", "--integrals", name).returncode == 0
    assert_same(molecules.load(only_molecule(Path("study/config/config.yaml")), Path("study")), model())
    Path("water.xyz").rename(name)
    with pytest.raises(DfthcError, match="not UTF-8"):
        dfthc.init_campaign("other", xyz=name, basis="sto-3g")


def test_init_stores_a_pyscf_object_or_a_hamiltonian(monkeypatch):
    casci = mcscf.CASCI(scf.RHF(gto.M(atom=WATER, basis="sto-3g", verbose=0)).run(), 4, 4).run()
    molecule = only_molecule(dfthc.init_campaign("study", integrals=casci))
    monkeypatch.chdir("study")
    hamiltonian = molecules.load(molecule)
    assert full_ci(hamiltonian) == pytest.approx(casci.e_tot, abs=1e-8) and "frozen" in hamiltonian.notes[0]
    molecule = only_molecule(dfthc.init_campaign("cation", integrals=hamiltonian, electrons=np.int64(3)))
    monkeypatch.chdir("cation")
    assert molecules.load(molecule).electrons_by_spin == (2, 1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"integrals": "water.xyz"}, "a geometry.*--basis"),
        ({"xyz": "water.xyz"}, "needs a basis"),
        ({"xyz": "water.xyz", "basis": "sto-3g", "avass": "O 2p"}, "Did you mean 'avas'"),
        ({"xyz": "water.xyz", "basis": "sto-3g", "avas": "Fe 3d"}, "no atomic orbital"),
        ({"xyz": "water.xyz", "integrals": "water.xyz"}, "not both"),
        ({"integrals": CASES / "h2_pyscf.chk", "x2c": True}, "only for an XYZ file"),
        ({"integrals": 3}, "no PySCF"),
        ({"basis": "sto-3g"}, "`basis` needs"),
    ],
)
def test_a_mistake_in_init_leaves_no_folder(arguments, cause):
    with pytest.raises(DfthcError, match=cause):
        dfthc.init_campaign("study", **arguments)
    assert not Path("study").exists()


def test_the_commands_take_a_geometry():
    options = ["--basis", "6-31g(d,p)", "--basis", "H=sto-3g", "--orbital-list", "4-6,8", "--x2c", "--two-s", 2]
    started = run_dfthc("init", "study", "--xyz", "water.xyz", *options)
    assert started.stderr.startswith("Read water.xyz: 4 orbitals, 4 electrons, spin 2S = 2"), started.stderr
    molecule = only_molecule(Path("study/config/config.yaml"))
    assert (molecule.basis, molecule.orbital_list) == ({"default": "6-31g(d,p)", "h": "sto-3g"}, (4, 5, 6, 8))
    converted = run_dfthc("convert", "water.xyz", "water.h5", *options, "--json")
    assert json.loads(converted.stdout)["n_orbitals"] == 4 and converted.stderr == started.stderr


@pytest.mark.parametrize(("name", "version"), [("mn_salen", 1), ("ruthenocene100", 2), ("fe2s2", 3)])
@pytest.mark.parametrize("keys", [{"integrals": "file"}, {"xyz": "water.xyz", "basis": "sto-3g"}])
def test_a_users_own_molecule_takes_nothing_from_the_built_in_one_of_its_name(name, version, keys):
    found = load_campaign({"format_version": version, "molecules": {name: keys, "other": keys}}).molecules
    assert found[name] == found["other"]


@pytest.mark.parametrize("size", [56, 100])
def test_ruthenocene_has_its_stated_bonds_and_its_core_potential(size):
    molecule = load_campaign({}).molecules[f"ruthenocene{size}"]
    symbols, positions = map(np.array, zip(*dfthc.parse_geometry(molecule.geometry), strict=True))
    distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
    for first, second, length, count in (("Ru", "C", 2.186, 10), ("C", "C", 1.43, 20), ("C", "H", 1.08, 10)):
        assert np.isclose(distances[np.ix_(symbols == first, symbols == second)], length, atol=1e-7).sum() == count
    said = molecules.describe_molecule("ruthenocene", molecule)
    assert f"{size} orbitals" in said and "def2-svp for 28 electrons of Ru" in said
