import os
import subprocess
import sys
from dataclasses import dataclass, replace
from unittest import mock

import pytest

from dfthc.analysis import rules
from dfthc.analysis.rules.paper import BEST, Best
from dfthc.campaign.config.loading import load_campaign, read_config
from dfthc.campaign.naming import plain
from dfthc.campaign.planning.campaign_plan import CampaignPlan
from dfthc.campaign.stages.redo import request_redo
from dfthc.campaign.stages.running import RunningJob
from dfthc.errors import DfthcError
from dfthc.search.fit_config import FitConfig
from dfthc.tables.schemas import DMRG, SELECTION
from tests.released.folder import unpack_campaign


@pytest.fixture
def released(tmp_path, monkeypatch):
    monkeypatch.chdir(unpack_campaign(tmp_path))
    with mock.patch.dict(os.environ):
        yield


def running(stage):
    plan = CampaignPlan([read_config()]).molecule("h4")
    job = plan.of(stage)[0]
    own = {"molecule": "h4", "name": job.name, "inputs": job.inputs, "compute": plan.config.compute}
    return RunningJob(stage=job.stage, task=job.task, **own)


def test_planning_imports_nothing_slow():
    code = (
        "import sys; from dfthc.campaign.planning.campaign_plan import CampaignPlan;"
        "CampaignPlan([{'search': {'core_hours': 1}}]).molecule('fe2s2');"
        "print(*sorted({'jax', 'pyscf', 'scipy', 'pandas', 'snakemake'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"


def test_a_new_key_is_in_no_name_until_it_is_set():
    class Later(FitConfig):
        novelty: int = 3

    assert plain(Later()) == plain(FitConfig()) != plain(Later(novelty=4))


def test_a_forced_job_redoes_a_kept_result_once(released):
    def computed(job):
        calls = []
        job.once("results/seed0.npz", "extra", lambda: calls.append(1) or {"value": 1})
        return bool(calls)

    assert computed(running("dmrg_check")) and not computed(running("dmrg_check"))
    request_redo(["validate", "select"])
    assert not computed(running("dmrg_check"))
    for forced in ("dmrg_check", "dmrg", "*", str(running("dmrg_check").output("table"))):
        request_redo([forced])
        assert computed(running("dmrg_check"))
        assert not computed(running("dmrg_check"))  # as when a cluster retries the job


def test_a_rule_gets_the_tables_that_it_reads(released, monkeypatch):
    seen = []

    @dataclass(frozen=True, kw_only=True)
    class Curious(Best):
        def choose(self, evidence):
            seen.append((evidence.molecule["electrons"], len(evidence.rows(DMRG))))
            return super().choose(evidence)

    rule = replace(Curious(**vars(BEST)), reads=("molecules", "dmrg"))
    monkeypatch.setitem(rules.RULES, "best", rule)
    job = running("select")
    job.run()
    assert seen == [(4, 1)] and len(job.inputs["evidence"]) == 2
    assert SELECTION.read(job.output("table"))[0]["rule"] == "best"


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
