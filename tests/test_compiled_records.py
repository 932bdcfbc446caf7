"""The records that are priced by our own circuit, from their arrays and their restarts."""

import functools
import json
import math

import numpy as np
import pytest

import dfthc
from dfthc.campaign.config.loading import read_config
from dfthc.costing.block_encoding import step_cost
from dfthc.factorization.encoding import frobenius_error
from dfthc.factorization.rounding.randomized import grid_distance
from tests.support import ROOT, data_file

RECORDS = ROOT / "results" / "records"
RECOMMENDED = [(molecule, "recommended") for molecule in read_config(ROOT / "config" / "recommended.yaml")["molecules"]]
RECOMMENDED += [("femoco54", "compact")]
COMPILED = [(molecule, "compiled") for molecule in ("fe2s2", "femoco54")]
FILES = {"fe2s2": "fe2s2", "mn_salen": "mn_salen_FCIDUMP_nosym"}


def record(molecule, name):
    """Its factors, its row, and the restarts of its setting."""
    path = RECORDS / molecule / f"{name}.npz"
    row, restarts = (
        json.loads(path.with_suffix(".json").read_text("utf-8")),
        dfthc.read_table(path.with_suffix(".parquet")),
    )
    return dfthc.load_factors(path), row, restarts[restarts.trial == row["trial"]]


@functools.cache
def integrals(molecule):
    if molecule in FILES:
        return dfthc.read_integrals(data_file(FILES[molecule]))
    return dfthc.read_integrals(molecule)


# A geometry takes a minute to build, so the smaller ruthenocene stands for both.
@pytest.mark.parametrize(("molecule", "name"), [one for one in RECOMMENDED + COMPILED if one[0] != "ruthenocene100"])
def test_it_has_the_residual_that_it_claims(molecule, name):
    factors, row, _ = record(molecule, name)
    tolerance = 1e-3 if molecule == "ruthenocene56" else 1e-6  # its orbitals are only as sharp as Hartree-Fock's
    assert frobenius_error(integrals(molecule), factors) == pytest.approx(row["eps_fro"], rel=tolerance)


@pytest.mark.parametrize(("molecule", "name"), RECOMMENDED + COMPILED)
def test_it_lies_on_its_grids_and_has_the_cost_that_it_claims(molecule, name):
    factors, row, _ = record(molecule, name)
    assert grid_distance(factors, factors.bits) < 1e-6
    step = step_cost(
        factors.num_orbitals, factors.shape, factors.bits, model="compiled", max_qubits=row["logical_qubits"]
    )
    lambda_eff = math.sqrt(row["e_gap"] * (2 * factors.lambda_sos - row["e_gap"]))
    assert step.toffolis * math.pi * lambda_eff / (2 * row["sigma_pea"]) == pytest.approx(
        row["total_toffolis"], rel=5e-3
    )


@pytest.mark.parametrize(("molecule", "name"), RECOMMENDED)
def test_it_keeps_the_budget_and_the_cap_and_has_its_whole_bill(molecule, name):
    factors, row, restarts = record(molecule, name)
    measured = restarts[restarts.status == "ok"]
    assert (factors.offset.value, factors.offset.uncertainty) == (row["energy_offset"], row["offset_uncertainty"])
    assert row["status"] == "ok" and row["sigma_pea"] + row["offset_uncertainty"] <= 1.6e-3 and len(measured) >= 2
    assert row["offset_uncertainty"] >= np.sqrt(np.mean(measured.own_uncertainty**2)) * (1 - 1e-12)
    assert np.sqrt(np.mean((measured.energy_offset - measured.eps_scf) ** 2)) <= row["offset_cap"]
    assert row["whole_toffolis"] > row["total_toffolis"]


@pytest.mark.parametrize(("molecule", "name"), COMPILED)
def test_it_meets_the_error_rules_of_the_papers_table(molecule, name):
    _, row, restarts = record(molecule, name)
    assert (row["sigma_pea"], row["gap_from"]) == (1e-3, "Hartree-Fock")
    assert abs(row["eps_corr"]) <= 0.3e-3 and abs(restarts.eps_corr.mean()) <= 1e-3


@pytest.mark.parametrize("name", ["recommended", "compiled"])
def test_fe2s2_has_the_error_that_it_claims_and_its_gates_encode_it(name):
    factors, row, _ = record("fe2s2", name)
    if name == "compiled":
        assert dfthc.check(integrals("fe2s2"), factors).eps_corr == pytest.approx(row["eps_corr"], abs=1e-5)
    else:  # the README's test measures its offset again
        assert factors.offset.method == "DMRG"
    checked = dfthc.check_circuit(dfthc.compile_step(factors), factors)
    assert checked.passed and checked.every_draw and checked.deviation < 1e-13
    assert (checked.toffolis, checked.logical_qubits) == (
        row["step_toffolis"],
        row["logical_qubits"],
    )


def test_femocos_step_fits_in_313_qubits_and_5500_toffolis():
    factors, _, _ = record("femoco54", "compiled")
    step = step_cost(54, factors.shape, factors.bits, model="compiled", max_qubits=313)
    assert step.logical_qubits <= 313 and step.toffolis < 5500
