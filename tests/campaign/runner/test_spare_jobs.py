import json
from pathlib import Path

import pytest

from dfthc.campaign.planning.campaign_plan import CampaignPlan
from dfthc.campaign.runner.spare_jobs import current_needs
from dfthc.tables import schemas
from dfthc.validation.verdict import Verdict


@pytest.fixture
def plan(tmp_path, monkeypatch):
    """Of a molecule that is too large for DMRG to run by default."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DFTHC_DATA", "")
    return CampaignPlan([{"format_version": 2, "molecules": {"femoco54": None}}]).molecule("femoco54")


def working(plan):
    return {job for job in plan.jobs.values() if job.needs.is_spare and not current_needs(plan, job).is_spare}


def write(path, text=""):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def test_a_further_round_has_work_once_its_plan_has_restarts(plan):
    last = plan.of("tune")[-1]
    draws = plan.grid[0].model_dump()
    for text, count in ((None, 0), ("[[], []]", 0), ("[[", 0), (json.dumps([[draws], [draws]]), 4)):
        if text:
            write(last.outputs[0], text)
        assert len(working(plan)) == count
    assert all(job.after["plan"] == [last] for job in working(plan))


@pytest.mark.parametrize("verdict", Verdict)
def test_dmrg_has_work_unless_ccsd_t_is_sound(plan, verdict):
    reference = plan.basis["reference"]
    write(reference.output("reference"))
    schemas.MOLECULES.write([{"molecule": "femoco54", "verdict": verdict}], Path(reference.output("table")))
    stages = {job.rule for job in working(plan)}
    assert not stages if verdict == Verdict.SOUND else stages >= {"dmrg", "spins", "initial_state"}
    confirm = plan.of("confirm")[0]
    added = current_needs(plan, confirm).seconds - confirm.needs.seconds
    assert confirm.needs.spare_seconds > 0
    assert added == pytest.approx(0 if verdict == Verdict.SOUND else confirm.needs.spare_seconds)
