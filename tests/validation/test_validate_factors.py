import functools
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import ortho_group

from dfthc.errors import DfthcError
from dfthc.factorization.encoding import encoded_hamiltonian
from dfthc.validation import coupled_cluster, determinant
from dfthc.validation.check import validate_factors
from dfthc.validation.mean_field import search_mean_field
from dfthc.validation.reference import compute_reference, load_reference, save_reference
from tests.support import hydrogen_chain, in_sector, molecule, random_factors, squares_matrix, water

reference_of = functools.cache(compute_reference)


@pytest.mark.parametrize("exact_one_body", [False, True])
@pytest.mark.parametrize(
    "make",
    [water, lambda: hydrogen_chain(5), lambda: replace(hydrogen_chain(5), num_electrons=7, two_s=3)],
    ids=["closed", "open", "no empty orbital"],
)
def test_a_warm_start_gives_what_a_cold_one_does(make, exact_one_body, noisy_factors):
    exact = make()
    factors, reference = noisy_factors(exact, 1e-3), reference_of(exact)
    result = validate_factors(exact, factors, reference, exact_one_body=exact_one_body)
    cold = compute_reference(encoded_hamiltonian(exact, factors, exact_one_body=exact_one_body))
    assert result.status == "ok"
    assert result.eps_scf == pytest.approx(reference.e_scf - cold.e_scf, abs=1e-8)
    assert result.eps_corr == pytest.approx(reference.e_corr - cold.e_corr, abs=1e-6)
    assert abs(result.eps_corr) > 5e-6
    assert result.e_gap_ccsdt == pytest.approx(cold.e_scf + cold.e_corr - factors.e_sos, abs=1e-6)
    assert result == validate_factors(exact, factors, reference, exact_one_body=exact_one_body)


@pytest.mark.parametrize("length", [5, 6])
def test_the_stored_jacobian_changes_no_energy(length, noisy_factors, monkeypatch, tmp_path):
    exact = hydrogen_chain(length)
    factors, plain = noisy_factors(exact, 2e-3), reference_of(exact)
    monkeypatch.setattr(coupled_cluster, "_SLOW_ITERATIONS", 0)
    save_reference(compute_reference(exact), tmp_path / "reference.npz")
    probed = load_reference(tmp_path / "reference.npz")
    assert plain.coupled_cluster.inverse_jacobian is None
    assert probed.coupled_cluster.inverse_jacobian is not None
    expected = validate_factors(exact, factors, plain).eps_corr
    assert validate_factors(exact, factors, probed).eps_corr == pytest.approx(expected, abs=1e-6)


def test_degenerate_open_shells_give_no_error_for_an_exact_fit(noisy_factors):
    exact = molecule("O 0 0 0; O 0 0 1.1", two_s=2).rotated(ortho_group.rvs(10, random_state=0))
    result = validate_factors(exact, noisy_factors(exact, 1e-9), compute_reference(exact))
    assert abs(result.eps_corr) < 1e-6


def test_the_gap_bounds_that_of_the_squares_even_with_the_exact_one_body(noisy_factors):
    exact = hydrogen_chain(3)
    factors = noisy_factors(exact, 1e-2)
    encoded = validate_factors(exact, factors, reference_of(exact))
    as_in_the_paper = validate_factors(exact, factors, reference_of(exact), exact_one_body=True)
    true_gap = np.linalg.eigvalsh(in_sector(squares_matrix(factors), 3))[0] - factors.e_sos
    assert true_gap < encoded.e_gap == as_in_the_paper.e_gap
    assert encoded.e_gap_ccsdt == pytest.approx(true_gap, abs=1e-3)
    assert encoded.e_scf != pytest.approx(as_in_the_paper.e_scf, abs=1e-4)
    assert encoded.lambda_eff**2 == pytest.approx(encoded.e_gap * (2 * factors.lambda_sos - encoded.e_gap))


def test_mean_field_alone_leaves_the_correlated_figures_out(noisy_factors):
    exact = hydrogen_chain(4)
    factors = noisy_factors(exact, 1e-3)
    full = validate_factors(exact, factors, reference_of(exact))
    quick = validate_factors(exact, factors, reference_of(exact), coupled_cluster=False)
    assert quick == replace(full, e_corr=None, e_triples=None, eps_corr=None, e_gap_ccsdt=None, lambda_eff_ccsdt=None)


def test_a_ccsd_that_does_not_converge_is_a_status(noisy_factors, monkeypatch, tmp_path):
    exact = hydrogen_chain(4)
    factors, good = noisy_factors(exact, 1e-2), reference_of(exact)
    monkeypatch.setattr(coupled_cluster, "_PLAIN_ITERATIONS", 1)
    save_reference(compute_reference(exact), tmp_path / "reference.npz")
    bad = load_reference(tmp_path / "reference.npz")
    assert (bad.status, bad.e_corr, bad.e_scf) == ("ccsd_failed", None, good.e_scf)
    for reference, status in [(good, "ccsd_failed"), (bad, "reference_failed")]:
        result = validate_factors(exact, factors, reference)
        assert (result.status, result.eps_corr, result.lambda_eff_ccsdt) == (status, None, None)
        assert "did not converge" in result.cause
        assert result.lambda_eff > 0


def test_a_mean_field_that_does_not_converge_is_a_status(noisy_factors, monkeypatch):
    exact = hydrogen_chain(4)
    reference = reference_of(exact)
    monkeypatch.setattr(determinant, "_MAX_STEPS", 0)
    result = validate_factors(exact, noisy_factors(exact, 1e-2), reference)
    assert (result.status, result.e_scf, result.e_gap, result.eps_corr) == ("scf_failed", None, None, None)


def test_a_mean_field_that_leaves_its_solution_is_a_status(noisy_factors):
    exact = hydrogen_chain(2, spacing=3.0)
    antibonding = compute_reference(exact, pinned_energy=search_mean_field(exact).solutions[1])
    result = validate_factors(exact, noisy_factors(hydrogen_chain(2, spacing=0.7), 1e-2), antibonding)
    assert (result.status, result.eps_scf, result.eps_corr) == ("scf_jumped", None, None)


@pytest.mark.parametrize("scale", [1.0, 1e8, 1e100, np.nan])
def test_a_wild_fit_never_raises(scale):
    exact = hydrogen_chain(4)
    factors = random_factors(exact, (2, 3, 2))
    result = validate_factors(exact, replace(factors, weights=scale * factors.weights), reference_of(exact))
    assert (result.status == "ok") == (result.eps_corr is not None)
    assert all(np.isfinite(value) for value in vars(result).values() if isinstance(value, float))


@pytest.mark.parametrize("other", [{"spacing": 1.1}, {"two_s": 2}])
def test_another_molecules_reference_is_refused(other, noisy_factors):
    exact = hydrogen_chain(4)
    with pytest.raises(DfthcError, match="other integrals"):
        validate_factors(exact, noisy_factors(exact, 0.0), reference_of(hydrogen_chain(4, **other)))
