from dataclasses import replace

import numpy as np
import pytest
from pyscf import mp

from dfthc.errors import DfthcError
from dfthc.factorization.encoding import encoded_hamiltonian
from dfthc.factorization.factors_file import load_factors
from dfthc.hamiltonian.reading import read_integrals
from dfthc.hamiltonian.symmetry_shift import shifted
from dfthc.validation.check import validate_factors
from dfthc.validation.first_order import Densities
from dfthc.validation.mean_field import quick_mean_field
from dfthc.validation.pyscf_bridge import pyscf_mean_field
from dfthc.validation.quick_estimate import (
    Estimator,
    estimate_factors,
    load_estimator,
    prepare_estimator,
    save_estimator,
)
from dfthc.validation.reference import compute_reference, reference_on
from dfthc.validation.second_order import second_order_error
from tests.support import ROOT, data_file, hydrogen_chain, water


@pytest.mark.parametrize(
    "make",
    [water, lambda: hydrogen_chain(7), lambda: replace(hydrogen_chain(7), num_electrons=10, two_s=4)],
    ids=["closed", "open", "no empty orbital"],
)
def test_the_estimate_follows_ccsdt(make, noisy_factors, tmp_path):
    exact = make()
    reference = compute_reference(exact)
    save_estimator(prepare_estimator(exact, reference), tmp_path / "estimator.npz")
    estimator = load_estimator(tmp_path / "estimator.npz")
    # The shift leaves H as it is, but gives the fits an `h_sym` to carry through the rotation.
    h_sym = np.diag(np.linspace(0, 1e-3, exact.num_orbitals))
    errors, sizes = [], []
    for seed in range(3):
        factors = replace(noisy_factors(shifted(exact, h_sym, 0.0), 1e-3, seed), h_sym=h_sym)
        full, quick = (
            validate_factors(exact, factors, reference),
            estimate_factors(exact, factors, reference, estimator),
        )
        assert (quick.eps_scf, quick.lambda_eff) == (full.eps_scf, full.lambda_eff)
        errors.append(quick.eps_corr - full.eps_corr)
        sizes.append(full.eps_corr)
    assert 0 < np.linalg.norm(errors) < 0.06 * np.linalg.norm(sizes)


def test_the_second_order_term_is_needed_for_a_rough_fit(noisy_factors):
    exact = water()
    reference = compute_reference(exact)
    # These have an eps_fro of 0.1 to 0.2 Ha, like a fit of FeMoco.
    estimator, fits = prepare_estimator(exact, reference), [noisy_factors(exact, 3e-3, seed) for seed in range(4)]
    full = np.array([validate_factors(exact, fit, reference).eps_corr for fit in fits])
    with_it, without = (
        np.linalg.norm([estimate_factors(exact, fit, reference, one).eps_corr for fit in fits] - full)
        for one in (estimator, replace(estimator, factor=0.0))
    )
    assert with_it < without / 3


def test_the_first_order_term_is_the_slope_of_ccsd():
    """With two electrons CCSD(T) is CCSD, and scaling H scales its correlation energy."""
    exact = hydrogen_chain(4, spacing=1.2)
    for two_s in (0, 2):
        sector = replace(exact, num_electrons=2, two_s=two_s)
        reference = compute_reference(sector)
        estimator = prepare_estimator(sector, reference)
        scaled = replace(sector, one_body=1.001 * sector.one_body, pair_matrix=1.001 * sector.pair_matrix)
        rotated = scaled.rotated(reference.orbitals)
        assert estimator.terms(rotated.one_body, rotated.pair_matrix)[0] == pytest.approx(
            1e-3 * reference.e_corr, rel=1e-3
        )


def test_real_fits_of_high_spin_fe2s2_are_estimated_within_a_tenth_of_a_millihartree():
    exact = read_integrals(data_file("fe2s2"), two_s=10)
    reference = reference_on(exact, quick_mean_field(exact))
    estimator = prepare_estimator(exact, reference)
    for name in ("best", "compiled"):
        factors = load_factors(ROOT / "results" / "records" / "fe2s2" / f"{name}.npz")
        full = validate_factors(exact, factors, reference).eps_corr
        miss = abs(estimate_factors(exact, factors, reference, estimator).eps_corr - full)
        assert miss < min(1e-4, abs(full) / 2)


def test_without_a_slope_the_full_ccsdt_is_run(noisy_factors, tmp_path):
    exact = hydrogen_chain(4)
    reference, factors = compute_reference(exact), noisy_factors(exact, 1e-2)
    save_estimator(Estimator(reference_energy=reference.e_scf, slope=None), tmp_path / "estimator.npz")
    found = estimate_factors(exact, factors, reference, load_estimator(tmp_path / "estimator.npz"))
    assert found.eps_corr == pytest.approx(validate_factors(exact, factors, reference).eps_corr, abs=1e-10)


def test_an_estimator_needs_ccsdt_and_its_own_reference(noisy_factors):
    exact, other = hydrogen_chain(2), hydrogen_chain(2, spacing=1.1)
    with pytest.raises(DfthcError, match="needs CCSD"):
        prepare_estimator(exact, compute_reference(exact, coupled_cluster=False))
    estimator = prepare_estimator(other, compute_reference(other))
    with pytest.raises(DfthcError, match="another reference"):
        estimate_factors(exact, noisy_factors(exact, 1e-3), compute_reference(exact), estimator)


def test_doubling_the_fluctuation_potential_costs_the_mp2_energy():
    exact = water()
    field, solver = quick_mean_field(exact), pyscf_mean_field(exact).run(init_guess="1e", conv_tol=1e-12)
    one_body = exact.one_body - solver.get_veff(dm=field.densities.sum(axis=0))
    doubled = replace(exact, one_body=one_body, pair_matrix=2 * exact.pair_matrix)
    assert second_order_error(exact, doubled, field.densities) == pytest.approx(-mp.MP2(solver).run().e_corr, abs=1e-7)


def test_the_second_order_error_is_near_what_full_ci_adds_to_first_order(full_ci, noisy_factors):
    exact = hydrogen_chain(5, spacing=0.8)
    encoded = encoded_hamiltonian(exact, noisy_factors(exact, 2e-3))
    missed = Densities.from_dense(*full_ci(exact, 1)[1]).energy(encoded) - full_ci(encoded, 1)[0]
    assert 0.5 < second_order_error(exact, encoded, quick_mean_field(exact).densities) / missed < 1.5
