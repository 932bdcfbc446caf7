from dfthc.campaign.config.loading import NAME_PATTERN
from dfthc.campaign.runner.workflow import WorkflowPlan
from dfthc.locations import project_root

# The plan lists each molecule's jobs. A job's {name} holds a digest of its settings and of the jobs that it reads, so a
# changed setting asks for new files. In an input, `planned` fills in the names of those jobs, which may be none.
plan = WorkflowPlan(workflow, config, checkpoints)
planned = plan.planned


wildcard_constraints:
    molecule=NAME_PATTERN,
    name=r"[\w-]+",


# Used only with --software-deployment-method conda.
ENVIRONMENT = str(project_root() / "envs" / "cpu.yaml")
FIT_ENVIRONMENT = str(project_root() / "envs" / ("cuda.yaml" if plan.uses_gpus else "cpu.yaml"))


onstart:
    plan.start()
