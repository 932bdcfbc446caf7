"""Running a campaign's jobs one after another in this process. It spares a small molecule the start of a dozen."""

import os
from collections.abc import Iterator
from typing import Any

from dfthc.campaign import layout, locks
from dfthc.campaign.campaign_plan import CampaignPlan
from dfthc.campaign.planning.job import Job
from dfthc.campaign.records import damaged_files
from dfthc.campaign.runner import events, machine
from dfthc.campaign.runner.console import Console
from dfthc.campaign.runner.events import JobId
from dfthc.campaign.runner.job_log import logged
from dfthc.campaign.stages.registry import STAGES
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.steps.registry import STEPS


def run_in_turn(plan: CampaignPlan, *, owns_process: bool = False) -> None:
    """Run what is not finished of an opened campaign, with a line for each job on standard error.

    Args:
        plan: as `opened` yields it.
        owns_process: whether it may set the libraries' threads and JAX's cache for good, as a command may.

    Raises:
        DfthcError: the first that a job raises.
    """
    jobs = [JobId(job.rule, job.molecule, job.name) for job in _due(plan)]
    steps = [JobId(step) for step in STEPS if jobs or damaged_files(plan.root, layout.step_record(step))]
    if not steps:
        return
    console = Console(plan)
    with console.showing_progress():
        console(events.Planned(jobs + steps))
        # The plan is asked again after each job, since a reference can call for DMRG.
        while job := next(_due(plan), None):
            name = JobId(job.rule, job.molecule, job.name)
            console(events.Started(name))
            _run(plan, job, name, owns_process=owns_process)
            console(events.Finished(name))
        for step in steps:
            with logged(plan.root, step, plan.root / layout.log_file(*step)):
                STEPS[step.rule](plan)
            console(events.Finished(step))


def _due(plan: CampaignPlan) -> Iterator[Job]:
    """As for Snakemake, a job is also due if one that it reads is due, or has run since."""

    def ended(job: Job) -> int:
        return (plan.root / job.record).stat().st_mtime_ns

    due: set[Job] = set()
    for job in (job for name in plan.requested for job in plan.molecule(name).jobs.values()):
        earlier = [other for jobs in job.after.values() for other in jobs]
        if not job.is_finished or any(other in due or ended(other) > ended(job) for other in earlier):
            due.add(job)
            yield job


def _run(plan: CampaignPlan, job: Job, name: JobId, *, owns_process: bool) -> None:
    threads = min(job.needs.threads, os.cpu_count() or 1)
    cache = plan.root / layout.COMPILATION_CACHE if owns_process else None
    if owns_process:
        machine.confine(threads=threads, device=job.needs.device)
    compute, log = plan.campaign.molecules[job.molecule].compute, plan.root / layout.log_file(*name)
    running: RunningJob[Any] = RunningJob.of(job, compute, threads=threads, compilation_cache=cache)
    with logged(plan.root, name, log), locks.exclusive(plan.root, f"{job.molecule}/{job.name}"):
        STAGES[job.rule].run(running)
        running.finish()
