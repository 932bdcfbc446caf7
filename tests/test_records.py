"""The committed records, from their arrays."""

import json

import numpy as np
import pytest

import dfthc
from dfthc.campaign.config.loading import load_campaign, read_config
from dfthc.campaign.stages.registry import GATHERED
from dfthc.campaign.steps.resource_table import priced
from dfthc.factorization.encoding import frobenius_error
from dfthc.validation.check import validate_factors
from dfthc.validation.reference import compute_reference
from tests.support import ROOT, data_file

RECORDS = ROOT / "results" / "records"
FE2S2_RULES = ("best", "robust")
ALL = [("fe2s2", rule) for rule in FE2S2_RULES] + [("femoco54", "best")]


def record(molecule, rule):
    path = RECORDS / molecule / f"{rule}.npz"
    return dfthc.load_factors(path), json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def fe2s2():
    exact = dfthc.read_integrals(data_file("fe2s2"), two_s=8)
    return exact, compute_reference(exact, pinned_energy=-116.387874)


@pytest.mark.parametrize("rule", FE2S2_RULES)
def test_an_fe2s2_record_has_the_errors_and_the_cost_that_it_claims(fe2s2, rule):
    (exact, reference), (factors, row) = fe2s2, record("fe2s2", rule)
    checked = validate_factors(exact, factors, reference)
    assert checked.eps_corr == pytest.approx(row["eps_corr"], abs=1e-5)
    assert checked.eps_fro == pytest.approx(row["eps_fro"])
    widths = {"b_coeff": row["b_coeff"], "b_rot": row["b_rot"], "sigma_pea": row["sigma_pea"]}
    price = dfthc.cost(orbitals=20, shape=factors.shape, lambda_eff=checked.lambda_eff, **widths)
    assert price.total_toffolis == pytest.approx(row["total_toffolis"], rel=1e-3)


def test_femocos_record_has_the_frobenius_error_that_it_claims():
    factors, row = record("femoco54", "best")
    assert frobenius_error(dfthc.read_integrals("femoco54"), factors) == pytest.approx(row["eps_fro"])
    assert factors.lambda_sos == pytest.approx(row["lambda_sos"])


@pytest.mark.parametrize(("molecule", "rule"), ALL)
def test_a_record_is_what_its_rule_chooses_from_the_committed_tables(molecule, rule):
    config = load_campaign(read_config(ROOT / "config" / "records.yaml")).molecules[molecule]
    stored = {path.stem: path for path in (RECORDS / "campaign").glob("*.parquet")}
    tables = {kind: table.read(stored[kind]) if kind in stored else [] for kind, table in GATHERED.items()}
    tables = {kind: [row for row in rows if row["molecule"] == molecule] for kind, rows in tables.items()}
    [chosen], (_, row) = [row for row in priced(config, tables) if row["rule"] == rule], record(molecule, rule)
    assert (chosen["status"], chosen["within_budget"]) == ("ok", True)
    assert all(chosen[name] == row[name] for name in ("path", "draws", "b_rot", "total_toffolis"))
    errors = [fit["eps_corr"] for fit in tables["fits"] if fit["trial"] == row["trial"] and fit["status"] == "ok"]
    assert (row["mean_corr"], row["sigma_corr"]) == pytest.approx((np.mean(errors), np.std(errors, ddof=1)))
