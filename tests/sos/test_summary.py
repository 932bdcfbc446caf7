import json
from dataclasses import asdict, replace

import numpy as np
import pytest
from pyscf import gto, scf
from scipy.stats import ortho_group

from dfthc.errors import DfthcError
from dfthc.hamiltonian.reading import read_integrals
from dfthc.sos.spectral_range import determinant_range
from dfthc.sos.summary import bound_summary, lambda_eff_lower_bound
from tests.sos.models import ground_energy, hubbard
from tests.support import data_file, fock_matrix, hydrogen_chain, in_sector


def test_fe2s2_gives_the_row_of_table_two():
    summary = bound_summary(read_integrals(data_file("fe2s2")), upper_bound=-116.60551, two_s=0)
    assert summary.converged
    assert summary.e_sos_fock == pytest.approx(-117.582, abs=5e-4)
    assert summary.e_gap_fock == pytest.approx(0.976, abs=1e-3)
    assert summary.lambda_eff_bound_fock == pytest.approx(3.632, abs=2e-3)
    assert summary.lambda_eff_bound_sector < summary.lambda_eff_bound_fock


@pytest.mark.parametrize("two_s", [0, 2, 4])
def test_the_determinants_match_pyscf_and_lie_inside_the_spectrum(two_s):
    chain = hydrogen_chain(4).rotated(ortho_group.rvs(4, random_state=0))
    found = determinant_range(chain, two_s=two_s)
    atoms = [("H", (0, 0, site)) for site in range(4)]
    mean_field = scf.RHF(gto.M(atom=atoms, basis="sto-3g", spin=two_s, verbose=0)).run()
    assert found.lowest == pytest.approx(mean_field.e_tot, abs=1e-7)
    assert found.lowest - 1e-9 <= found.highest <= np.linalg.eigvalsh(in_sector(fock_matrix(chain), 4))[-1]


def test_the_highest_determinant_is_exact_without_hopping():
    found = determinant_range(replace(hubbard(4, 3.0), one_body=np.diag([0.0, 0.1, 0.2, 0.3])))
    assert found.highest == pytest.approx(2 * 3.0 + 2 * (0.2 + 0.3), abs=1e-7)


def test_the_bound_on_lambda_eff_lies_below_that_of_an_ideal_block_encoding():
    chain = hydrogen_chain(4)
    levels = np.linalg.eigvalsh(in_sector(fock_matrix(chain), 4))
    summary = bound_summary(chain, upper_bound=levels[0], two_s=0)
    ideal = np.sqrt((levels[0] - summary.e_sos_sector) * (levels[-1] - levels[0]))
    assert 0.5 * ideal < summary.lambda_eff_bound_sector < ideal
    assert json.loads(json.dumps(asdict(summary))) == asdict(summary)


@pytest.mark.parametrize(("gap", "spread", "expected"), [(1, 10, 3), (-1, 10, 0), (3, 2, 0), (-2, -3, 0)])
def test_the_formula(gap, spread, expected):
    assert lambda_eff_lower_bound(gap, spread) == expected


def test_an_attractive_model_has_a_note_in_place_of_bounds(tmp_path):
    summary = bound_summary(hubbard(4, -4.0), certificate_path=tmp_path / "certificate.npz")
    assert (summary.e_sos_fock, summary.e_sos_sector, summary.converged) == (None, None, False)
    assert "not positive semidefinite" in summary.note
    assert not list(tmp_path.iterdir())


def test_an_upper_bound_that_forgets_the_core_energy_is_refused():
    chain = hydrogen_chain(4)
    with pytest.raises(DfthcError, match="include the core energy"):
        bound_summary(chain, upper_bound=ground_energy(chain, True) - chain.core_energy)


def test_the_sector_bound_is_never_the_lower_one_where_the_two_coincide():
    summary = bound_summary(read_integrals(data_file("fcidump/N2.STO3G.FCIDUMP")))
    assert summary.e_sos_fock <= summary.e_sos_sector < summary.e_sos_fock + 1e-6
