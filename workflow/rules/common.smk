from dfthc.campaign.config.loading import NAME_PATTERN
from dfthc.campaign.planning.command import worker_command
from dfthc.campaign.runner.snakemake_bridge import forced_names, uses_conda
from dfthc.campaign.runner.warm_server import start_warm_server
from dfthc.campaign.runner.workflow import plan_for_snakemake, start_run
from dfthc.campaign.stages import registry
from dfthc.campaign.stages.redo import request_redo
from dfthc.locations import project_root

plan = plan_for_snakemake(workflow)
job = plan.rule()


wildcard_constraints:
    molecule=NAME_PATTERN,
    name=r"[\w-]+",


# A plain command starts sooner than a script directive, which imports Snakemake in every job.
WORKER = worker_command(uses_conda=uses_conda(workflow))
OPTIONS = "<<< {params.order:q} --log {log:q} --threads {threads}"
RUN_STAGE = " ".join([WORKER, "{wildcards.stage}", OPTIONS, "--mem-mb {resources.mem_mb} --device {resources.device}"])
RUN_STEP = " ".join([WORKER, "{params.step}", OPTIONS])

# Used only with --software-deployment-method conda.
ENVIRONMENT = str(project_root() / "envs" / "cpu.yaml")
FIT_ENVIRONMENT = str(project_root() / "envs" / ("cuda.yaml" if plan.uses_gpus else "cpu.yaml"))


onstart:
    start_run(plan)
    request_redo(forced_names(workflow))
    if not uses_conda(workflow):
        start_warm_server()
