import json

import pytest
from pyscf.tools import fcidump

from tests.sos.models import ground_energy, hubbard
from tests.support import hydrogen_chain, run_dfthc


def write(path, hamiltonian):
    size, electrons = hamiltonian.num_orbitals, hamiltonian.num_electrons
    arrays = hamiltonian.one_body, hamiltonian.two_body()
    fcidump.from_integrals(str(path), *arrays, size, electrons, hamiltonian.core_energy, hamiltonian.two_s)
    return path


def figures(*arguments):
    result = run_dfthc("bound", *arguments, "--json")
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def refusal(*arguments):
    result = run_dfthc("bound", *arguments)
    assert result.returncode != 0
    assert result.stdout == ""
    assert "Traceback" not in result.stderr
    return result.stderr


def test_bounds_are_ordered_and_their_certificate_verifies_for_these_integrals_only(tmp_path):
    chain, certificate = hydrogen_chain(4), tmp_path / "proof.npz"
    integrals = write(tmp_path / "h4.fcidump", chain)
    found = figures(integrals, "--certificate", certificate, "--level-2", "--max-iterations", 2000)
    assert found["converged"]
    assert found["e_sos_fock"] < found["e_sos_sector"] < found["level_2"]["e_sos_sector"]
    assert found["level_2"]["e_sos_sector"] < ground_energy(chain, True) < found["upper_bound"]
    checked = figures(integrals, "--verify", certificate)
    for name in ("e_sos_fock", "e_sos_sector"):
        assert checked[name] == pytest.approx(found[name], abs=1e-10)
    stretched = write(tmp_path / "stretched.fcidump", hydrogen_chain(4, spacing=1.1))
    assert "prove only" in refusal(stretched, "--verify", certificate)


def test_the_sector_and_the_upper_bound_can_be_set(tmp_path):
    integrals = write(tmp_path / "hubbard.fcidump", hubbard(4, 0.0))
    found = figures(integrals, "--electrons", 3, "--two-s", 1, "--upper-bound", -3.5)
    assert found["e_sos_fock"] == pytest.approx(-2 * 5**0.5, abs=1e-6)
    assert found["e_sos_sector"] == pytest.approx(-(1 + 3 * 5**0.5) / 2, abs=1e-6)
    assert found["e_gap_sector"] == pytest.approx(-3.5 - found["e_sos_sector"])


def test_an_attractive_model_is_refused_unless_level_two_is_asked_for(tmp_path):
    model = hubbard(2, -4.0)
    integrals = write(tmp_path / "attractive.fcidump", model)
    assert "not positive semidefinite" in refusal(integrals)
    found = figures(integrals, "--level-2")
    assert found["e_sos_sector"] is None
    assert found["level_2"]["e_sos_sector"] == pytest.approx(ground_energy(model, True), abs=1e-4)


def test_mistakes_are_refused_before_anything_is_written(tmp_path):
    integrals, certificate = write(tmp_path / "large.fcidump", hubbard(12, 1.0)), tmp_path / "proof.npz"
    assert "limited to 10 orbitals" in refusal(integrals, "--level-2", "--certificate", certificate)
    assert "leave out" in refusal(integrals, "--verify", certificate, "--level-2")
    assert "would overwrite" in refusal(integrals, "--certificate", integrals)
    assert not certificate.exists()
