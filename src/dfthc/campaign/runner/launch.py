"""Running the packaged workflow in the current folder."""

import difflib
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from dfthc.campaign import molecules
from dfthc.campaign.config.loading import RESERVED_NAMES, read_config
from dfthc.campaign.planning.campaign_plan import CampaignPlan
from dfthc.campaign.runner import machine, run_lock
from dfthc.campaign.runner.console import Console
from dfthc.campaign.runner.job_log import CAUSES_ARE_SHOWN
from dfthc.campaign.runner.slurm import partitions
from dfthc.campaign.runner.snakemake_bridge import Invocation, has_profile
from dfthc.campaign.runner.spare_jobs import current_needs
from dfthc.campaign.runner.stopping import stopping_on_signals
from dfthc.campaign.runner.workflow import hand_to_snakefile
from dfthc.errors import DfthcError
from dfthc.hamiltonian.sources import Progress
from dfthc.locations import project_root

_PROFILES = project_root() / "workflow" / "profiles"
_TARGETS_THAT_START_NO_FIT = {"tables", "report"}


def run_workflow(arguments: Sequence[str] = (), *, slurm: bool = False, details: bool = False) -> bool:
    """Check the config, the targets and the integrals, then run Snakemake in this process.

    Progress goes to standard error, and only the plan of a dry run goes to standard output. The working folder
    and the environment are as before when this returns, unless `--directory` named another folder.

    Args:
        arguments: Targets and Snakemake's options, as on the command line of `dfthc run`.
        slurm: Whether to submit the jobs to SLURM.
        details: Whether to show Snakemake's own output in place of a line for each job.

    Returns:
        Whether it was asked to run jobs, and not only to show or tidy something.

    Raises:
        DfthcError: If the run was refused or a job failed. After Ctrl-C or SIGTERM, it is a `RunStopped`.
    """
    with stopping_on_signals() as before_stopping, ExitStack() as stack:
        stack.callback(_restore_process, dict(os.environ), sys.executable)
        invocation = _parse(arguments, slurm=slurm)
        plan = _checked_plan(invocation)
        is_a_run = not (invocation.only_looks or invocation.only_tidies)
        if not (invocation.only_looks or invocation.is_dry_run):
            _enter_folder(invocation, stack)
        if runs_jobs := is_a_run and not invocation.is_dry_run:
            if invocation.uses_slurm:
                partitions(plan.campaign.cluster)
            for name in plan.requested:
                _require_integrals(plan, name)
            plan = CampaignPlan(plan.layers, invocation.targets)  # a download can change a molecule's identity
        for name in plan.requested if is_a_run else ():
            print(molecules.describe_molecule(name, plan.campaign.molecules[name]), file=sys.stderr)
        own_console = details or not is_a_run or invocation.wants_own_console
        succeeded, console = _execute(invocation, plan, before_stopping, own_console=own_console)
        if succeeded:
            return runs_jobs

        count, failed = len(console.failed), console.failed_molecules
        cause = f"{count} job{'s' * (count > 1)} failed." if count else "The run stopped; the lines above say why."
        message = console.fault or cause
        others = [name for name in plan.requested if name not in failed]
        if count and others and None not in failed and not (console.fault or invocation.stops_early):
            tables = _parse(["report", "--cores=1"], slurm=False)
            if _execute(tables, CampaignPlan(plan.layers, tables.targets), before_stopping, own_console=own_console)[0]:
                message += f" The tables and the page in results/ are complete for {', '.join(others)}."
        elif count and None not in failed and _has_validated_fits(plan):
            message += " `dfthc run report` makes the tables of what is finished."
    raise DfthcError(message + " Finished work is kept: the same command goes on from here." * runs_jobs)


def fetch_integrals(
    config: Mapping[str, Any], names: Sequence[str], progress: Progress | None = None
) -> dict[str, Any]:
    """Each molecule's verified file, or the `DfthcError` that says why there is none."""
    campaign = CampaignPlan([config]).campaign
    found: dict[str, Any] = {}
    for name in names or campaign.listed:
        if name not in campaign.molecules:
            raise DfthcError(f"There is no molecule {name!r}. The choices are {', '.join(campaign.molecules)}.")
        if campaign.molecules[name].source:
            try:
                found[name] = molecules.find_file(campaign.molecules[name], allow_download=True, progress=progress)
            except DfthcError as error:
                found[name] = error
    return found


def _execute(
    invocation: Invocation, plan: CampaignPlan, before_stopping: list[Callable[[], None]], *, own_console: bool
) -> tuple[bool, Console]:
    """Run Snakemake once. Returns whether it succeeded, and the console that followed it."""
    limits = machine.limits(with_gpus=plan.uses_gpus) if invocation.is_local else {}
    invocation.limit_resources(limits)
    jobs = {job.outputs[0]: job for name in plan.requested for job in plan.molecule(name).jobs.values()}
    console = Console(
        {output: job.needs for output, job in jobs.items()},
        slots=invocation.slots,
        is_local=invocation.is_local,
        is_dry_run=invocation.is_dry_run,
        is_silent=own_console,
        limits=limits,
        revised=lambda output: current_needs(plan.molecule(jobs[output].molecule), jobs[output]),
    )
    before_stopping.append(console.close)
    if not own_console:
        os.environ[CAUSES_ARE_SHOWN] = "1"
    hand_to_snakefile(plan)
    with console.showing_progress():
        return invocation.execute(console, own_console=own_console), console


def _has_validated_fits(plan: CampaignPlan) -> bool:
    return any(job.is_finished for name in plan.requested for job in plan.molecule(name).of("validate", "search"))


def _parse(arguments: Sequence[str], *, slurm: bool) -> Invocation:
    """The command line, with a packaged profile under any that the user names."""
    arguments = list(arguments)
    for index in range(len(arguments)):
        for words in (["--profile", "slurm"], ["--profile=slurm"]):
            if arguments[index : index + len(words)] == words and not has_profile("slurm"):
                del arguments[index : index + len(words)]
                slurm = True
    profiles = [_PROFILES / ("slurm" if slurm else "default"), os.environ.get("SNAKEMAKE_PROFILE")]
    defaults = [f"--snakefile={project_root() / 'Snakefile'}", "--workflow-profile=none"]
    return Invocation([*defaults, *(f"--profile={profile}" for profile in profiles if profile), *arguments])


def _checked_plan(invocation: Invocation) -> CampaignPlan:
    """Enter the campaign's folder, and plan what the targets ask for."""
    files = [read_config(path) for path in invocation.config_files]
    if invocation.directory:
        os.chdir(invocation.directory)
    plan = CampaignPlan([*(files or [read_config()]), invocation.overrides], invocation.targets)
    _check_targets(plan, invocation.targets)
    plan.requested_outputs()
    return plan


def _enter_folder(invocation: Invocation, stack: ExitStack) -> None:
    """Claim the folder, or, for the tables alone, take a place beside the run that holds it."""
    try:
        run_lock.claim_folder()
        stack.callback(run_lock.release_folder)
    except run_lock.FolderInUse:
        if invocation.only_tidies or not invocation.targets or set(invocation.targets) - _TARGETS_THAT_START_NO_FIT:
            raise
        stack.enter_context(run_lock.beside_live_run())
        invocation.skip_folder_lock()


def _restore_process(environment: Mapping[str, str], executable: str) -> None:
    os.environ.clear()
    os.environ.update(environment)
    sys.executable = executable


def _check_targets(plan: CampaignPlan, targets: Sequence[str]) -> None:
    names = [*plan.campaign.molecules, "tables", "report"]
    for target in targets:
        if target not in names and target not in RESERVED_NAMES and "results/" not in target:
            close = difflib.get_close_matches(target.lower(), names, n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"The targets are {', '.join(names)}."
            raise DfthcError(f"There is no target {target!r}. {hint}")
    if not targets and not plan.requested and not plan.campaign.import_tables:
        raise DfthcError("The config lists no molecule. Add one under `molecules`, or name one: `dfthc run fe2s2`.")


def _require_integrals(plan: CampaignPlan, name: str) -> None:
    """Get a missing file now, where there may be a network, and not in a job."""
    config = plan.campaign.molecules[name]
    if config.source and not Path(plan.molecule(name).of("integrals")[0].outputs[0]).exists():
        try:
            molecules.find_file(config, allow_download=config.compute.download)
        except DfthcError as error:
            others = " To go on without it, name the other molecules as targets." if len(plan.requested) > 1 else ""
            raise DfthcError(f"{name}: {error}{others}") from None
