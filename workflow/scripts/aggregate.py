"""The tables of the whole campaign."""

import json

from dfthc.campaign import gather
from dfthc.campaign.planning.campaign_plan import CampaignPlan
from dfthc.campaign.runner.worker import as_job

with as_job(snakemake.log[0]):
    plan = CampaignPlan(json.loads(snakemake.params.config))
    if snakemake.rule == "gather":
        gather.write_gathered(plan.campaign, [plan.molecule(name) for name in snakemake.params.molecules])
    elif snakemake.rule == "statistics":
        gather.write_statistics(plan.campaign)
    else:
        gather.write_resources(plan.campaign)
