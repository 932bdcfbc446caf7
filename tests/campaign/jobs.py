"""Running single jobs of a plan."""

from dfthc.campaign.stages.registry import STAGES
from dfthc.campaign.stages.running import RunningJob


def run_job(plan, job):
    running = RunningJob.of(job, plan.config.compute)
    STAGES[job.rule].run(running)
    running.finish()
