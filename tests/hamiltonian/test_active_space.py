import numpy as np
import pytest
from pyscf import fci, gto, mcscf, scf
from scipy.stats import ortho_group

from dfthc.errors import DfthcError
from dfthc.hamiltonian import active_space
from dfthc.hamiltonian.active_space import build_active_space
from dfthc.hamiltonian.geometry import parse_geometry

NITROGEN = parse_geometry("N 0 0 0; N 0 0 1.1")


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
    converge = active_space._converged_mean_field

    def scrambled(molecule):
        mean_field = converge(molecule)
        degenerate = np.flatnonzero(np.diff(mean_field.mo_energy) < 1e-8)
        assert len(degenerate) == 2
        for first in degenerate:
            mean_field.mo_coeff[:, first : first + 2] @= ortho_group.rvs(2, random_state=first)
        mean_field.mo_coeff[:, ::3] *= -1
        return mean_field

    monkeypatch.setattr(active_space, "_converged_mean_field", scrambled)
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
        ({"active_orbitals": 4}, "14 electrons cannot be.*`active_electrons`"),
    ],
)
def test_an_impossible_request_is_refused(options, cause):
    with pytest.raises(DfthcError, match=cause):
        build_active_space(**({"atoms": NITROGEN, "basis": "sto-3g"} | options))


def test_an_unconverged_mean_field_is_refused(monkeypatch):
    monkeypatch.setattr(active_space, "_MAX_CYCLES", 1)
    with pytest.raises(DfthcError, match="did not converge"):
        build_active_space(parse_geometry("N 0 0 0; N 0 0 2.5"), basis="6-31g")
