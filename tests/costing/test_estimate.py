import math

import numpy as np
import pytest

from dfthc.costing.block_encoding import BlockExponents
from dfthc.costing.estimate import estimate_resources
from dfthc.costing.phase_estimation import (
    corrected_walk_queries,
    derivative_correction,
    sine_window_correction,
    walk_queries,
)
from dfthc.costing.published import published_table
from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.shape import Shape

SMALL = {"num_orbitals": 4, "shape": Shape(3, 4, 2), "bits": BitWidths(8, 10)}


def energy_spread(phase_error, gap, lambda_sos):
    """Of Λ(1 + cos θ) under a Gaussian error in θ, by quadrature and with no expansion."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    energies = lambda_sos * (1 + np.cos(np.arccos(gap / lambda_sos - 1) + phase_error * nodes))
    return math.sqrt(np.cov(energies, aweights=weights, ddof=0))


def test_table_v_totals_to_the_printed_digits():
    orbitals = published_table("molecules").set_index("molecule").orbitals
    for row in published_table("resources").itertuples():
        estimate = estimate_resources(
            num_orbitals=orbitals[row.molecule],
            shape=Shape(row.ranks, row.bases, row.copies),
            bits=BitWidths(row.b_coeff, row.b_rot),
            lambda_eff=row.lambda_eff,
            lambda_sos=row.lambda_sos,
            exponents=BlockExponents(k2=4) if row.molecule == "femoco54" else None,
        )
        last_digit = 1e7 if row.molecule == "xviii150" else 0  # 2.818e9 is printed as 2.81e9
        assert float(f"{estimate.total_toffolis:.2e}") == row.total_toffolis + last_digit
        assert estimate.pea_correction < estimate.pea_correction_sine_window < 2e-4
        assert 0 < estimate.pea_correction < 5e-8
        assert not estimate.pea_correction_applied


def test_the_robust_totals_follow_from_their_printed_steps():
    for row in published_table("robust_resources").itertuples():
        total = row.step_toffolis * walk_queries(row.lambda_eff, row.sigma_pea)
        assert float(f"{total:.2e}") == row.total_toffolis


def test_the_appendix_example():
    assert derivative_correction(10, 1e-3, 100) == pytest.approx(2.5e-7, rel=1e-6)


@pytest.mark.parametrize("gap", [1e-4, 1e-3, 1e-2])
def test_the_correction_against_the_spread_itself(gap):
    lambda_sos, sigma = 100.0, 1e-3
    lambda_eff = math.sqrt(gap * (2 * lambda_sos - gap))
    overshoot = energy_spread(sigma / lambda_eff, gap, lambda_sos) / sigma - 1
    assert derivative_correction(lambda_eff, sigma, lambda_sos) == pytest.approx(overshoot, rel=1e-3)
    queries = corrected_walk_queries(lambda_eff, sigma, lambda_sos)
    spreads = [energy_spread(math.pi / (2 * count), gap, lambda_sos) for count in (queries, queries - 1)]
    assert spreads[0] <= sigma < spreads[1]


def test_the_sine_window_correction_against_that_windows_distribution():
    lambda_sos, gap, queries = 100.0, 1e-3, 5000
    lambda_eff = math.sqrt(gap * (2 * lambda_sos - gap))
    sigma = math.pi * lambda_eff / (2 * queries)
    window = np.sin(np.pi * np.arange(1, 2 * queries) / (2 * queries))
    probabilities = np.abs(np.fft.fft(window, 2**16)) ** 2
    phases = np.arccos(gap / lambda_sos - 1) + 2 * np.pi * np.arange(2**16) / 2**16
    spread = math.sqrt(np.cov(lambda_sos * np.cos(phases), aweights=probabilities, ddof=0))
    assert spread > 2 * sigma
    assert sine_window_correction(lambda_eff, sigma, lambda_sos) == pytest.approx(spread / sigma - 1, rel=0.01)


def test_a_vanishing_gap_is_not_free():
    plain = estimate_resources(**SMALL, lambda_eff=1e-6)
    corrected = estimate_resources(**SMALL, lambda_eff=1e-6, lambda_sos=100)
    assert (plain.walk_queries, plain.pea_correction) == (1, None)
    assert corrected.pea_correction_applied
    assert corrected.walk_queries == math.ceil(math.pi / 2 * math.sqrt(100 / (math.sqrt(2) * 1e-3)))
    assert corrected.total_toffolis == corrected.walk_queries * plain.step_toffolis


@pytest.mark.parametrize(("lambda_eff", "sigma"), [(0.05, 1e-3), (1.0, 0.3), (3.0, 1e-2)])
def test_the_compiled_run_has_the_fewest_steps_that_keep_the_sine_windows_spread(lambda_eff, sigma):
    def spread(queries):
        window = np.sin(np.pi * np.arange(1, 2 * queries + 1) / (2 * queries + 1))
        probabilities = np.abs(np.fft.fft(window, 2**13)) ** 2
        phases = np.arcsin(lambda_eff / 3.5) + 2 * np.pi * np.arange(2**13) / 2**13
        energies = 3.5 * np.cos(phases) / np.cos(np.pi / (2 * queries + 1))
        return math.sqrt(np.cov(energies, aweights=probabilities, ddof=0))

    sizes = {"num_orbitals": 4, "shape": Shape(2, 3, 2), "bits": BitWidths(8, 10), "model": "compiled"}
    estimate = estimate_resources(**sizes, lambda_eff=lambda_eff, lambda_sos=3.5, sigma_pea=sigma)
    assert spread(estimate.walk_queries) <= 1.001 * sigma
    assert (spread(estimate.walk_queries - 1) > 1.001 * sigma) or not estimate.pea_correction_applied
    assert estimate.pea_correction_applied == (lambda_eff < 3)


@pytest.mark.parametrize("name", ["lambda_eff", "sigma_pea", "lambda_sos", "physical_error_rate"])
@pytest.mark.parametrize("value", [0, -1.0, math.nan, math.inf, 1e300, 1e-300, "1"])
def test_bad_values_are_named(name, value):
    with pytest.raises(DfthcError, match=name.replace("_", ".")):
        estimate_resources(**SMALL, **{"lambda_eff": 2.0, name: value})


def test_lambda_eff_cannot_exceed_lambda():
    with pytest.raises(DfthcError, match="swapped"):
        estimate_resources(**SMALL, lambda_eff=58.0, lambda_sos=21.0)
