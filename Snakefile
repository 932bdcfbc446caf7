# The campaign. Rules are thin: what a job needs and does comes from the dfthc package.
from snakemake.utils import min_version

min_version("9.27")

# A file that is named with --configfile takes the place of the folder's own.
if not workflow.overwrite_configfiles:

    configfile: "config/config.yaml"


include: "workflow/rules/common.smk"
include: "workflow/rules/molecule.smk"
include: "workflow/rules/fits.smk"
include: "workflow/rules/checks.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        [plan.jobs_of(molecule) for molecule in plan.molecules],
        rules.report.output,


# A molecule's name is a target: its jobs alone run, and the tables take the others as they are.
for molecule in plan.molecules:

    rule:
        name:
            molecule
        input:
            plan.jobs_of(molecule),
            rules.report.output,
