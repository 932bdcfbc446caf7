import numpy as np
import pytest
from pyscf import fci, gto, mcscf, mp, scf
from pyscf.mcscf import avas
from scipy.stats import ortho_group

from dfthc.errors import DfthcError
from dfthc.hamiltonian import active_space, hartree_fock
from dfthc.hamiltonian.active_space import build_active_space
from dfthc.hamiltonian.geometry import parse_geometry, read_xyz
from tests.hamiltonian.models import CASES, full_ci

NITROGEN = parse_geometry("N 0 0 0; N 0 0 1.1")
WATER = "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692"


@pytest.mark.parametrize(
    ("geometry", "options", "peer_options", "window"),
    [
        ("N 0 0 0; N 0 0 1.1", {"basis": "6-31G"}, {}, (6, 6)),
        ("O 0 0 0; O 0 0 1.2", {"basis": "sto-3g", "two_s": 2}, {"spin": 2}, (6, 8)),
        (
            "Li 0 0 0; H 0 0 3",
            {"basis": "sto-3g", "charge": 1, "two_s": 1, "unit": "bohr"},
            {"spin": 1},
            None,
        ),
        ("I 0 0 0; H 0 0 1.6", {"basis": "lanl2dz"}, {"ecp": {"I": "lanl2dz"}}, (4, 6)),
        ("H 0 0 0", {"basis": "sto-3g", "two_s": 1}, {"spin": 1}, None),
    ],
)
def test_full_ci_of_the_active_space_is_pyscfs_casci(geometry, options, peer_options, window):
    orbitals, electrons = window or (None, None)
    built = build_active_space(
        parse_geometry(geometry), active_orbitals=orbitals, active_electrons=electrons, **options
    )
    shared = {name: value for name, value in options.items() if name != "two_s"}
    molecule = gto.M(atom=geometry, verbose=0, **shared, **peer_options)
    peer = mcscf.CASCI(scf.RHF(molecule).run(conv_tol=1e-11), *(window or (molecule.nao, molecule.nelectron)))
    lowest, _ = fci.direct_spin1.kernel(built.one_body, built.pair_matrix, built.num_orbitals, built.electrons_by_spin)
    assert lowest + built.core_energy == pytest.approx(peer.run().e_tot, abs=1e-6)


def test_the_eigensolvers_choices_do_not_reach_the_integrals(monkeypatch):
    expected = build_active_space(NITROGEN, basis="sto-3g")

    def scrambled(molecule, **options):
        mean_field, notes = hartree_fock.stable_mean_field(molecule, **options)
        degenerate = np.flatnonzero(np.diff(mean_field.mo_energy) < 1e-8)
        assert len(degenerate) == 2
        for first in degenerate:
            mean_field.mo_coeff[:, first : first + 2] @= ortho_group.rvs(2, random_state=first)
        mean_field.mo_coeff[:, ::3] *= -1
        return mean_field, notes

    monkeypatch.setattr(active_space, "stable_mean_field", scrambled)
    found = build_active_space(NITROGEN, basis="sto-3g")
    np.testing.assert_allclose(found.pair_matrix, expected.pair_matrix, atol=1e-10)
    np.testing.assert_allclose(found.one_body, expected.one_body, atol=1e-10)


def test_a_window_through_a_degenerate_shell_is_reported(caplog):
    build_active_space(NITROGEN, basis="sto-3g", active_orbitals=6, active_electrons=6)
    assert not caplog.text
    build_active_space(NITROGEN, basis="sto-3g", active_orbitals=4, active_electrons=6)
    assert "degenerate orbitals 8 and 9" in caplog.text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"basis": "sto-33g"}, "no basis 'sto-33g' for N"),
        ({"basis": "6-31nonsense"}, "no basis"),
        ({"basis": "N S\n 1+1 1.0"}, "no basis"),
        ({"basis": "folder/basis.nw"}, "no basis"),
        ({"atoms": [("Qq", (0, 0, 0))]}, "not a chemical element"),
        ({"atoms": "N 0 0 0"}, "Give the atoms as"),
        ({"atoms": [NITROGEN[0]] * 2}, "Atoms 1 and 2"),
        ({"unit": "nm"}, "unit"),
        ({"charge": 1}, "spin 2S = 0 cannot be.*`two_s`"),
        ({"active_electrons": 5}, "frozen in pairs"),
        ({"active_electrons": 16}, "has 14"),
        ({"active_electrons": 6, "active_orbitals": 7}, "leaves 6"),
        ({"basis": {"H": "sto-3g"}}, "no entry for N"),
        ({"basis": {"N": "sto-3g", "n": "6-31g"}}, "two entries"),
        ({"basis": {"N": ["sto-3g"]}}, "takes a name"),
        ({"basis": "gth-dzvp"}, "valence.*gth-pade"),
        ({"basis": "minao", "atoms": [("Ru", (0, 0, 0))]}, "Ru describes only the valence"),
        ({"basis": "def2-mtzvp", "atoms": [("Ce", (0, 0, 0))]}, "Ce describes only the valence"),
        ({"ecp": "def2-svp"}, "no core potential 'def2-svp' for N"),
        ({"ecp": "N nelec 2\nN ul\n2 1+1 1"}, "no core potential"),
        ({"basis": "bfd-vdz", "x2c": True}, "X2C cannot be joined"),
        ({"avas": "Fe 3d"}, "no atomic orbital 'Fe 3d'.*N 2p"),
        ({"avas": "N .*"}, "not an element and a shell"),
        ({"avas": "N 2p", "avas_threshold": 2}, "between 0 and 1"),
        ({"avas": "N 2p", "active_orbitals": 3}, "not the numbers that were asked for"),
        ({"avas": "N 2p", "orbital_list": [7, 8]}, "only one of"),
        ({"orbital_list": [0, 1]}, "from 1 to 10"),
        ({"orbital_list": [9, 10]}, "0 electrons"),
        ({"orbital_list": [7, 9], "two_s": 2}, r"singly occupied.*\[8\]"),
        ({"mp2_natural_orbitals": True, "active_orbitals": 11}, "11 active orbitals cannot be"),
        ({"active_orbitals": 4}, "14 electrons cannot be.*`active_electrons`"),
    ],
)
def test_an_impossible_request_is_refused(options, cause):
    with pytest.raises(DfthcError, match=cause):
        build_active_space(**({"atoms": NITROGEN, "basis": "sto-3g"} | options))


def test_an_unconverged_mean_field_is_refused(monkeypatch):
    monkeypatch.setattr(hartree_fock, "_MAX_CYCLES", 1)
    with pytest.raises(DfthcError, match="did not converge"):
        build_active_space(parse_geometry("N 0 0 0; N 0 0 2.5"), basis="6-31g")


def hartree_fock_of(atom, basis, wrap=lambda mean_field: mean_field, **options):
    return wrap(scf.RHF(gto.M(atom=atom, basis=basis, verbose=0, **options))).run(conv_tol=1e-11)


@pytest.mark.parametrize(
    ("geometry", "options", "window", "energy"),
    [
        (WATER, {"basis": "ccecp-cc-pvdz"}, (4, 4), -16.933740),
        (WATER, {"basis": "BFD_VDZ"}, (4, 4), -16.949165),
        (WATER, {"basis": "gth-dzvp", "ecp": "gth-pade"}, (4, 4), -16.959835),
        ("Zn 0 0 0", {"basis": "aug-cc-pvdz-pp"}, (4, 2), -225.953656),
        ("H 0 0 0; I 0 0 1.61", {"basis": "def2-mtzvp"}, (4, 6), -297.152231),
    ],
)
def test_a_valence_basis_gets_its_core_potential(geometry, options, window, energy):
    built = build_active_space(
        parse_geometry(geometry), active_orbitals=window[0], active_electrons=window[1], **options
    )
    assert full_ci(built) == pytest.approx(energy, abs=2e-6)
    assert "Core potentials" in " ".join(built.notes)


@pytest.mark.parametrize(
    ("options", "peer"),
    [
        ({"basis": {"o": "6-31g", "default": "sto-3g"}}, {"basis": {"O": "6-31g", "H": "sto-3g"}}),
        ({"basis": "sbkjc", "ecp": {"O": "crenbl"}}, {"basis": "sbkjc", "ecp": {"O": "crenbl"}}),
        ({"basis": "6-31g", "x2c": True}, {"basis": "6-31g", "wrap": lambda one: one.x2c()}),
        ({"basis": "cc-pvdz", "density_fitting": True}, {"basis": "cc-pvdz", "wrap": lambda one: one.density_fit()}),
    ],
)
def test_each_option_is_pyscfs(options, peer):
    built = build_active_space(parse_geometry(WATER), active_orbitals=4, active_electrons=4, **options)
    assert full_ci(built) == pytest.approx(mcscf.CASCI(hartree_fock_of(WATER, **peer), 4, 4).run().e_tot, abs=1e-7)


@pytest.mark.parametrize(
    ("geometry", "two_s", "labels"),
    [(WATER, 0, ["O 2p", "H 1s"]), (WATER, 0, ["1 H 1s"]), ("N 0 0 0; H 0 0 1.04", 2, ["H 1s"])],
)
def test_avas_is_pyscfs(geometry, two_s, labels):
    built = build_active_space(
        parse_geometry(geometry), basis="6-31g", two_s=two_s, avas=[one.lower() for one in labels]
    )
    mean_field = hartree_fock_of(geometry, "6-31g", spin=two_s)
    size, electrons, orbitals = avas.avas(mean_field, labels, openshell_option=3)
    assert (built.num_orbitals, built.num_electrons) == (size, electrons)
    assert full_ci(built) == pytest.approx(mcscf.CASCI(mean_field, size, electrons).kernel(orbitals)[0], abs=1e-7)


@pytest.mark.parametrize(
    ("halogen", "shell", "bases"), [("Cl", "3p", ["6-31g", "lanl2dz"]), ("I", "5p", ["3-21g", "lanl2dz", "def2-svp"])]
)
def test_avas_finds_the_same_shell_under_any_core_potential(halogen, shell, bases):
    atoms = parse_geometry(f"H 0 0 0; {halogen} 0 0 1.4")
    for basis in bases:
        built = build_active_space(atoms, basis=basis, avas=f"{halogen} {shell}", avas_threshold=0.05)
        assert (built.num_orbitals, built.num_electrons) == (4, 6)
        assert built.pair_matrix[0, 0] < 0.6  # an inner shell repels itself several times as much


@pytest.mark.parametrize("two_s", [0, 2])
def test_mp2_natural_orbitals_are_pyscfs(two_s):
    options = {"basis": "cc-pvdz", "two_s": two_s, "mp2_natural_orbitals": True, "active_orbitals": 6}
    built = build_active_space(parse_geometry(WATER), active_electrons=6, **options)
    mean_field = hartree_fock_of(WATER, "cc-pvdz", spin=two_s)
    _, orbitals = mcscf.addons.make_natural_orbitals(mp.MP2(mean_field).run())
    expected = mcscf.CASCI(mean_field, 6, 6).kernel(orbitals)[0]
    assert full_ci(built) == pytest.approx(expected, abs=1e-6)
    fitted = build_active_space(parse_geometry(WATER), density_fitting=True, **options)
    assert fitted.num_electrons == 6 and full_ci(fitted) == pytest.approx(expected, abs=2e-4)


def test_a_list_is_pyscfs_sort_mo():
    built = build_active_space(parse_geometry(WATER), basis="6-31g", orbital_list=[9, 2, 4, 6])
    peer = mcscf.CASCI(hartree_fock_of(WATER, "6-31g"), 4, 4)
    assert full_ci(built) == pytest.approx(peer.kernel(peer.sort_mo([2, 4, 6, 9]))[0], abs=1e-7)


def test_an_unstable_solution_is_followed_down():
    geometry = "Ni 0 0 0; H 0 0 1.47"
    first = hartree_fock_of(geometry, "6-31g", spin=1)
    # The singly occupied orbital alone: its energy is that of the determinant.
    built = build_active_space(parse_geometry(geometry), basis="6-31g", two_s=1, active_orbitals=1, active_electrons=1)
    peer = first.newton().run(first.stability()[0], first.mo_occ)
    assert full_ci(built) < min(first.e_tot - 1e-3, peer.e_tot + 1e-6)
    assert "was unstable" in " ".join(built.notes)


def test_what_line_two_declares_reaches_the_integrals():
    in_bohr = read_xyz(CASES / "h2_bohr_in_comment.xyz")
    for atoms, options in ((in_bohr, {}), (in_bohr, {"unit": "bohr"}), (list(in_bohr), {})):
        assert full_ci(build_active_space(atoms, basis="sto-3g", **options)) == pytest.approx(-1.137276, abs=1e-6)
    hydroxide = read_xyz(CASES / "hydroxide_charge_in_comment.xyz")
    built = build_active_space(hydroxide, basis="sto-3g")
    assert (built.num_electrons, built.two_s) == (10, 0)
    assert "`two_s` is 2, but line 2" in " ".join(build_active_space(hydroxide, basis="sto-3g", two_s=2).notes)
    with pytest.raises(DfthcError, match="`charge` is 0, but line 2 of the geometry declares -1"):
        build_active_space(hydroxide, basis="sto-3g", charge=0)
    with pytest.raises(DfthcError, match="`unit` is angstrom, but line 2 of the geometry declares bohr"):
        build_active_space(in_bohr, basis="sto-3g", unit="angstrom")


@pytest.mark.parametrize(
    ("name", "electrons"),
    [("extxyz_pos_not_first", 4), ("h2_bohr_in_comment", 2), ("hydroxide_charge_in_comment", 10), ("qm9_style", 10)],
)
def test_each_xyz_case_is_the_singlet_that_it_describes(name, electrons):
    built = build_active_space(read_xyz(CASES / f"{name}.xyz"), basis="sto-3g")
    assert (built.num_electrons, built.two_s) == (electrons, 0)


@pytest.mark.parametrize("two_s", [0, 2])
@pytest.mark.parametrize("choice", [{"avas": "O 2p"}, {"mp2_natural_orbitals": True, "active_orbitals": 4}])
def test_density_fitting_never_forms_the_four_index_integrals_of_the_basis(monkeypatch, choice, two_s):
    asked, integrate = set(), gto.Mole.intor

    def recorded(molecule, name, *arguments, **options):
        if molecule.natm > 1:  # the first guess may come from single atoms
            asked.add(name[:5])
        return integrate(molecule, name, *arguments, **options)

    monkeypatch.setattr(gto.Mole, "intor", recorded)
    build_active_space(parse_geometry(WATER), basis="6-31g", two_s=two_s, density_fitting=True, **choice)
    assert "int2e" not in asked
    build_active_space(parse_geometry(WATER), basis="6-31g", two_s=two_s, **choice)
    assert "int2e" in asked
