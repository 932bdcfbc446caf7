import os
import subprocess
import sys
from unittest import mock

import pytest

import dfthc
from dfthc.campaign.campaign_plan import CampaignPlan
from dfthc.campaign.config.loading import load_campaign
from dfthc.campaign.planning.needs import Needs
from dfthc.campaign.stages.redo import request_redo
from dfthc.campaign.stages.registry import STAGES
from dfthc.campaign.stages.running import RunningJob
from dfthc.errors import DfthcError
from dfthc.search.fit_config import FitConfig
from tests.campaign.jobs import run_job
from tests.support import hydrogen_chain


def test_planning_imports_nothing_slow():
    code = (
        "import sys; from dfthc.campaign.campaign_plan import CampaignPlan;"
        "CampaignPlan([{'search': {'core_hours': 1}}]).molecule('fe2s2');"
        "print(*sorted({'jax', 'pyscf', 'scipy', 'pandas', 'snakemake'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"


def test_a_new_key_is_in_no_name_until_it_is_set(tmp_path):
    class Later(FitConfig):
        novelty: int = 3

    plan = CampaignPlan([{}], root=tmp_path).molecule("fe2s2")
    earlier, later, changed = (
        plan.add(STAGES["fit"], task, Needs()) for task in (FitConfig(), Later(), Later(novelty=4))
    )
    assert earlier.name == later.name != changed.name


@mock.patch.dict(os.environ)
def test_a_forced_job_redoes_a_kept_result_once(tmp_path):
    plan = CampaignPlan([{}], root=tmp_path).molecule("fe2s2")

    def is_computed():
        calls, job = [], RunningJob.of(plan.of("dmrg_check")[0], plan.config.compute)
        job.once("results/seed0.npz", "extra", lambda: calls.append(1) or {"value": 1})
        return bool(calls)

    assert is_computed() and not is_computed()
    request_redo(["validate", "bound"])
    assert not is_computed()
    for forced in ("dmrg_check", "dmrg", "*", plan.of("dmrg_check")[0].output("table")):
        request_redo([forced])
        assert is_computed()
        assert not is_computed()  # as when a cluster retries the job


@pytest.mark.parametrize("stage", ["fit", "search"])
def test_no_fit_starts_where_nothing_can_check_it(tmp_path, stage):
    dfthc.write_fcidump(hydrogen_chain(6, spacing=2.5), tmp_path / "far")
    config = {"molecules": {"far": {"integrals": "far"}}, "dmrg": {"enabled": False}}
    plan = CampaignPlan([config], root=tmp_path).molecule("far")
    with pytest.raises(DfthcError, match=r"Nothing can check a fit.*dmrg\.enabled"):
        for job in plan.of("integrals", "reference", stage):
            run_job(plan, job)
    assert plan.of("reference")[0].is_finished and not list(tmp_path.rglob("seed*"))


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ({"file_name": "a", "sha265": "0"}, "unknown key molecules.mine.source.sha265. Did you mean 'sha256'?"),
        ({"file_name": "a", "sha256": "0"}, "64 hexadecimal digits"),
        ("a", "expected keys, such as `file_name:`"),
    ],
)
def test_a_mistake_in_a_source_is_named(source, cause):
    with pytest.raises(DfthcError) as refusal:
        load_campaign({"molecules": {"mine": {"orbitals": 4, "source": source}}})
    assert cause in str(refusal.value)
