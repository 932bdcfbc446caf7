"""Choosing the fits of a difference, on made-up restarts."""

import itertools
import math

import numpy as np
import pytest

from dfthc.analysis.differences import Term, difference_rows
from dfthc.analysis.pricing import resource_rows
from dfthc.analysis.rules.rule import Evidence
from dfthc.analysis.settings import AnalysisSettings
from dfthc.tables.schemas import DMRG, INITIAL_STATES, MOLECULES, SEARCH

SETTINGS = AnalysisSettings(selection={"rules": ["recommended"]})
# The second is pure enough for a state that lies over another spin.
CUTS = [(0.9, {"determinants": 4}), (0.9999, {"bond_dimensions": ",".join(["4096"] * 19)})]


def term(name, weight, settings_by_rank, *, operator=None, two_s=0, energy=-100.0, **molecule):
    """Two restarts of each rank, which maps to its gap and its uncertainty."""
    restarts = [
        {"trial": f"rank{ranks}", "seed": seed, "ranks": ranks, "bases": 15, "copies": 6, "b_coeff": 6, "b_rot": 8}
        | {"stage": "search", "status": "ok", "eps_fro": 0.1, "lambda_sos": 17.0, "e_gap": e_gap + 0.01 * seed}
        | {"eps_scf": 0.01 * (1 + two_s), "energy_offset": 0.01 * (1 + two_s) + 1e-4, "offset_cap": 1e-3}
        | {"own_uncertainty": uncertainty, "offset_method": "DMRG", "path": f"{name}/{ranks}/{seed}"}
        for ranks, (e_gap, uncertainty) in settings_by_rank.items()
        for seed in range(2)
    ]
    about = {"molecule": name, "orbitals": 20, "electrons": 30, "two_s": two_s, "target_two_s": two_s} | molecule
    state = {"status": "ok", "two_s": two_s, "bond_dimension": 80, "uncertainty": 1e-4}
    cuts = [
        state
        | kind
        | {"overlap": overlap, "dmrg_overlap": overlap, "overlap_uncertainty": 0, "dmrg_bond_dimension": 80}
        for overlap, kind in CUTS
    ]
    rows = {SEARCH: restarts, MOLECULES: [about], INITIAL_STATES: cuts}
    rows[DMRG] = [state | {"energy": energy, "extrapolated_energy": energy - 1e-4}]
    tables = {table.name: list(map(table.pick, own)) for table, own in rows.items()}
    evidence = Evidence(num_orbitals=20, tables=tables, settings=SETTINGS)
    return Term(weight=weight, evidence=evidence, operator=operator or name)


def priced(*terms):
    return difference_rows("sum", terms, SETTINGS)


def test_no_other_choice_of_fits_is_cheaper_and_the_budget_is_the_sums():
    rng = np.random.default_rng(0)
    options = [{ranks: (rng.uniform(0.9, 1.1), 0.02 / ranks**2) for ranks in (8, 14)} for _ in range(3)]
    names, weights = "abc", (2, -1, -1)
    row, terms = priced(*map(term, names, weights, options))
    assert row["status"] == "ok" and row["formula"] == "2 E(a) − E(b) − E(c)" and row["fits"] == 3
    assert row["sigma_pea"] == pytest.approx(math.hypot(*(one["weight"] * one["sigma_pea"] for one in terms)))
    assert row["offset_uncertainty"] == pytest.approx(
        sum(abs(one["weight"]) * one["offset_uncertainty"] for one in terms)
    )
    assert row["sigma_pea"] + row["offset_uncertainty"] <= 1.6e-3 * (1 + 1e-12)
    for choice in itertools.product(*(own.items() for own in options)):
        other, _ = priced(*map(term, names, weights, (dict([one]) for one in choice)))
        assert other["status"] != "ok" or row["total_toffolis"] <= 1.002 * other["total_toffolis"]


def test_states_of_the_same_integrals_share_a_fit_only_where_that_is_cheaper():
    singlet = term("singlet", -1, {10: (1.0, 2e-4), 11: (1.0, 2e-4)}, operator="same")
    row, terms = priced(singlet, term("triplet", 1, {10: (1.0, 2e-4)}, operator="same", two_s=2))
    assert (row["fits"], row["energy_offset"]) == (1, pytest.approx(0.02))
    assert row["offset_uncertainty"] == pytest.approx(math.sqrt(2) * 2e-4)
    row, terms = priced(singlet, term("triplet", 1, {10: (3.0, 2e-4), 12: (1.0, 2e-4)}, operator="same", two_s=2))
    assert (row["fits"], [one["ranks"] for one in terms], row["offset_uncertainty"]) == (2, [10, 12], 4e-4)


def test_a_singlet_over_its_triplet_needs_a_state_of_pure_spin():
    fits, found = {10: (1.0, 1e-4)}, {}
    for triplet_energy in (-99.9, -100.1):
        triplet = term("triplet", 1, fits, operator="same", two_s=2, energy=triplet_energy)
        found[triplet_energy] = priced(term("singlet", -1, fits, operator="same"), triplet)
    (_, [below, _]), (row, [above, lowest]) = found.values()
    assert (below["initial_state"], below["lower_spin_weight"]) == ("a sum of 4 determinants", 0)
    assert above["initial_state"].startswith("an MPS") and 0 < above["lower_spin_weight"] < 1e-3
    assert lowest["lower_spin_weight"] == 0 and row["classical_energy"] == pytest.approx(-0.1)


@pytest.mark.parametrize(("is_below", "state"), [(False, "a sum of 4"), (True, "an MPS")])
def test_so_does_one_molecule(is_below, state):
    evidence = term("singlet", 1, {10: (1.0, 1e-4)}, higher_spin_below=is_below).evidence
    [row] = resource_rows(evidence.molecule, evidence.tables, SETTINGS)
    assert row["initial_state"].startswith(state) and ("higher spin" in row["state_note"]) == is_below


def test_a_net_offset_that_is_too_uncertain_is_no_answer_though_each_state_has_one():
    row, _ = priced(term("a", 1, {10: (1.0, 7e-4)}), term("b", -1, {10: (1.0, 7e-4)}))
    assert row["status"] == "nearest" and "too little" in row["note"]
    row, _ = priced(term("a", 1, {10: (1.0, 1e-4)}), term("b", -1, {}))
    assert (row["status"], row["total_toffolis"]) == ("no_fit", None) and "No restart of b" in row["note"]
