"""What release 0.1.0 stored still opens, and what was written against it still runs."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from dfthc.campaign import layout
from dfthc.campaign.config.loading import read_config
from dfthc.campaign.planning.campaign_plan import CampaignPlan
from dfthc.campaign.stages.registry import GATHERED, STAGES
from dfthc.campaign.status import molecule_status
from dfthc.campaign.steps.gather import molecule_tables, write_gathered
from dfthc.campaign.steps.resource_table import write_resources
from tests.released.folder import unpack_campaign
from tests.workflow.campaigns import planned

# These only copy or choose, and may be run again under a new name.
CHEAP_TO_REDO = {"select", "bit_scan", "dmrg_check"}


@pytest.fixture
def released(tmp_path, monkeypatch):
    monkeypatch.chdir(unpack_campaign(tmp_path))
    return tmp_path


def test_a_program_for_the_release_runs(released):
    done = subprocess.run([sys.executable, Path(__file__).with_name("program.py")], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_its_campaign_is_found_and_nothing_is_computed_again(released):
    stored = {path.name for path in (released / "results/molecules/h4").iterdir()} & STAGES.keys()
    assert len(stored) == 15
    assert not (stored - CHEAP_TO_REDO) & planned(released).keys()


def test_its_rows_come_out_as_they_were(released):
    paths = [path for name in (*GATHERED, "resources") if (path := layout.table_path(name)).exists()]
    before = [pd.read_parquet(path) for path in paths]
    plan = CampaignPlan([read_config()])
    write_gathered(plan)
    write_resources(plan)
    for path, old in zip(paths, before, strict=True):
        new = pd.read_parquet(path)
        if "rule" in old:
            new = new[new.rule.isin(old.rule)].reset_index(drop=True)
        columns = old.columns.drop("note", errors="ignore")
        assert len(old), path
        pd.testing.assert_frame_equal(new[columns], old[columns], obj=str(path))


@pytest.mark.parametrize(
    ("stage", "marked"),
    [
        ("fit", {"fits", "gap_scan", "search", "convergence"}),
        ("validate", {"fits", "gap_scan", "search"}),
        ("bound", {"bounds"}),
        ("dmrg", {"dmrg", "fits", "search"}),
        ("reference", {"molecules", "fits", "gap_scan", "search", "baselines", "bit_scan", "dmrg"}),
    ],
)
def test_results_of_an_older_method_stay_and_are_marked(released, monkeypatch, stage, marked):
    for other in STAGES.values():
        monkeypatch.setattr(type(other), "method", 1)
    current = molecule_tables(CampaignPlan([read_config()]).molecule("h4"))
    assert not any(row["outdated"] for rows in current.values() for row in rows)

    monkeypatch.setattr(type(STAGES[stage]), "method", 2)
    plan = CampaignPlan([read_config()]).molecule("h4")
    tables = molecule_tables(plan)
    assert {name for name, rows in tables.items() if any(row["outdated"] for row in rows)} == marked
    assert [len(rows) for rows in tables.values()] == [len(rows) for rows in current.values()]
    assert molecule_status(plan)["outdated_stages"] == [stage]
