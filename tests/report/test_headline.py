"""A rule that the package does not know, from its registration to the terminal and the page."""

import math

import pytest
from matplotlib.figure import Figure

from dfthc.analysis.rules import RULES
from dfthc.analysis.rules.rule import Budget, Choice, Rule
from dfthc.report.cost_figures import headline
from dfthc.report.page import write_page
from dfthc.report.tables import BUILDERS
from dfthc.tables.rows import shape_and_widths
from dfthc.tables.schemas import FITS
from tests.report.test_whole_algorithm import terminal


class FirstRounded(Rule):
    def is_default(self, settings, *, has_plain, has_rounded):
        return True

    def metric(self, settings):
        return "eps_corr"

    def choose(self, evidence):
        return Choice(fit=next(row for row in evidence.rows(FITS) if row["b_rot"]), restarts=8, trial_restarts=8)

    def budget(self, choice, fit, evidence):
        return Budget(
            bits=shape_and_widths(fit)[1], bits_from="fit", lambda_eff=5.0, e_gap=0.9, gap_from="DMRG",
            sigma_pea=1.25e-3, sigma_trunc=0.0, total_error=1.5e-3, checks="a test",
            energy_offset=-2e-3, offset_uncertainty=2.5e-4, columns={"mean_corr": 2.5e-4},
        )  # fmt: skip

    def budget_terms(self, row):
        return [("σ_PEA", row["sigma_pea"]), ("allowance", row["mean_corr"])]

    def advice(self, choice, evidence):
        return "Try again."


@pytest.fixture
def fe2s2(fe2s2_with, monkeypatch):
    rule = FirstRounded(
        name="first", description="the first rounded fit", total_error_formula="σ_PEA + allowance", is_headline=True
    )
    monkeypatch.setitem(RULES, rule.name, rule)
    return fe2s2_with()[0]


def test_a_headline_rule_comes_first_and_is_priced_as_it_says(fe2s2):
    row = fe2s2["resources"][0]
    assert (row["rule"], row["status"], row["e_gap"], row["mean_corr"]) == ("first", "ok", 0.9, 2.5e-4)
    assert row["total_toffolis"] == 2792 * math.ceil(math.pi / 2 * 5.0 / 1.25e-3)
    compared = BUILDERS["comparison"]([fe2s2]).rows[0]
    assert compared["case"] == "first" and "ours by the DMRG gap" in compared["convention"]


def test_the_terminal_and_the_page_lead_with_the_answer(fe2s2, tmp_path):
    text = terminal(fe2s2["resources"])
    lead, _, rest = text.partition("best")
    assert "1.75e7 Toffolis on 296 logical qubits" in lead
    assert "allowance 0.250" in rest and "σ_PEA + allowance for first" in rest
    write_page([fe2s2], tmp_path, tmp_path / "report.html")
    card, found, _ = (tmp_path / "report.html").read_text(encoding="utf-8").partition("Every figure, by rule")
    assert found and "allowance 0.250" in card
    for words in ("singlet (2S = 0) of 30 electrons", "a test; chosen", "add -0.002000 Ha"):
        assert words in lead and words in card


def test_the_bar_of_the_answer_is_at_its_cost_in_the_table(fe2s2):
    figure = Figure()
    headline(figure, [fe2s2])
    assert figure.axes[0].patches[0].get_width() == fe2s2["resources"][0]["total_toffolis"]


def test_a_row_with_no_fit_shows_no_cost(fe2s2):
    row = fe2s2["resources"][0]
    assert "The whole algorithm is within" in terminal([row])
    unpriced = terminal([row | {"status": "no_fit", "note": "Try again."}]).partition("Try again")[0]
    assert "no_fit" in unpriced and "Toffolis" not in unpriced
