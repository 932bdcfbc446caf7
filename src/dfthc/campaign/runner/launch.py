"""Running the packaged workflow in the current folder."""

import difflib
import io
import logging
import os
from collections.abc import Mapping, Sequence
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

from dfthc.campaign import molecules
from dfthc.campaign.config.loading import RESERVED_NAMES, read_config
from dfthc.campaign.planning.campaign_plan import CampaignPlan
from dfthc.campaign.runner.console import ConciseConsole, replacing_console
from dfthc.campaign.runner.job_log import CAUSES_ARE_SHOWN
from dfthc.campaign.runner.run_lock import claim_folder
from dfthc.campaign.runner.slurm import partitions
from dfthc.campaign.runner.workflow import hand_to_snakefile
from dfthc.errors import DfthcError
from dfthc.hamiltonian.sources import Progress
from dfthc.locations import project_root

_PROFILES = project_root() / "workflow" / "profiles"
# Snakemake's options that print something and run no job, that tidy up, and that ask for its own console.
_LOOKING = (
    "dag", "rulegraph", "filegraph", "d3dag", "summary", "detailed_summary", "lint", "list_rules",
    "list_target_rules", "list_changes", "list_input_changes", "list_params_changes", "list_untracked",
    "list_conda_envs", "print_compilation", "report",
)  # fmt: skip
_TIDYING = ("unlock", "cleanup_metadata", "delete_all_output", "delete_temp_output", "conda_create_envs_only")
_VERBOSE = ("verbose", "printshellcmds", "debug_dag", "logger", "show_failed_logs")


def run_workflow(arguments: Sequence[str] = (), *, slurm: bool = False, details: bool = False) -> bool:
    """Check the config, the targets and the integrals, then run Snakemake in this process.

    Returns whether it was asked to run jobs. `details` keeps Snakemake's own console.
    """
    from snakemake import cli

    parser, options = _parse(arguments, slurm=slurm)
    plan = _checked_plan(options)
    only_looks = _any_of(options, _LOOKING) and not options.report_after_run
    is_a_run = not (only_looks or _any_of(options, _TIDYING))
    if not (only_looks or options.dryrun):
        claim_folder()
    if runs_jobs := is_a_run and not options.dryrun:
        if options.executor == "slurm":
            partitions(plan.campaign.cluster)
        for name in plan.requested:
            _require_integrals(plan, name)
        plan = CampaignPlan(plan.layers, options.targets)  # a download can change a molecule's identity
    hand_to_snakefile(plan)

    console = ConciseConsole(dry_run=options.dryrun)
    logging.raiseExceptions = False  # a full disk is reported once, and not for each line of the log
    if details or not is_a_run or options.quiet is not None or _any_of(options, _VERBOSE):
        succeeded = cli.args_to_api(options, parser)
    else:
        os.environ[CAUSES_ARE_SHOWN] = "1"
        if options.dryrun:  # which then ends at the job table, and does not go through every job
            options.quiet = cli.parse_quietness([])
        with replacing_console(console):
            succeeded = cli.args_to_api(options, parser)
    if not succeeded:
        count = len(console.failed)
        cause = f"{count} job{'s' * (count > 1)} failed." if count else "The run stopped; the lines above say why."
        advice = " Finished work is kept: the same command goes on from here." if runs_jobs else ""
        raise DfthcError((console.fault or cause) + advice)
    return runs_jobs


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


def _parse(arguments: Sequence[str], *, slurm: bool) -> tuple[Any, Any]:
    """Snakemake's parser and options, with a packaged profile under any that the user names."""
    from snakemake import cli

    arguments = list(arguments)
    for index in range(len(arguments)):
        for words in (["--profile", "slurm"], ["--profile=slurm"]):
            if arguments[index : index + len(words)] == words and cli.get_profile_dir("slurm") is None:
                del arguments[index : index + len(words)]
                slurm = True
    profiles = [_PROFILES / ("slurm" if slurm else "default"), os.environ.get("SNAKEMAKE_PROFILE")]
    defaults = [f"--snakefile={project_root() / 'Snakefile'}", "--workflow-profile=none"]
    defaults += [f"--profile={profile}" for profile in profiles if profile]
    with redirect_stderr(io.StringIO()) as chatter:
        try:
            parser, options = cli.parse_args([*defaults, *arguments])
        except SystemExit as stop:
            if not stop.code:
                raise
            said = chatter.getvalue().strip().rpartition("\n")[2].rpartition("error: ")[2]
            raise DfthcError(f"{said.rstrip('.')}. `snakemake --help` lists the options.") from None
    # These two options take lists, and so swallow a target that follows them.
    files, settings = list(options.configfile or ()), list(options.config or ())
    swallowed = [str(path) for path in files[1:] if not Path(path).suffix and not Path(path).is_file()]
    swallowed += [word for word in settings[1:] if "=" not in word]
    options.configfile = [Path(path).absolute() for path in files if str(path) not in swallowed]
    options.config = [word for word in settings if word not in swallowed]
    options.targets = [*options.targets, *swallowed]
    return parser, options


def _checked_plan(options: Any) -> CampaignPlan:
    """Take the folder and the config out of Snakemake's options, and plan what the targets ask for."""
    from snakemake import cli

    try:
        overrides = cli.parse_config(options.config)
    except ValueError as error:
        raise DfthcError(f"--config: {error}") from None
    files = [read_config(path) for path in options.configfile]
    if options.directory:
        os.chdir(options.directory)
    options.directory, options.configfile, options.config = None, [], []
    plan = CampaignPlan([*(files or [read_config()]), overrides], options.targets)
    _check_targets(plan, options.targets)
    plan.requested_outputs()
    return plan


def _any_of(options: Any, names: Sequence[str]) -> bool:
    return any(getattr(options, name, None) for name in names)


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
