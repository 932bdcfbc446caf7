"""The rule `recommended` on a made-up search, from its whole bill to the terminal and the page."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import dfthc
from dfthc.costing.kaiser_window import kaiser_window
from dfthc.costing.repeats import plan_repeats
from dfthc.report.answer import state_sentence
from dfthc.report.campaign_tables import failures, provenance
from dfthc.report.cost_figures import headline
from dfthc.report.page import write_page
from dfthc.report.tables import BUILDERS
from tests.report.conftest import make_campaign, restart, whole_molecule
from tests.report.test_whole_algorithm import lines_of, terminal

TREE = {"bits": (6, 9), "angle_bits": ",".join(["9"] + ["7"] * 8 + ["6"] * 10), "family": "search"}
OFFSETS = 1e-3 * np.array([1.2, -0.8, 0.4, -1.5])


def searched(folder, *, uncertainty=3e-4, method="DMRG", verdict="stand_in", **config):
    """Two settings of four restarts. The cheaper is over the cap, and one of its restarts failed."""
    restarts = [
        restart("fe2s2", (ranks, 15, 6), seed, None if method == "DMRG" else scale * offset, stage="search", **TREE)
        | {"energy_offset": scale * offset - 2e-3, "offset_method": method, "offset_cap": 2e-3}
        | {"own_uncertainty": uncertainty, "offset_uncertainty": uncertainty}
        | {"eps_dmrg": scale * offset if method == "DMRG" else None}
        for ranks, scale in ((14, 1), (6, 3))
        for seed, offset in enumerate(OFFSETS)
    ]
    restarts[-1] |= {"status": "scf_failed", "energy_offset": None, "own_uncertainty": None}
    tables = whole_molecule("fe2s2") | {"search": restarts}
    tables["fits"] += restarts
    tables["molecules"][0] |= {"target_two_s": 0, "verdict": verdict, "verdict_note": "The verdict."}
    if method != "DMRG":
        tables |= {"dmrg": [], "initial_states": [], "bounds": []}
    return make_campaign(folder, tables, **{"search": {"goal": "recommended"}, "cost": {"model": "compiled"}} | config)


@pytest.fixture(scope="module")
def molecules(tmp_path_factory):
    return searched(tmp_path_factory.mktemp("searched"))


def page_of(molecules, folder):
    write_page(molecules, folder, folder / "report.html")
    return (folder / "report.html").read_text(encoding="utf-8")


def test_the_answer_is_priced_as_by_the_command_in_both_counts(molecules):
    row = molecules[0].leading
    assert (row["rule"], row["status"], row["cost_model"], row["seed"]) == ("recommended", "ok", "compiled", 0)
    assert (row["overlap"], row["runs"]) == (0.99, 1)
    assert row["total_toffolis"] < row["whole_toffolis"] - row["state_toffolis"]
    same = {name: row[name] for name in ("orbitals", "b_coeff", "lambda_eff", "lambda_sos", "sigma_pea")}
    at_the_widest = dfthc.cost(**same, shape=(14, 15, 6), b_rot=9)
    assert row["arxiv_total_toffolis"] == at_the_widest.total_toffolis > row["total_toffolis"]
    compared = BUILDERS["comparison"](molecules).rows[0]
    assert compared["fitted"] == row["arxiv_total_toffolis"] and "for ours" in compared["convention"]


@pytest.mark.parametrize("uncertainty", [1e-4, 7e-4])
def test_the_energy_is_within_the_budget_with_the_stated_confidence(tmp_path, uncertainty):
    """A perfect state's run, from the window's own transform, with the offset off by its whole uncertainty."""
    row = searched(tmp_path, uncertainty=uncertainty, cost={"overlap": 1, "model": "arxiv"})[0].leading
    assert row["status"] == "ok" and row["half_width"] == pytest.approx(row["sigma_pea"], rel=1e-3)
    assert row["whole_error"] == pytest.approx(row["half_width"] + uncertainty)
    assert row["whole_error"] <= row["eps_chem"] * (1 + 1e-12)
    planned = {name: row[name] for name in ("overlap", "lambda_eff", "lambda_sos", "half_width")}
    window = kaiser_window(2 * row["run_queries"], plan_repeats(**planned).kaiser_beta)
    density = np.abs(np.fft.fft(window, 64 * len(window))) ** 2
    errors = row["lambda_eff"] * 2 * np.pi * np.fft.fftfreq(len(density)) + uncertainty
    assert density[np.abs(errors) <= row["eps_chem"]].sum() / density.sum() >= 0.95
    assert "plus the offset is within" in state_sentence(row)


def test_factors_whose_uncertainty_fills_the_budget_get_no_promise(tmp_path):
    row = searched(tmp_path, uncertainty=1.5e-3)[0]["resources"][0]
    assert row["runs"] and row["whole_error"] is None
    assert "the fit's error adds to that" in state_sentence(row)


def test_the_terminal_and_the_page_lead_with_the_answer_and_its_whole_bill(molecules, tmp_path):
    lead = terminal(molecules[0]["resources"]).partition("The cost is that of")[0]
    card = page_of(molecules, tmp_path).partition("Every figure, by rule")[0]
    for words in (
        "singlet (2S = 0) of 30 electrons",
        "DMRG at 2S = 0, M = 250",
        "one standard deviation",
        "chosen from 8 restarts",
        "add -0.000800 Ha",
        "an MPS of bond dimension 256 (overlap by DMRG)",
        "DMRG: -106.60540 ± 0.00061 Ha, in 90 CPU seconds",
        "DMRG already gives",
    ):
        assert words in lead and words in card


@pytest.mark.parametrize("stem", ["search", "cost_vs_error", "toffolis_vs_qubits"])
def test_the_figures_show_the_answer_at_its_cost_in_the_table(molecules, stem):
    row, lines = molecules[0].leading, dict(lines_of(molecules, f"{stem}-fe2s2"))
    ((x, y),) = next(points for label, points in lines.items() if label.startswith("recommended"))
    assert (x if stem == "search" else y) == row["total_toffolis"]
    if stem == "search":
        assert y == pytest.approx(1e3 * OFFSETS[0])


def test_a_classical_energy_is_enough_only_within_the_budget(tmp_path):
    rows = searched(tmp_path, uncertainty=1e-4, selection={"eps_chem": "0.5 mHa"})[0]["resources"]
    assert rows[0]["classical_method"] == "DMRG" and "do not reach 0.5 mHa" in terminal(rows)


def test_the_cost_falls_with_the_budget_and_passes_through_the_answer(molecules):
    budgets, costs = np.transpose(dict(lines_of(molecules, "cost_vs_accuracy-fe2s2"))["the restarts at hand"])
    assert budgets[0] >= 0.3 / 0.75 and (np.diff(costs) < 0).all()
    assert np.interp(1.6, budgets, costs) == pytest.approx(molecules[0].leading["total_toffolis"], rel=1e-3)


def test_the_headline_figure_has_one_count_and_names_it(molecules):
    headline(figure := Figure(), molecules)
    assert figure.axes[0].patches[0].get_width() == molecules[0].leading["arxiv_total_toffolis"]
    assert molecules[0].leading["total_toffolis"] not in [bar.get_width() for bar in figure.axes[0].patches]
    assert "arXiv" in figure.axes[0].get_xlabel()


def test_a_restart_that_failed_is_shown_as_a_failure(molecules):
    assert [row["failed"] for row in failures(molecules).rows if row["stage"] == "search"] == [1]
    assert "search 8" in provenance(molecules[0])["By purpose"]


@pytest.mark.parametrize(("verdict", "status"), [("sound", "ok"), ("stand_in", "unconfirmed")])
def test_without_dmrg_only_a_check_of_the_target_state_gives_a_promise(tmp_path, verdict, status):
    molecules = searched(tmp_path, method="CCSD(T)", verdict=verdict)
    row = molecules[0].leading
    assert (row["rule"], row["status"], row["two_s"], row["runs"]) == ("recommended", status, 0, None)
    assert "not counted" in page_of(molecules, tmp_path).partition("Every figure, by rule")[0]
    row = searched(tmp_path, method="CCSD(T)", verdict=verdict, cost={"overlap": 0.5})[0].leading
    assert row["runs"] == 5 and (row["whole_error"] is not None) == (status == "ok")


def test_an_answer_that_dmrg_alone_checked_has_its_tables(tmp_path):
    molecules = searched(tmp_path, verdict="failed")
    tables = {name: build(molecules) for name, build in BUILDERS.items()}
    (errors,) = (row for row in tables["table6_correlation_errors"].rows if row.get("rule") == "recommended")
    assert (errors["eps_corr"], errors["eps_corr_dmrg"]) == (None, pytest.approx(OFFSETS[0]))
    assert "not shown to be within the paper's" in tables["comparison"].rows[0]["note"]
