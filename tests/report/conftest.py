"""Campaigns of made-up restarts, passed through the real statistics and selection."""

import contextlib

import numpy as np
import pytest

from dfthc.amplification import effective_lambda
from dfthc.campaign.campaign_plan import CampaignPlan
from dfthc.campaign.stages.registry import GATHERED
from dfthc.campaign.steps.difference_table import write_differences
from dfthc.campaign.steps.resource_table import write_resources
from dfthc.campaign.steps.statistics import write_statistics
from dfthc.report.results import read_results
from dfthc.tables.files import table_path

AWKWARD = '=1+1 <b id="bold">&amp; $\\frac{a$ 50% #1 a_b ~^ | *x* [y](z) \\relax é Fe₂ 水\x1b[31m\nend'
CORE = 10.0
AS_THE_PAPER = {"search": {"goal": "none"}, "cost": {"model": "arxiv", "b_coeff": 11, "b_rot": 15}}


def restart(name, shape, seed, eps_corr, *, family="B=3N/4 C=N/4", bits=(None, None), stage="grid", **changes):
    trial = "-".join(map(str, (*shape, *bits, stage)))
    lambda_sos, e_gap = 17 + 0.1 * seed + 0.01 * shape[0], 1.2 + 0.001 * seed
    return {
        "molecule": name, "trial": trial, "family": family, "stage": stage, "seed": seed, "status": "ok",
        **dict(zip(("ranks", "bases", "copies", "b_coeff", "b_rot"), (*shape, *bits), strict=True)),
        "path": f"factors/{name}/{trial}/seed{seed}.npz", "eps_fro": 0.3 / shape[0], "lambda_sos": lambda_sos,
        "e_gap": e_gap, "lambda_eff": effective_lambda(lambda_sos, e_gap), "e_gap_ccsdt": e_gap - 0.16,
        "lambda_eff_ccsdt": effective_lambda(lambda_sos, e_gap - 0.16), "eps_corr": eps_corr, "eps_scf": -2e-3,
        "eps_target": eps_corr and 1.5 * eps_corr, "e_scf": CORE - 116.386, "e_corr": -0.16, "e_reg": 1.0,
        "steps": 1000, "fit_seconds": 5.0, "device": "cpu", "optimizer": "soap", "loss_kind": "paper",
    } | changes  # fmt: skip


def about(name, **changes):
    row = {"molecule": name, "label": name, "orbitals": 20, "electrons": 30, "two_s": 8, "status": "ok"}
    return row | {"core_energy": CORE, "e_scf": CORE - 116.388, "e_corr": -0.16, "origin": "file"} | changes


def whole_molecule(name):
    """Every stage of one molecule. `best` takes seed 0 of (14, 15, 5)."""
    rng = np.random.default_rng(0)
    spreads = {14: 2e-3, 18: 3e-4, 22: 1e-4}
    fits = [
        restart(name, (ranks, 15, 5), seed, (-1) ** seed * spread if seed else -1e-4)
        for ranks, spread in spreads.items()
        for seed in range(8)
    ]
    fits += [restart(name, (14, 15, 6), seed, (-1) ** seed * 2e-4, bits=(6, 8)) for seed in range(8)]
    fits += [restart(name, (1, 80, 80), seed, 5e-3 - seed * 1e-3, family="THC-like") for seed in range(2)]
    fits += [restart(name, (14, 15, 5), 8, None, status="scf_failed", cause=AWKWARD)]
    fits += [restart(name, (14, 15, 5), 9, None, status="fitted", lambda_eff=None)]
    chosen, own = fits[0], {"molecule": name, "status": "ok"}
    return {
        "molecules": [about(name)],
        "fits": fits,
        "convergence": [chosen | {"step": step, "eps_fro": 1 / step} for step in (10, 100, 1000)],
        "gap_scan": [restart(name, (12, 15, 10), seed, 1e-4, stage="gap_scan", e_reg=seed + 1.0) for seed in range(2)],
        "bit_scan": [
            own | {"path": chosen["path"], "kind": kind, "bits": bits, "sample": sample, "eps_trunc": change}
            for kind, first in (("b_coeff", 8), ("b_rot", 12))
            for bits in range(first, first + 3)
            for sample, change in enumerate(rng.normal(0, 2e-3 / 2 ** (bits - first), 4))
        ],
        "dmrg": [
            own | {"energy": CORE - 116.605, "two_s": 0, "bond_dimension": 250, "cpu_seconds": 90.0}
            | {"extrapolated_energy": CORE - 116.6054, "uncertainty": 1e-4},
            own | {"path": chosen["path"], "energy": CORE - 116.6034, "difference": -1.6e-3, "eps_scf": -2e-3}
            | {"eps_dmrg": 4e-4, "uncertainty": 5e-5, "bond_dimension": 250},
        ],
        "initial_states": [
            own | {"two_s": 0, "dmrg_bond_dimension": 250, "overlap": overlap, "overlap_uncertainty": 0.01} | kind
            for overlap, kind in (
                (0.02, {"determinants": 1}),
                (0.4, {"determinants": 4096}),
                (0.93, {"bond_dimensions": ",".join(["96"] * 19)}),
                (0.99, {"bond_dimensions": ",".join(["256"] * 19)}),
                (0.995, {"bond_dimensions": ",".join(["1024"] * 19)}),
            )
        ],
        "bounds": [
            own | {"e_sos_fock": CORE - 117.58, "e_sos_sector": CORE - 117.57, "upper_bound": CORE - 116.605}
            | {"upper_method": "DMRG M=250", "e_gap_fock": 0.975, "lambda_eff_bound_fock": 3.63, "converged": True}
            | {"lambda_eff_bound_sector": 3.61}
        ],
    }  # fmt: skip


def make_campaign(folder, *parts, **config):
    tables = {kind: [row for part in parts for row in part.get(kind, ())] for kind in GATHERED}
    names = [row["molecule"] for row in tables["molecules"]]
    listed = {name: None if name in ("fe2s2", "femoco54") else {"integrals": "absent"} for name in names}
    plan = CampaignPlan([AS_THE_PAPER, {"molecules": listed}, config])
    with contextlib.chdir(folder):
        for kind, rows in tables.items():
            GATHERED[kind].write(map(GATHERED[kind].pick, rows), table_path(kind))
        write_statistics(plan)
        write_resources(plan)
        write_differences(plan, {})
    return read_results(plan.campaign.molecules, folder / "results")


@pytest.fixture(scope="session")
def awkward():
    return AWKWARD


@pytest.fixture(scope="session")
def mixed(tmp_path_factory):
    """A finished Fe2S2, a namesake of FeMoco-54 with one poor fit, and a molecule whose reference failed."""
    namesake = {
        "molecules": [about("femoco54", orbitals=6, electrons=6, label=AWKWARD, origin=AWKWARD)],
        "fits": [restart("femoco54", (3, 4, 2), 0, 9e-3)],
    }
    broken = {
        "molecules": [about("broken", status="ccsd_failed", cause=AWKWARD, e_corr=None)],
        "fits": [restart("broken", (3, 4, 2), 0, None, status="reference_failed")],
    }
    folder = tmp_path_factory.mktemp("mixed")
    return folder / "results", make_campaign(folder, whole_molecule("fe2s2"), namesake, broken)


@pytest.fixture
def fe2s2_with(tmp_path):
    """The finished Fe2S2 under another config."""
    return lambda **config: make_campaign(tmp_path, whole_molecule("fe2s2"), **config)
