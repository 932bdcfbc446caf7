"""`dfthc run`: the packaged workflow, in the current folder."""

import difflib
import json
import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from dfthc.campaign import layout, locks, mending, migrations, molecules
from dfthc.campaign.campaign_plan import TARGETS_THAT_START_NO_FIT, CampaignPlan
from dfthc.campaign.config.loading import RESERVED_NAMES, config_path, read_config
from dfthc.campaign.records import read_note
from dfthc.campaign.runner import machine
from dfthc.campaign.runner.console import Console
from dfthc.campaign.runner.opening import LIVE_CONFIG, opened
from dfthc.campaign.runner.slurm import partitions
from dfthc.campaign.runner.snakemake_bridge import Invocation, has_profile
from dfthc.campaign.runner.stopping import stopping_on_signals
from dfthc.campaign.runner.worker import CAUSES_ARE_SHOWN
from dfthc.campaign.runner.workflow import hand_to_snakefile
from dfthc.campaign.steps.registry import STEPS
from dfthc.errors import DfthcError
from dfthc.locations import project_root
from dfthc.tables.files import RESULTS

_PROFILES = project_root() / "workflow" / "profiles"


@contextmanager
def run_workflow(arguments: Sequence[str], *, slurm: bool = False, details: bool = False) -> Iterator[list[str] | None]:
    """Check the config, the targets and the integrals, then run Snakemake in this process.

    Progress goes to standard error, and only the plan of a dry run goes to standard output. The folder is held until
    the block ends, so that the tables that are read in it are this run's.

    Args:
        arguments: targets and Snakemake's options, as on the command line of `dfthc run`.
        slurm: whether to submit the jobs to SLURM.
        details: whether to show Snakemake's own output in place of a line for each job.

    Yields:
        The molecules that the run was for, if it has written the resource table.

    Raises:
        DfthcError: if the run was refused or a job failed. After Ctrl-C or SIGTERM, it is a `RunStopped`.
    """
    with ExitStack() as stack:
        stack.callback(_restore_process, dict(os.environ), sys.executable)
        stack.enter_context(machine.writable_caches())
        with stopping_on_signals() as before_stopping:
            invocation = _parse(arguments, slurm=slurm)
            plan = _checked_plan(invocation)
            try:
                plan = _enter_folder(plan, invocation, stack)
            except locks.FolderInUse:
                if invocation.only_tidies or not plan.targets or set(plan.targets) - TARGETS_THAT_START_NO_FIT:
                    raise
                _write_tables_beside_live_run()
            else:
                _execute(plan, invocation, before_stopping, details=details)
        has_tables = _runs_jobs(invocation) and Path(layout.step_record("gather")).exists()
        yield plan.requested if has_tables else None


def open_campaign(files: Sequence[Path], overrides: Mapping[str, object], targets: Sequence[str] = ()) -> CampaignPlan:
    """The plan of the current folder, which is first brought up to date. By default it has the folder's own config."""
    first = files[0] if files else config_path()
    overlays = [*map(read_config, files[1:]), overrides]
    if first is not None:
        migrations.bring_up_to_date(Path(), first, overlays, targets)
    return CampaignPlan([read_config(first), *overlays], targets)


def _runs_jobs(invocation: Invocation) -> bool:
    return not (invocation.only_looks or invocation.only_tidies or invocation.is_dry_run)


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
    if invocation.directory:
        os.chdir(invocation.directory)
    plan = open_campaign(invocation.config_files, invocation.overrides, invocation.targets)
    names = [*plan.campaign.molecules, "tables", "report"]
    for target in plan.targets:
        if target not in names and target not in RESERVED_NAMES and f"{RESULTS}/" not in target:
            close = difflib.get_close_matches(target.lower(), names, n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"The targets are {', '.join(names)}."
            raise DfthcError(f"There is no target {target!r}. {hint}")
    if not plan.targets and not plan.requested and not plan.campaign.import_tables:
        raise DfthcError("The config lists no molecule. Add one under `molecules`, or name one: `dfthc run fe2s2`.")
    for name in plan.requested:
        plan.molecule(name)
    if invocation.uses_slurm and _runs_jobs(invocation):
        partitions(plan.campaign.cluster)
    return plan


def _enter_folder(plan: CampaignPlan, invocation: Invocation, stack: ExitStack) -> CampaignPlan:
    """Hold and open the folder. A run that only looks changes nothing in it."""
    if not (invocation.only_looks or invocation.is_dry_run):
        stack.enter_context(locks.holding(Path()))
    if any(f"{RESULTS}/" in target and f"{layout.MOLECULES}/" not in target for target in plan.targets):
        invocation.add_targets([layout.step_record("gather")])  # which tells whether that table is up to date
    if _runs_jobs(invocation):
        invocation.use_config(LIVE_CONFIG)
        return stack.enter_context(opened(plan))
    if invocation.is_dry_run:
        reopened = mending.reopen(plan, is_dry_run=True)
        wanted = (f"{RESULTS}/done/", *(f"{layout.molecule_folder(name)}/" for name in plan.requested))
        invocation.add_targets([one for one in reopened if one.startswith(wanted) and Path(one).exists()], forced=True)
    config = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="dfthc-")), "config.json")
    config.write_text(json.dumps(plan.campaign.config, default=str), encoding="utf-8")
    invocation.use_config(config)
    return plan


def _execute(
    plan: CampaignPlan, invocation: Invocation, before_stopping: list[Callable[[], None]], *, details: bool
) -> None:
    is_a_run = not (invocation.only_looks or invocation.only_tidies)
    for name in plan.requested if is_a_run else ():
        print(molecules.describe_molecule(name, plan.campaign.molecules[name]), file=sys.stderr)
    own_console = details or not is_a_run or invocation.wants_own_console
    console = Console(plan, is_dry_run=invocation.is_dry_run, is_silent=own_console)
    before_stopping.append(console.close)
    if not own_console:
        os.environ[CAUSES_ARE_SHOWN] = "1"
    hand_to_snakefile(plan)
    with console.showing_progress():
        if invocation.execute(console, own_console=own_console):
            return
    count, failed = len(console.failed), {job.molecule for job in console.failed}
    cause = f"{count} job{'s' * (count > 1)} failed." if count else "The run stopped; the lines above say why."
    message, others = console.fault or cause, [name for name in plan.requested if name not in failed]
    if count and "" not in failed and not console.fault:
        if others and invocation.keeps_going and not invocation.stops_early:
            for step in STEPS.values():
                step(plan)
            message += f" The tables and the page in results/ are complete for {', '.join(others)}."
        elif any(job.is_finished for name in plan.requested for job in plan.molecule(name).of("validate", "search")):
            message += " `dfthc run report` makes the tables of what is finished."
    raise DfthcError(message + " Finished work is kept: the same command goes on from here." * _runs_jobs(invocation))


def _write_tables_beside_live_run() -> None:
    """They take that run's config, so that its own tables cannot be crossed with those of another."""
    if (config := read_note(LIVE_CONFIG)) is None:
        raise locks.FolderInUse("Another run is starting in this folder. Try again in a moment.")
    print("A run is live in this folder. These are the tables of its config, as far as it has come.", file=sys.stderr)
    plan = CampaignPlan([config], ["tables"])
    for step in STEPS.values():
        step(plan)


def _restore_process(environment: Mapping[str, str], executable: str) -> None:
    os.environ.clear()
    os.environ.update(environment)
    sys.executable = executable
