"""The rule `recommended` on a made-up search, from its whole bill to the terminal and the page."""

import numpy as np
import pytest

import dfthc
from dfthc.costing.kaiser_window import kaiser_window
from dfthc.costing.repeats import plan_repeats
from dfthc.report.answer import state_sentence
from dfthc.report.campaign_tables import failures, provenance
from dfthc.report.page import write_page
from dfthc.report.tables import BUILDERS
from tests.report.conftest import make_campaign, restart, whole_molecule
from tests.report.test_whole_algorithm import lines_of, terminal

TREE = {"bits": (6, 9), "angle_bits": ",".join(["9"] + ["7"] * 8 + ["6"] * 10), "family": "search"}
ERRORS = 1e-4 * np.array([3, -2, 1, 0, 2, -1, -3, 1, 2, 0, -2, 1, 0, -1, 1, 2])
PRICED_SEED = 8  # that of the median λ_eff


def searched(folder, *, own_error=None, checks=("eps_dmrg", "eps_corr"), verdict="stand_in", **config):
    """Sixteen restarts confirm one setting. It was also explored, as was another of which one restart failed."""
    confirming = []
    for seed, error in enumerate(ERRORS):
        errors = {"eps_corr": error / 2, "eps_dmrg": own_error if own_error and seed == PRICED_SEED else error}
        measured = {name: errors[name] if name in checks else None for name in errors}
        fit = restart("fe2s2", (14, 15, 6), seed, None, stage="confirm", trial="chosen", **TREE)
        confirming.append(fit | measured | {"eps_target": measured["eps_dmrg"]})
    estimates = {"eps_corr_estimate": 1e-3, "eps_target_estimate": -2e-3, "stage": "search"}
    exploring = [
        restart("fe2s2", (ranks, 15, 6), seed, None, trial=trial, **TREE, **estimates)
        for ranks, trial in ((14, "chosen"), (10, "other"))
        for seed in range(100, 106)
    ]
    exploring[-1] |= {"status": "scf_failed", "eps_corr_estimate": None, "eps_target_estimate": None}
    tables = whole_molecule("fe2s2") | {"search": exploring + confirming}
    tables["fits"] += confirming
    tables["molecules"][0] |= {"target_two_s": 0, "verdict": verdict, "verdict_note": "The verdict."}
    if "eps_dmrg" not in checks:
        tables |= {"dmrg": [], "initial_states": [], "bounds": []}
    return make_campaign(folder, tables, format_version=2, **config)


@pytest.fixture(scope="module")
def molecules(tmp_path_factory):
    return searched(tmp_path_factory.mktemp("searched"))


def page_of(molecules, folder):
    write_page(molecules, folder, folder / "report.html")
    return (folder / "report.html").read_text(encoding="utf-8")


def test_the_answer_is_priced_as_by_the_command_in_both_counts(molecules):
    row = molecules[0].leading
    assert (row["rule"], row["status"], row["cost_model"], row["seed"]) == ("recommended", "ok", "compiled", 8)
    assert (row["overlap"], row["runs"]) == (0.99, 1)
    assert row["total_toffolis"] < row["whole_toffolis"] - row["state_toffolis"]
    same = {name: row[name] for name in ("orbitals", "b_coeff", "lambda_eff", "lambda_sos", "sigma_pea")}
    at_the_widest = dfthc.cost(**same, shape=(14, 15, 6), b_rot=9)
    assert row["arxiv_total_toffolis"] == at_the_widest.total_toffolis > row["total_toffolis"]
    compared = BUILDERS["comparison"](molecules).rows[0]
    assert compared["fitted"] == row["arxiv_total_toffolis"] and "for ours" in compared["convention"]


@pytest.mark.parametrize("own_error", [None, -7e-4])
def test_the_energy_is_within_the_budget_with_the_stated_confidence(tmp_path, own_error):
    """A perfect state's run, from the window's own transform, with the error of the priced factors added."""
    row = searched(tmp_path, own_error=own_error, cost={"overlap": 1, "model": "arxiv"})[0].leading
    assert row["status"] == "ok" and row["half_width"] <= row["sigma_pea"] * (1 + 1e-9)
    assert row["whole_error"] == pytest.approx(row["half_width"] + abs(row["eps_dmrg"]))
    assert row["whole_error"] <= row["eps_chem"] * (1 + 1e-12)
    planned = {name: row[name] for name in ("overlap", "lambda_eff", "lambda_sos", "half_width")}
    window = kaiser_window(2 * row["run_queries"], plan_repeats(**planned).kaiser_beta)
    density = np.abs(np.fft.fft(window, 64 * len(window))) ** 2
    errors = row["lambda_eff"] * 2 * np.pi * np.fft.fftfreq(len(density)) + row["eps_dmrg"]
    assert density[np.abs(errors) <= row["eps_chem"]].sum() / density.sum() >= 0.95
    assert "plus eps_scf is within" in state_sentence(row)


def test_factors_whose_own_error_fills_the_budget_get_no_promise(tmp_path):
    row = searched(tmp_path, own_error=1.5e-3)[0].leading
    assert row["runs"] and row["whole_error"] is None
    assert "the fit's error adds to that" in state_sentence(row)


def test_the_terminal_and_the_page_lead_with_the_answer_and_its_whole_bill(molecules, tmp_path):
    lead = terminal(molecules[0]["resources"]).partition(" Status ")[0]
    card = page_of(molecules, tmp_path).partition("By the other rules")[0]
    for words in (
        "as wide as the widest, 9 bits",
        "singlet (2S = 0) of 30 electrons",
        "checked by DMRG at 2S = 0, M = 250",
        "CCSD(T) at 2S = 8",
        "16 fresh restarts",
        "explored with 12 more",
        "Add eps_scf = -0.002000 Ha",
        "whole algorithm",
        "an MPS of bond dimension 256",
    ):
        assert words in lead and words in card


@pytest.mark.parametrize("stem", ["search", "cost_vs_error", "toffolis_vs_qubits"])
def test_the_figures_show_the_answer_at_its_cost_in_the_table(molecules, stem):
    row, lines = molecules[0].leading, dict(lines_of(molecules, f"{stem}-fe2s2"))
    ((x, y),) = next(points for label, points in lines.items() if label.startswith("recommended"))
    assert (x if stem == "search" else y) == row["total_toffolis"]
    if stem == "search":
        assert pytest.approx([x, y], rel=1e-4) in lines["confirming: DMRG"]
        assert [len(lines[name]) for name in ("exploring: estimate of CCSD(T)", "confirming: CCSD(T)")] == [11, 16]


def test_restarts_that_were_only_estimated_are_no_failures(molecules):
    (chosen,) = (row for row in molecules[0]["fronts"] if row["family"] == "search")
    assert (chosen["restarts"], chosen["failed"]) == (16, 0)
    assert [row["failed"] for row in failures(molecules).rows if row["stage"] == "exploring"] == [1]
    assert "confirming 16" in (purposes := provenance(molecules[0])["By purpose"]) and "exploring 12" in purposes


@pytest.mark.parametrize(("verdict", "status"), [("sound", "ok"), ("stand_in", "unconfirmed")])
def test_without_dmrg_only_a_check_of_the_target_state_gives_a_promise(tmp_path, verdict, status):
    molecules = searched(tmp_path, checks=["eps_corr"], verdict=verdict)
    row = molecules[0].leading
    assert (row["rule"], row["status"], row["two_s"], row["runs"]) == ("recommended", status, 0, None)
    assert "not counted" in page_of(molecules, tmp_path).partition("By the other rules")[0]
    row = searched(tmp_path, checks=["eps_corr"], verdict=verdict, cost={"overlap": 0.5})[0].leading
    assert row["runs"] == 5 and (row["whole_error"] is not None) == (status == "ok")


def test_an_answer_that_dmrg_alone_checked_has_its_tables_and_figures(tmp_path):
    molecules = searched(tmp_path, checks=["eps_dmrg"], verdict="failed")
    tables = {name: build(molecules) for name, build in BUILDERS.items()}
    (errors,) = (row for row in tables["table6_correlation_errors"].rows if row.get("rule") == "recommended")
    assert (errors["eps_corr"], errors["eps_corr_dmrg"]) == (None, pytest.approx(2e-4))
    assert "not shown to be within the paper's" in tables["comparison"].rows[0]["note"]
    assert "confirming: CCSD(T)" not in dict(lines_of(molecules, "search-fe2s2"))
