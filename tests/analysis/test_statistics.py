import numpy as np
import pytest
from scipy import stats

from dfthc.analysis.fronts import front_rows
from dfthc.analysis.statistics import gap_estimate, rank_fits, summarize, trial_statistics
from dfthc.campaign.config.models import Settings
from tests.analysis.rows import family, restart


def test_the_mean_interval_is_scipys_and_the_spread_interval_covers_95_percent():
    samples = np.random.default_rng(0).normal(size=(1000, 8))
    summaries = [summarize(list(sample)) for sample in samples]
    expected = stats.ttest_1samp(samples[0], 0).confidence_interval()
    assert (summaries[0]["mean_low"], summaries[0]["mean_high"]) == pytest.approx(tuple(expected))
    assert np.mean([summary["std_low"] < 1 < summary["std_high"] for summary in summaries]) == pytest.approx(
        0.95, abs=0.02
    )


def test_failures_are_counted_and_kept_out_of_the_figures():
    fits = [*family(14, [1, 3]), restart(14, 2, 0, status="diverged"), restart(20, 0, 0, status="scf_jumped")]
    some, none = trial_statistics(fits, min_restarts=8)
    assert (some["restarts"], some["failed"], some["too_few"], some["eps_corr_mean"]) == (3, 1, True, 2e-3)
    assert (none["failed"], none.get("eps_corr_mean")) == (1, None)


def test_rank_fits_recover_a_known_decay():
    fits = [row for ranks in (10, 14, 20) for row in family(ranks, np.exp(-0.2 * ranks) * np.array([1, -1]))]
    trends = {row["quantity"]: row for row in rank_fits(trial_statistics(fits, min_restarts=2))}
    assert trends["eps_corr_std"]["slope"] == pytest.approx(-0.2)
    assert trends["lambda_eff_mean"]["intercept"] == pytest.approx(6)
    assert rank_fits(trial_statistics(fits[:4], min_restarts=2)) == []


def test_the_gap_estimate_prefers_accurate_fits():
    scan = [
        restart(14, seed, error, e_gap_ccsdt=gap) for seed, (error, gap) in enumerate([(5, 0.8), (0.1, 1.0), (0, 1.2)])
    ]
    assert [gap_estimate(scan, eps_corr=3e-4)[name] for name in ("e_gap_ccsdt", "passing", "draws")] == [1.0, 2, 3]
    assert gap_estimate(scan[:1], eps_corr=3e-4)["passing"] == 0


def test_a_dominated_trial_is_off_the_front():
    fits = family(10, [2, -2]) + family(14, [0.5, -0.5]) + family(16, [0.8, -0.8]) + family(20, [0.1, 0.1])
    rows = front_rows(fits, Settings(cost={"model": "arxiv"}), 20)
    assert [row["ranks"] for row in rows if row["front_error"]] == [10, 14, 20]
    assert [row["ranks"] for row in rows if row["front_qubits"]] == [14]
