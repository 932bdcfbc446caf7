"""All that reaches into Snakemake or its SLURM plugin. No other module of the package imports either.

Each reach has a test in tests/campaign/runner/test_snakemake_bridge.py, and pyproject.toml bounds both versions.
Snakemake is imported inside the functions, as a job that only reads the plan should not pay for loading it.
"""

import io
import logging
import os
import re
import shlex
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stderr
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

from dfthc.campaign.runner import events
from dfthc.errors import DfthcError, describe_fault

# Where Snakemake marks the files of a run. It leaves these marks behind when it is killed.
LOCK_FOLDER = Path(".snakemake/locks")

# Snakemake's options that print something and run no job, that tidy up, and that ask for its own console.
_LOOKING = (
    "dag", "rulegraph", "filegraph", "d3dag", "summary", "detailed_summary", "lint", "list_rules",
    "list_target_rules", "list_changes", "list_input_changes", "list_params_changes", "list_untracked",
    "list_conda_envs", "print_compilation", "report",
)  # fmt: skip
_TIDYING = ("unlock", "cleanup_metadata", "delete_all_output", "delete_temp_output", "conda_create_envs_only")
_VERBOSE = ("verbose", "printshellcmds", "debug_dag", "logger", "show_failed_logs")
# What follows a job's own line, or is advice that `dfthc run` has made needless.
_REDUNDANT = re.compile(
    "Exiting because a job|At least one job did not|Removing output files|No SLURM account|Unable to guess SLURM"
    "|No account was given|No partition was given|Waiting at most|Job failed, going on|Shutting down"
    "|Guessed SLURM account|CalledProcessError|exited with non-zero|were not present when the DAG"
)
# A job that SLURM does not list for this long has been forgotten. Accounting can lag behind a new one.
_SECONDS_UNLISTED = 120.0
_LATE_RECORDS = logging.NullHandler()


@dataclass
class _Current:
    """The run of this process."""

    workflow: Any = None
    jobs: list[events.JobId] | None = None
    by_number: dict[int, events.JobId] = field(default_factory=dict)
    lock: threading.Lock = field(default_factory=threading.Lock)


_current = _Current()


class Invocation:
    """A command line for Snakemake, parsed by Snakemake."""

    def __init__(self, arguments: Sequence[str]) -> None:
        from snakemake import cli

        with redirect_stderr(io.StringIO()) as chatter:
            try:
                self._parser, options = cli.parse_args(list(arguments))
            except SystemExit as stop:
                if not stop.code:
                    raise
                said = chatter.getvalue().strip().rpartition("\n")[2].rpartition("error: ")[2]
                raise DfthcError(f"{said.rstrip('.')}. `snakemake --help` lists the options.") from None
        # These two options take lists, and so swallow a target that follows them.
        files, settings = list(options.configfile or ()), list(options.config or ())
        swallowed = [str(path) for path in files[1:] if not Path(path).suffix and not Path(path).is_file()]
        swallowed += [word for word in settings[1:] if "=" not in word]
        options.targets = [*options.targets, *swallowed]
        options.config = [word for word in settings if word not in swallowed]
        try:
            self.overrides: dict[str, Any] = cli.parse_config(options.config)
        except ValueError as error:
            raise DfthcError(f"--config: {error}") from None
        self.config_files = [Path(path).absolute() for path in files if str(path) not in swallowed]
        self.directory: Path | None = options.directory
        # The caller reads the config and enters the folder, so Snakemake must not do so again.
        options.directory, options.configfile, options.config = None, [], []
        self._options = options

        self.targets: list[str] = options.targets
        self.is_dry_run: bool = options.dryrun
        self.uses_slurm: bool = options.executor == "slurm"
        self.only_looks = self._any_of(_LOOKING) and not options.report_after_run
        self.only_tidies = self._any_of(_TIDYING)
        self.stops_early = self._any_of(("until", "omit_from"))
        self.keeps_going: bool = options.keep_going
        self.wants_own_console = options.quiet is not None or self._any_of(_VERBOSE)

    def use_config(self, path: Path) -> None:
        """Give Snakemake this config in place of those on the command line."""
        self._options.configfile = [path.absolute()]

    def add_targets(self, paths: Sequence[str], *, forced: bool = False) -> None:
        """Ask for more files, or have those that are asked for made again."""
        if forced:
            self._options.forcerun = {*(self._options.forcerun or ()), *paths}
        else:
            self._options.targets = [*self._options.targets, *paths]

    def execute(self, listener: Callable[[events.Event], None], *, own_console: bool) -> bool:
        """Run Snakemake in this process, and return whether it succeeded.

        Args:
            listener: Gets each event, on a thread of Snakemake's.
            own_console: Whether Snakemake prints its own output as well.
        """
        from snakemake import cli

        logging.raiseExceptions = False  # a full disk is reported once, and not for each line of the log
        if self.is_dry_run and not own_console:  # which then ends at the table of jobs, and does not list each
            self._options.quiet = cli.parse_quietness([])
        with _logger_plugin(listener, replaces_console=not own_console) as name:
            self._options.logger = [*self._options.logger, name]
            return cli.args_to_api(self._options, self._parser)

    def _any_of(self, names: Sequence[str]) -> bool:
        return any(getattr(self._options, name, None) for name in names)


def has_profile(name: str) -> bool:
    """Whether the user has a Snakemake profile of that name."""
    from snakemake import cli

    return cli.get_profile_dir(name) is not None


def adopt(workflow: Any) -> None:
    """Prepare the process in which `workflow`, the object of that name in a Snakefile, is being parsed."""
    _current.workflow, _current.jobs, _current.by_number = workflow, None, {}
    # Snakemake puts Python's path into shell commands unquoted, so a path with a space must go by the PATH.
    folder, name = os.path.split(sys.executable)
    if shlex.quote(sys.executable) != sys.executable:
        os.environ["PATH"] = os.pathsep.join([folder, os.environ.get("PATH", "")])
        sys.executable = name
    # Snakemake imports jsonschema, which spends seconds on this optional package where Jupyter has brought it.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]


def is_controller(workflow: Any) -> bool:
    """Whether this is the process that schedules the jobs, and not one inside a cluster job."""
    return workflow.is_main_process


def config_sources(workflow: Any) -> tuple[list[Path], dict[str, Any]]:
    """The config files that were read, and the settings of `--config`."""
    return [Path(path) for path in workflow.configfiles], workflow.config_settings.config or {}


def targets_of(workflow: Any) -> list[str]:
    """The targets. Like the next three, they are known only once the Snakefile has been parsed."""
    return list(workflow.dag_settings.targets) if workflow.dag_settings else []


def runs_jobs(workflow: Any) -> bool:
    """Whether Snakemake is to run jobs, and not only to show or tidy something."""
    return workflow.executor_plugin is not None and not workflow.dryrun


def submits_jobs(workflow: Any) -> bool:
    """Whether this process hands its jobs to a cluster."""
    return is_controller(workflow) and runs_jobs(workflow) and not workflow.local_exec


def limit_resources(workflow: Any, limits: Callable[[], Mapping[str, int]]) -> None:
    """On one machine, set totals that the running jobs must stay within, except where `--resources` has set them."""
    given = {name.removesuffix("_mb").removesuffix("_mib") for name in workflow.global_resources}
    for name, limit in limits().items() if runs_jobs(workflow) and workflow.local_exec else ():
        if name.removesuffix("_mb") not in given:
            workflow.register_resource(name, limit)


def forced_names(workflow: Any) -> set[str]:
    """The rules and files that `--forcerun` or `--force` name, or `{"*"}` under `--forceall`."""
    settings = workflow.dag_settings
    if settings.forceall:
        return {"*"}
    return {str(name) for name in (*settings.forcerun, *(settings.targets if settings.forcetargets else ()))}


def uses_conda(workflow: Any) -> bool:
    """Whether jobs run in the conda environments that their rules name."""
    from snakemake.settings.types import DeploymentMethod

    return DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method


@contextmanager
def as_workflow_error() -> Iterator[None]:
    """Let Snakemake print a `DfthcError` without a traceback."""
    from snakemake.exceptions import WorkflowError

    try:
        yield
    except DfthcError as error:
        raise WorkflowError(str(error)) from None


def pending_jobs() -> list[events.JobId]:
    """The jobs that this run will start. The first call must come before the scheduler changes its graph."""
    with _current.lock:
        if _current.jobs is None:
            jobs = _current.workflow.dag.needrun_jobs()
            _current.jobs = [events.JobId(job.rule.name, **job.wildcards_dict or {}) for job in jobs]
        return _current.jobs


def slurm_job_name() -> str | None:
    """The name that the SLURM plugin gives to every job of this run, if it is in use."""
    executor = getattr(getattr(_current.workflow, "scheduler", None), "_executor", None)
    return getattr(executor, "run_uuid", None)


def mend_slurm_plugin() -> None:
    """Keep the plugin from waiting for ever on a job that is hidden, cancelled, pre-empted or forgotten."""
    plugin: Any = sys.modules.get("snakemake_executor_plugin_slurm")
    query = getattr(plugin, "query_job_status", None)
    if query is None or query.__module__ == __name__:
        return
    os.environ["SQUEUE_ALL"] = "1"
    check, awaited, unlisted_since = plugin.Executor.check_active_jobs, set[str](), dict[str, float]()

    def check_active_jobs(executor: Any, jobs: Sequence[Any]) -> Any:
        awaited.clear()
        awaited.update(job.external_jobid for job in jobs)
        return check(executor, jobs)

    async def query_job_status(*arguments: Any, **options: Any) -> Any:
        listed, seconds = await query(*arguments, **options)
        if listed is None:
            return listed, seconds
        states, now = {job: _known_state(state) for job, state in listed.items()}, time.monotonic()
        for job in awaited:
            if job in states:
                unlisted_since.pop(job, None)
            elif now - unlisted_since.setdefault(job, now) >= _SECONDS_UNLISTED:
                # Snakemake then looks for the job's outputs, and retries it if they are missing.
                states[job] = "UNKNOWN"
        return states, seconds

    plugin.query_job_status, plugin.Executor.check_active_jobs = query_job_status, check_active_jobs


def _known_state(state: str) -> str:
    # sacct writes "CANCELLED by 1000". A pre-empted job that is not requeued stays PREEMPTED.
    return "CANCELLED" if state.startswith(("CANCELLED", "PREEMPTED")) else state


@contextmanager
def _logger_plugin(listener: Callable[[events.Event], None], *, replaces_console: bool) -> Iterator[str]:
    """Register a logger plugin that hands Snakemake's records to `listener`, and yield its name."""
    from snakemake_interface_logger_plugins.base import LogHandlerBase
    from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

    class LogHandler(LogHandlerBase):
        writes_to_stream = replaces_console
        writes_to_file = needs_rulegraph = False
        has_filter = has_formatter = True

        def emit(self, record: logging.LogRecord) -> None:
            try:
                if event := _event_of(record):
                    listener(event)
            except Exception:  # which would end the thread that delivers the records
                traceback.print_exc()

    registry = LoggerPluginRegistry()
    module: Any = ModuleType(f"{registry.module_prefix}dfthc")
    module.LogHandler = LogHandler
    registry.register_plugin(module.__name__, module)
    # After Ctrl-C, Snakemake removes its handlers while its threads still report the jobs that were ended. Python
    # would print those records for want of a handler, so one stays on the parent logger, out of Snakemake's reach.
    logging.getLogger("snakemake").addHandler(_LATE_RECORDS)
    try:
        yield "dfthc"
    finally:
        del registry.plugins["dfthc"]


def _event_of(record: Any) -> events.Event | None:
    kind, text = str(getattr(record, "event", "")), record.getMessage().strip()
    if kind == "run_info" and hasattr(record, "stats"):
        return events.Planned(jobs=pending_jobs(), table=text)
    if kind == "job_info":
        _current.by_number[record.jobid] = events.JobId(record.rule_name, **record.wildcards or {})
        return events.Started(_current.by_number[record.jobid])
    if kind == "job_finished":
        return events.Finished(_current.by_number[record.job_id])
    if kind == "job_error":
        state = re.search(r"SLURM status is: '(\w+)'", said := " ".join(str(record.rule_msg or "").split()))
        return events.Failed(
            _current.by_number[record.jobid],
            logs=[Path(path) for path in record.log],
            slurm_state=state[1] if state else None,
            message=said.partition("sbatch call:")[0].strip(),
        )
    if submitted := re.match(r"Job (\d+) has been submitted with SLURM jobid (\S+)", text):
        return events.Submitted(_current.by_number[int(submitted[1])], slurm_id=submitted[2])
    if text.startswith("Nothing to be done"):
        return events.Remark(text)
    if record.levelno < logging.WARNING or _REDUNDANT.search(text):
        return None
    # A plugin gets the text of an exception, but not the exception.
    if kind == "error" and (fault := re.search(r"\[Errno (\d+)\] ([^:\n]+)(?:: ['\"](.*)['\"])?", text)):
        return events.Fault(describe_fault(OSError(int(fault[1]), fault[2], fault[3])))
    return events.Remark(text)
