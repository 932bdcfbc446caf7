"""What a default campaign leaves out where one CCSD(T) takes minutes."""

import pytest

from dfthc.campaign.campaign_plan import CampaignPlan
from dfthc.campaign.config import models
from dfthc.campaign.stages import baselines
from dfthc.hamiltonian.formats.fcidump import write_fcidump
from dfthc.tables.schemas import BASELINES
from tests.campaign.jobs import run_job
from tests.support import water


@pytest.mark.parametrize(
    ("name", "config", "rules"),
    [
        ("femoco54", {}, ["recommended", "best", "robust"]),
        ("xviii100", {}, ["recommended"]),
        ("xviii100", {"selection": {"rules": ["best"]}}, ["best"]),
        (
            "xviii100",
            {"grid": {"ranks": 8, "bases": 75, "copies": 25}},
            ["recommended", "best", "robust"],
        ),
        ("xviii100", {"search": {"goal": "none"}}, ["best", "robust"]),
    ],
)
def test_a_large_molecule_has_a_grid_only_if_it_is_asked_for(name, config, rules, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plan = CampaignPlan([config]).molecule(name)
    assert [rule.name for rule in plan.rules] == rules
    assert bool(plan.of("validate")) == ("best" in rules)


def test_passing_over_hopeless_thresholds_ends_on_the_same_baseline(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_fcidump(water(), "water.fcidump")
    config = {"molecules": {"w": {"integrals": "water.fcidump"}}, "dmrg": {"enabled": False}}

    def rows(large_above):
        monkeypatch.setattr(baselines, "LARGE_ABOVE", large_above)
        plan = CampaignPlan([config]).molecule("w")
        for job in plan.of("integrals", "reference", "baselines"):
            run_job(plan, job)
        return [(row["threshold"], row["chosen"]) for row in BASELINES.read(plan.of("baselines")[0].output("table"))]

    every, fewer = rows(models.LARGE_ABOVE), rows(0)
    assert len(fewer) < len(every) and fewer[-1] == every[-1] and fewer[-1][1]
