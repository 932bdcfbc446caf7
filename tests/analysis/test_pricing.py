import itertools
import math

import numpy as np
import pytest

from dfthc.analysis.bit_widths import Scaling, cheapest_widths, fit_scaling, rounded_sample, widths_to_scan
from dfthc.analysis.pricing import resource_rows
from dfthc.campaign.config.models import Settings
from dfthc.costing.block_encoding import step_cost
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.shape import Shape
from dfthc.tables.rows import shape_and_widths, width_columns
from dfthc.tables.schemas import DMRG, MOLECULES
from tests.analysis.rows import family, restart
from tests.support import hydrogen_chain, random_factors

MOLECULE = MOLECULES.pick({"molecule": "m", "label": "M", "orbitals": 20, "electrons": 30, "two_s": 8, "status": "ok"})


def scan(kind, scale, widths, path="14-None/0"):
    row = {"kind": kind, "status": "ok", "path": path}
    return [row | {"bits": bits, "eps_trunc": sign * scale / 2**bits} for bits in widths for sign in (1, -1)]


def priced(fits, settings=None, **tables):
    empty = dict.fromkeys(("bit_scan", "dmrg", "bounds", "baselines", "search"), ())
    return {
        row["rule"]: row
        for row in resource_rows(
            MOLECULE, empty | tables | {"fits": fits}, settings or Settings(cost={"model": "arxiv"})
        )
    }


def test_the_scaling_is_recovered_and_widths_that_failed_are_not_trusted():
    assert fit_scaling(scan("b_rot", 20, [12, 13, 14])) == Scaling(pytest.approx(20), 11)
    failed = [{"bits": 12, "status": "scf_jumped", "eps_trunc": None}]
    assert fit_scaling(scan("b_rot", 20, [12, 13, 14]) + failed).least_bits == 13
    assert fit_scaling(scan("b_rot", 20, [12]) + failed) is None


@pytest.mark.parametrize("limit", [0.83e-3, 0.331e-3, 0.05e-3])
def test_the_widths_are_the_cheapest_pair_by_brute_force(limit):
    shape = Shape(14, 15, 5)
    bits, sigma = cheapest_widths(
        Scaling(1, 2), Scaling(20, 2), allowed=limit, num_orbitals=20, shape=shape, model="arxiv"
    )
    allowed = [
        pair
        for pair in itertools.product(range(2, 25), repeat=2)
        if math.hypot(1 / 2 ** pair[0], 20 / 2 ** pair[1]) <= limit
    ]
    assert sigma <= limit
    assert step_cost(20, shape, bits).toffolis == min(
        step_cost(20, shape, BitWidths(*pair)).toffolis for pair in allowed
    )


@pytest.mark.parametrize("kind", ["b_coeff", "b_rot"])
def test_the_default_widths_lie_where_rounding_moves_the_integrals_by_about_ten_millihartree(kind):
    factors = random_factors(hydrogen_chain(4), (4, 4, 2))
    rounded = rounded_sample(factors, kind, widths_to_scan(factors, kind, one_body=True)[1], 0, one_body=True)
    before, after = (leaves.T @ leaves for leaves in (factors.packed_leaves(), rounded.packed_leaves()))
    assert 0.002 < np.linalg.norm(after - before) + np.linalg.norm(rounded.one_body() - factors.one_body()) < 0.04


def test_the_papers_fe2s2_row_is_priced_as_printed_and_says_that_bits_were_not_scanned():
    row = priced(
        [restart(14, 0, 0.0131, lambda_eff=6.4690)], Settings(cost={"model": "arxiv", "b_coeff": 11, "b_rot": 15})
    )["best"]
    assert (row["step_toffolis"], row["logical_qubits"], row["journal_step_toffolis"]) == (3906, 466, 3924)
    assert row["total_toffolis"] == pytest.approx(3.97e7, rel=1e-3)
    assert (row["bits_from"], row["sigma_trunc"], row["within_budget"]) == ("config", None, None)
    assert "not scanned" in row["note"]


def test_scanned_widths_fill_each_rules_own_budget():
    fits = [restart(14, seed, 0.1 * (-1) ** seed, lambda_eff=6 + seed / 100) for seed in range(8)]
    samples = [
        row
        for path in ("14-None/0", "14-None/4")
        for row in scan("b_coeff", 1, [9], path) + scan("b_rot", 20, [12], path)
    ]
    best, robust = priced(fits, bit_scan=samples).values()
    assert (best["b_coeff"], best["b_rot"], robust["b_coeff"], robust["b_rot"]) == (11, 15, 13, 16)
    assert best["sigma_total"] == pytest.approx(math.hypot(1e-3, best["sigma_trunc"]) + 1e-4)
    assert (robust["sigma_pea"], robust["within_budget"], robust["draws"]) == (1.4e-3, True, 8)


def test_a_refit_has_no_rounding_error_left():
    row = priced(family(14, [0.1, -0.1] * 4, b_coeff=6, b_rot=8))["refit"]
    assert (row["status"], row["b_rot"], row["bits_from"], row["sigma_trunc"]) == ("ok", 8, "fit", 0)


def test_the_table_says_what_to_change():
    nearest = priced([restart(14, 0, 2.0)])["best"]
    assert nearest["status"] == "nearest"
    assert "larger ranks" in nearest["note"]
    failed = priced([restart(14, 0, 0, status="ccsd_failed", cause="It did not converge.")])["best"]
    assert (failed["status"], failed.get("total_toffolis")) == ("no_fit", None)
    assert "did not converge" in failed["note"]


@pytest.mark.parametrize("rule", ["refit", "robust_refit"])
def test_a_fit_that_the_target_state_puts_over_the_budget_is_still_chosen_but_is_not_ok(rule):
    def row(eps_target, **tables):
        return priced(family(14, [0.05, -0.05] * 4, b_coeff=6, b_rot=8, eps_target=eps_target, eps_scf=0.01), **tables)[
            rule
        ]

    agreed, contradicted = row(1e-4), row(-4e-3)
    assert (agreed["status"], contradicted["status"]) == ("ok", "contradicted")
    assert agreed["total_toffolis"] == contradicted["total_toffolis"] and "-4.00 mHa" in contradicted["note"]
    assert (contradicted["energy_offset"], contradicted["offset_uncertainty"]) == (0.01, pytest.approx(4e-3))
    by_dmrg = DMRG.pick({"path": agreed["path"], "status": "ok", "eps_dmrg": 9e-4})
    assert row(1e-4, dmrg=[by_dmrg])["status"] == "contradicted"


def test_the_improvement_is_the_ratio_of_lambda_times_step():
    baseline = {"chosen": True, "method": "DF", "one_norm": 41.13, "step_toffolis": 7177}
    settings = Settings(cost={"model": "arxiv", "b_coeff": 11, "b_rot": 15})
    row = priced([restart(14, 0, 0, lambda_eff=6.469)], settings, baselines=[baseline])["best"]
    assert row["improvement_df"] == pytest.approx(11.7, abs=0.05)


def test_a_row_names_its_state_and_what_it_rests_on():
    state = DMRG.pick({"status": "ok", "two_s": 0, "energy": -1.0, "extrapolated_energy": -1.0, "uncertainty": 0.0})
    fits = [restart(14, 0, 0.1, eps_target=0.0)]
    row = priced(fits, Settings(selection={"metric": "both"}), dmrg=[state])["best"]
    assert (row["electrons"], row["two_s"], row["reference_two_s"], row["gap_from"]) == (30, 0, 8, "Hartree-Fock")
    assert row["checks"] == "CCSD(T) at 2S = 8; first order in the DMRG state at 2S = 0"
    unchecked = priced(fits)["best"]
    assert (unchecked["two_s"], unchecked["checks"]) == (None, "CCSD(T) at 2S = 8")


def test_a_row_is_outdated_only_by_the_results_that_it_rests_on():
    current = priced([restart(14, 0, 0.1), restart(20, 0, 0.1, outdated=True)])["best"]
    assert current["outdated"] is False and "older method" not in current["note"]
    older = priced([restart(14, 0, 0.1, outdated=True)])["best"]
    assert (older["status"], older["outdated"]) == ("ok", True) and "older method (the restarts)" in older["note"]


def test_a_fit_with_angles_on_a_tree_keeps_its_widths():
    bits = BitWidths.graded(6, 7.5, 20)
    row = priced(family(14, [0.1, -0.1] * 4, **width_columns(bits)))["refit"]
    assert shape_and_widths(row) == (Shape(14, 15, 5), bits)
