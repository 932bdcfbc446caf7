from dfthc.campaign import layout
from dfthc.campaign.config.loading import NAME_PATTERN
from dfthc.campaign.runner.workflow import plan_for_snakemake, start_run
from dfthc.locations import project_root

plan = plan_for_snakemake(workflow)


wildcard_constraints:
    molecule=NAME_PATTERN,
    name=r"[\w-]+",


# Used only with --software-deployment-method conda.
ENVIRONMENT = str(project_root() / "envs" / "cpu.yaml")
FIT_ENVIRONMENT = str(project_root() / "envs" / ("cuda.yaml" if plan.uses_gpus else "cpu.yaml"))


onstart:
    start_run(plan)
