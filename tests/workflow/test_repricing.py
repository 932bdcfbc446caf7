import pytest
import yaml

from dfthc.campaign.config.loading import read_config
from dfthc.campaign.planning.campaign_plan import CampaignPlan
from dfthc.campaign.stages import dmrg
from dfthc.tables.schemas import INITIAL_STATES
from dfthc.validation.dmrg.runs import dmrg_unavailable
from tests.released.folder import unpack_campaign
from tests.workflow.campaigns import planned, run, table
from tests.workflow.test_methods import running

ANOTHER_PRICE = {
    "hardware": "cultivation",
    "physical_error_rate": 5e-4,
    "cycle_seconds": 4e-7,
    "reaction_seconds": 1e-6,
    "overlap": 0.5,
    "state_toffolis": 1000,
    "confidence": 0.99,
}


@pytest.mark.skipif(dmrg_unavailable() is not None, reason="block2 is not installed")
def test_a_finished_campaign_gains_the_whole_algorithm_and_another_price_repeats_no_job(tmp_path, monkeypatch):
    """The campaign has a search, and is one of the first release, which knew no initial state."""
    monkeypatch.chdir(unpack_campaign(tmp_path))
    run(tmp_path, "results/tables/resources.parquet")
    rows = table(tmp_path, "tables/resources").query("status != 'no_fit'")
    assert len(rows) and (rows.overlap > 0.95).all() and (rows.runs == 1).all()
    assert (rows.whole_toffolis > rows.state_toffolis).all()

    stages = {job.rule for job in CampaignPlan([read_config()]).molecule("h4").jobs.values()}
    assert {"search_plan", "fit", "select", "initial_state"} <= stages
    path = tmp_path / "config" / "config.yaml"
    config = yaml.safe_load(path.read_text())
    path.write_text(yaml.safe_dump(config | {"cost": config.get("cost", {}) | ANOTHER_PRICE}))
    jobs = planned(tmp_path)
    assert "resource_table" in jobs and not stages & jobs.keys()


@pytest.mark.parametrize("orbitals", [20, 54], ids=["DMRG always", "DMRG only if needed"])
def test_another_price_renames_no_file_of_a_search_for_the_recommended_answer(orbitals, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = {"format_version": 2, "molecules": {{20: "fe2s2", 54: "femoco54"}[orbitals]: None}}

    def files(**changes):
        (molecule,) = CampaignPlan([config | changes]).known
        return {(job.rule, job.name) for job in molecule.jobs.values()}

    assert {"dmrg", "initial_state", "tune", "confirm"} <= {rule for rule, _ in files()}
    assert files(cost=ANOTHER_PRICE) == files() != files(cost={"model": "arxiv"})


@pytest.mark.skipif(dmrg_unavailable() is not None, reason="block2 is not installed")
@pytest.mark.parametrize("is_affordable", [True, False])
def test_states_are_cut_from_an_automatic_dmrg_run_unless_it_was_not_needed(is_affordable, tmp_path, monkeypatch):
    monkeypatch.chdir(unpack_campaign(tmp_path))
    monkeypatch.setattr(dmrg, "dmrg_is_affordable", lambda _: is_affordable)
    plan = CampaignPlan([read_config(), {"format_version": 2, "dmrg": {"enabled": None}}]).molecule("h4")
    (state,), (cutting,) = plan.of("dmrg"), plan.of("initial_state")
    assert state.task.only_if_needed != is_affordable
    for job in (*plan.of("integrals"), *state.after.get("reference", ()), state, cutting):
        running(job, plan.config).run()
    overlaps = [row["overlap"] for row in INITIAL_STATES.read(cutting.output("table"))]
    assert overlaps[-1:] == ([pytest.approx(1, abs=1e-4)] if is_affordable else [])
