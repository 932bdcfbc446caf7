# The campaign. Rules are thin: what a job reads, needs and does comes from the dfthc package.
from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/common.smk"
include: "workflow/rules/molecule.smk"
include: "workflow/rules/fits.smk"
include: "workflow/rules/search.smk"
include: "workflow/rules/checks.smk"
include: "workflow/rules/aggregate.smk"
include: "workflow/rules/report.smk"


# `use rule` does not inherit `localrule`. These take seconds, which is less than a wait in a cluster's queue.
localrules:
    gather,
    statistics,
    paper_tables,
    figures,
    page,


rule all:
    default_target: True
    input:
        FINAL_FILES,
        plan.damaged_outputs,


# A molecule's name is a target: its jobs alone run, and the tables take the others as they are.
for molecule in plan.campaign.molecules:

    rule:
        name:
            molecule
        input:
            FINAL_FILES,
            plan.damaged_outputs,
