"""The tables of the config's differences, and of their states."""

from collections.abc import Mapping

from dfthc.analysis.differences import Term, difference_rows
from dfthc.analysis.rules.rule import Evidence
from dfthc.campaign.campaign_plan import CampaignPlan
from dfthc.campaign.differences import doubts
from dfthc.campaign.steps.gather import gathered_by_molecule
from dfthc.tables.files import table_path
from dfthc.tables.schemas import DIFFERENCE_TERMS, DIFFERENCES


def write_differences(plan: CampaignPlan, jobs_left: Mapping[str, int]) -> None:
    """Write both from the gathered tables. A difference has a row once each of its molecules has been started."""
    known = {
        tables["molecules"][0]["molecule"]: Evidence(
            num_orbitals=tables["molecules"][0]["orbitals"], tables=tables, settings=config
        )
        for config, tables in (gathered_by_molecule(plan) if plan.campaign.differences else ())
    }
    rows, term_rows = [], []
    for name, weights in plan.campaign.differences.items():
        if weights.keys() <= known.keys():
            terms = [
                Term(weight=weight, evidence=known[one], operator=plan.molecule(one).identity.operator)
                for one, weight in weights.items()
            ]
            behind = " ".join(one for one in weights if jobs_left.get(one))
            notes = [f"This row is not up to date: `dfthc run {behind}` runs the jobs that are left."] * bool(behind)
            row, own = difference_rows(name, terms, plan.campaign.settings, notes + doubts(plan, name))
            rows.append(row | {"outdated": bool(behind)})
            term_rows += own
    DIFFERENCES.write(rows, plan.root / table_path(DIFFERENCES.name))
    DIFFERENCE_TERMS.write(term_rows, plan.root / table_path(DIFFERENCE_TERMS.name))
