import math

import pytest
from matplotlib.figure import Figure

import dfthc
from dfthc.analysis.settings import CostConfig
from dfthc.report.figures import charts
from dfthc.report.page import write_page
from dfthc.report.resource_table import RUN_AND_WHOLE
from dfthc.report.tables import BUILDERS
from dfthc.report.terminal import Screen


def by_rule(molecules):
    return {row["rule"]: row for row in molecules[0].priced}


def terminal(rows):
    return " ".join(" ".join(Screen(full=True).molecules(rows)).split())


def lines_of(molecules, stem):
    figure = Figure()
    next(chart for chart in charts(molecules) if chart.stem == stem).draw(figure)
    return [(line.get_label(), line.get_xydata().tolist()) for line in figure.axes[0].lines]


def test_every_priced_rule_has_the_cheapest_whole_algorithm_within_what_its_errors_leave(mixed):
    rows = by_rule(mixed[1])
    assert len(rows) == 4
    for rule, row in rows.items():
        linear, random = (row["mean_corr"], row["sigma_corr"]) if "robust" in rule else (row["eps_corr"], 0)
        assert (row["whole_error"] is None) == (row["bits_from"] != "fit" or row["status"] != "ok")
        if row["within_budget"]:
            in_quadrature = math.hypot(row["half_width"], random, row["sigma_trunc"]) + abs(linear)
            assert max(in_quadrature, row["whole_error"] or 0) == pytest.approx(1.6e-3)
        assert (row["initial_state"], row["overlap"], row["runs"]) == ("an MPS of bond dimension 256", 0.99, 1)
        walk = row["run_queries"] * row["step_toffolis"]
        assert 1 < (row["whole_toffolis"] - row["state_toffolis"]) / walk < 1.002
        assert "the DMRG state (M = 250)" in row["state_note"]


def test_without_dmrg_the_row_says_that_the_state_was_not_counted(mixed):
    row = mixed[1][1].leading
    assert (row["overlap"], row["state_toffolis"], row["runs"], row["whole_toffolis"]) == (None,) * 4
    assert "not counted" in row["state_note"] and "cost.overlap" in terminal([row])


def test_a_given_overlap_is_priced_as_by_the_command(fe2s2_with):
    row = by_rule(fe2s2_with(cost={"overlap": 0.3, "confidence": 0.99, "cycle_seconds": 2e-6}))["refit"]
    same = {name: row[name] for name in ("orbitals", "b_coeff", "b_rot", "lambda_eff", "lambda_sos", "half_width")}
    estimate = dfthc.cost(**same, shape=(14, 15, 6), overlap=0.3, confidence=0.99, cycle_seconds=2e-6)
    assert (row["runs"], row["whole_toffolis"]) == (estimate.runs, estimate.whole_toffolis)
    assert (row["hours"], row["whole_hours"]) == (estimate.hours, estimate.whole.layout.hours)
    assert row["state_toffolis"] is None and "not counted" in row["state_note"]


def test_the_compiled_count_has_the_papers_beside_it_and_stays_out_of_the_papers_tables(fe2s2_with, tmp_path):
    molecules = fe2s2_with(cost={"model": "compiled", "max_qubits": 250})
    row = by_rule(molecules)["refit"]
    by_paper = dfthc.cost(orbitals=20, shape=(14, 15, 6), b_coeff=6, b_rot=8, lambda_eff=row["lambda_eff"])
    assert row["logical_qubits"] <= 250 < row["arxiv_logical_qubits"] == by_paper.logical_qubits
    assert row["arxiv_total_toffolis"] == by_paper.total_toffolis != row["total_toffolis"]
    ours = [one for one in BUILDERS["table5_costs"](molecules).rows if one.get("rule") == "refit"]
    assert [(one["total_toffolis"], one["hours"]) for one in ours] == [(by_paper.total_toffolis, by_paper.hours)]
    parts = [one for one in BUILDERS["cost_breakdown"](molecules).rows if one.get("rule") == "refit"]
    assert [one["step_toffolis"] for one in parts] == [row["step_toffolis"]]

    front, answer = (points for _, points in lines_of(molecules, "circuit_front-fe2s2")[:2])
    assert answer[0] in front
    write_page(molecules, tmp_path, tmp_path / "report.html")
    page, text = (tmp_path / "report.html").read_text(), terminal(molecules[0]["resources"])
    assert "count gives the same factors" in page and "By the paper's count" in text
    assert page.count(RUN_AND_WHOLE) == text.count(RUN_AND_WHOLE) == 1


def test_the_priced_layouts_lie_on_their_hardwares_line(fe2s2_with):
    molecules = fe2s2_with(cost={"hardware": "cultivation"}, selection={"rules": "refit"})
    row, lines = molecules[0].leading, dict(lines_of(molecules, "qubits_vs_hours-fe2s2"))
    assert [row["hours"], row["physical_qubits"]] in lines["cultivation, one run"]
    assert [row["whole_hours"], row["whole_physical_qubits"]] in lines["cultivation, whole algorithm"]


def test_a_limit_that_no_circuit_meets_is_told(fe2s2_with):
    rows = fe2s2_with(cost={"model": "compiled", "max_qubits": 45})[0]["resources"]
    assert all(row["status"] == "no_fit" and "45" in row["note"] for row in rows)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"model": "arxiv", "max_qubits": 300}, "compiled"),
        ({"state_toffolis": 100}, "overlap"),
        ({"confidence": 95}, "confidence"),
        ({"hardware": "yoked", "physical_error_rate": 5e-3}, "error rate of yoked"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(keys, cause):
    with pytest.raises(ValueError, match=cause):
        CostConfig(**keys)
