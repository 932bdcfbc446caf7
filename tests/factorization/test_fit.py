import os
import subprocess
import sys
from dataclasses import replace

import jax
import numpy as np
import pytest
from pyscf import fci

from dfthc.amplification import effective_lambda
from dfthc.circuit.simulation import simulate_circuit
from dfthc.errors import DfthcError
from dfthc.factorization.encoding import encoded_hamiltonian, frobenius_error
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.fit import fit_restarts
from dfthc.factorization.optimizer import batches, descent
from dfthc.factorization.rounding.randomized import grid_distance, round_factors
from dfthc.factorization.rounding.refit import nearest_shares
from dfthc.factorization.settings import CostLoss, FitOptions, PaperLoss
from dfthc.factorization.shape import Shape
from tests.support import hydrogen_chain

SHAPE = Shape(4, 4, 2)
PAPER = PaperLoss(eps_reg=0.01, lambda_reg=2.0, e_reg=0.45, e_gs=-2.1)
OCCUPIED = np.diag([1.0, 1, 0, 0])
COST = CostLoss(eps_reg=0.03, e_gs=-2.1, gap_floor=0.45, probes=np.array([[OCCUPIED] * 2]), probe_weight=3.0)
BITS = BitWidths(6, 7)
TREE = BitWidths.graded(6, 6.7, 4)


def one_fit(seed=0, loss=PAPER, steps=800, bits=None, exact=None, **options):
    options = FitOptions(steps=steps, rounding_steps=600, **options)
    [result] = fit_restarts(exact or hydrogen_chain(4), SHAPE, loss, [seed], options=options, bits=bits)
    return result


def full_ci(hamiltonian):
    return fci.direct_spin1.kernel(hamiltonian.one_body, hamiltonian.two_body(), 4, 4, ecore=hamiltonian.core_energy)[0]


def test_a_fit_has_the_molecules_ground_state_energy():
    exact, result = hydrogen_chain(4), one_fit()
    assert result.eps_fro < 2e-3
    assert full_ci(encoded_hamiltonian(exact, result.factors)) == pytest.approx(full_ci(exact), abs=5e-4)
    assert result.factors.e_sos < full_ci(exact)
    # What the steps report in 32 bits is what the stored factors have in 64.
    assert result.history[-1, 1] == pytest.approx(result.loss, rel=1e-2)


def test_a_seed_fixes_the_result_and_another_seed_changes_it():
    first, again, other = one_fit(1), one_fit(1), one_fit(2)
    np.testing.assert_array_equal(first.factors.weights, again.factors.weights)
    assert np.abs(first.factors.weights - other.factors.weights).max() > 0.01


def test_32_bits_follow_64_and_reach_the_same_quality():
    early = [one_fit(steps=10, precision=precision).loss for precision in ("float32", "float64")]
    assert early[0] == pytest.approx(early[1], rel=1e-3)
    single, double = (
        np.median([one_fit(seed, precision=precision).loss for seed in range(5)])
        for precision in ("float32", "float64")
    )
    assert single == pytest.approx(double, rel=0.05)


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_a_fit_neither_follows_nor_changes_the_callers_precision(precision):
    # Importing OpenFermion turns 64 bits on for the whole process.
    before, fits = jax.config.jax_enable_x64, {}
    try:
        for x64 in (False, True):
            jax.config.update("jax_enable_x64", x64)
            fits[x64] = one_fit(loss=COST, bits=BITS, steps=80, precision=precision)
            assert jax.config.jax_enable_x64 == x64
    finally:
        jax.config.update("jax_enable_x64", before)
    np.testing.assert_array_equal(fits[False].factors.weights, fits[True].factors.weights)


@pytest.mark.parametrize("kernel", ["leaves", "overlaps", "vectors"])
def test_an_expanded_kernel_stays_accurate_in_32_bits(monkeypatch, kernel):
    monkeypatch.setattr(batches, "choose_kernel", lambda *_: kernel)
    assert one_fit().eps_fro < 4e-3


def test_soap_beats_the_papers_adam_at_equal_steps():
    start, adam = one_fit(optimizer="adam", steps=1), one_fit(optimizer="adam")
    assert one_fit().loss < adam.loss < start.loss / 10
    assert adam.history[-1, 1] == pytest.approx(adam.loss, rel=1e-2)


def test_a_fit_stops_once_its_loss_stands_still():
    assert one_fit(steps=4000, tolerance=1e3).steps < 400
    assert one_fit(steps=30).steps == 30


@pytest.mark.parametrize(("loss", "bits"), [(PAPER, None), (COST, BITS)])
def test_a_diverged_fit_is_a_result_with_a_cause(loss, bits):
    exact = hydrogen_chain(4)
    result = one_fit(loss=loss, bits=bits, exact=replace(exact, pair_matrix=exact.pair_matrix * 1e25))
    assert (result.status, result.factors, result.eps_fro) == ("diverged", None, None)
    assert "finite" in result.cause


@pytest.mark.parametrize(("loss", "bits", "stop"), [(PAPER, None, 20), (COST, BITS, 820), (COST, BITS, 1400)])
def test_an_interrupted_fit_resumes_to_the_same_factors(tmp_path, loss, bits, stop):
    def run(progress):
        options = FitOptions(steps=800, rounding_steps=600)
        keep = {"checkpoint_folder": tmp_path, "checkpoint_seconds": 0, "progress": progress}
        return list(fit_restarts(hydrogen_chain(4), SHAPE, loss, [0], options=options, bits=bits, **keep))[0]  # noqa: RUF015

    def interrupt(now):
        if now.step > stop:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(interrupt)
    seen = []
    resumed, undisturbed = run(lambda now: seen.append(now.step)), one_fit(loss=loss, bits=bits)
    assert seen[0] > max(stop, 40)  # a fresh start reports step 40
    np.testing.assert_array_equal(resumed.factors.weights, undisturbed.factors.weights)
    np.testing.assert_array_equal(resumed.history, undisturbed.history)
    assert not list(tmp_path.iterdir())


def test_a_refit_lies_on_the_grids_and_its_circuit_encodes_it():
    factors = one_fit(loss=COST, bits=BITS).factors
    assert factors.bits == BITS
    assert grid_distance(factors, BITS) < 1e-8
    assert simulate_circuit(factors).block_deviation < 1e-10


def test_other_widths_on_a_tree_compile_nothing_and_give_factors_on_their_grids():
    one_fit(loss=COST, bits=TREE)
    programs = descent.advance._cache_size()
    for bits in (BitWidths.graded(5, 4, 4), BitWidths(9, 12, (5, 12, 8))):
        result = one_fit(loss=COST, bits=bits)
        assert result.factors.bits == bits
        assert grid_distance(result.factors, bits) < 1e-8
        # The factors are rebuilt from whole numbers, and must be the ones that the last step saw.
        assert result.eps_fro == pytest.approx(result.history[-1, 2], rel=0.02)
    assert descent.advance._cache_size() == programs


@pytest.mark.parametrize("bits", [BITS, TREE])
def test_rounding_inside_the_fit_beats_rounding_after_it(bits):
    exact, rng = hydrogen_chain(4), np.random.default_rng(0)
    # Medians, since the processor's rounding decides where any one restart ends.
    refits, plain = [one_fit(seed, loss=COST, bits=bits) for seed in range(9)], one_fit(loss=COST)
    afterwards = [frobenius_error(exact, round_factors(plain.factors, bits, rng)) for _ in range(9)]
    assert np.median([refit.eps_fro for refit in refits]) < np.median(afterwards) / 2
    errors = [full_ci(encoded_hamiltonian(exact, refit.factors)) - full_ci(exact) for refit in refits]
    assert abs(np.median(errors)) < 5e-3


@pytest.mark.parametrize("eps_reg", [0.002, 0.03])
def test_coarse_rounding_keeps_the_free_fits_lambda_eff(eps_reg):
    """The smaller ε_reg is, the more of the gap a fit would give to make up for its rounding."""
    for seed in range(3):
        result = one_fit(seed, loss=replace(COST, eps_reg=eps_reg), bits=BitWidths.graded(4, 4, 4))
        free = result.history[result.history[:, 0] <= 800][-1]
        rounded = effective_lambda(result.factors.lambda_sos, COST.e_gs - result.factors.e_sos)
        assert rounded < 1.05 * effective_lambda(*free[3:])


def test_nearest_shares_sum_exactly_and_miss_by_less_than_one():
    weights = np.random.default_rng(0).random((20, 7))
    shares = nearest_shares(weights, 64)
    np.testing.assert_array_equal(shares.sum(axis=1), 64)
    assert np.abs(shares - 64 * weights / weights.sum(axis=1, keepdims=True)).max() < 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"seed": -1}, "seed"),
        ({"steps": 0}, "steps"),
        ({"optimizer": "sgd"}, "soap, adam"),
        ({"bits": BITS}, "loss `cost`"),
    ],
)
def test_bad_options_are_refused(arguments, cause):
    with pytest.raises(DfthcError, match=cause):
        one_fit(**arguments)


def test_a_shape_that_could_never_fit_in_memory_is_refused_at_once():
    with pytest.raises(DfthcError, match="GB"):
        next(fit_restarts(hydrogen_chain(4), Shape(10**5, 10**5, 10**5), PAPER, [0]))


def test_asking_for_a_gpu_that_is_not_there_fails_with_that_cause():
    code = "from dfthc.factorization.optimizer.devices import find_device; find_device('cuda')"
    run = subprocess.run([sys.executable, "-c", code], env=os.environ | {"JAX_PLATFORMS": "cpu"}, capture_output=True)
    assert b"finds no such device" in run.stderr
