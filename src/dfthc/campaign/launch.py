"""Running the packaged workflow in the current folder."""

import difflib
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dfthc.campaign import molecules
from dfthc.campaign.config_file import RESERVED_NAMES, read_config
from dfthc.campaign.run_lock import claim_folder
from dfthc.campaign.workflow import CampaignPlan
from dfthc.errors import DfthcError
from dfthc.hamiltonian.sources import Progress
from dfthc.locations import project_root

_PROFILES = project_root() / "workflow" / "profiles"
_OPTIONS_THAT_ONLY_LOOK = (
    "dryrun",
    "dag",
    "rulegraph",
    "filegraph",
    "summary",
    "lint",
    "list_rules",
    "report",
)


def run_workflow(arguments: Sequence[str] = (), *, slurm: bool = False) -> tuple[bool, bool]:
    """Check the config, the targets and the integrals, then run Snakemake in this process.

    Returns whether it succeeded, and whether it was asked to make anything.
    """
    from snakemake import cli

    defaults = [
        "--snakefile",
        str(project_root() / "Snakefile"),
        "--workflow-profile",
        str(_PROFILES / "default"),
    ]
    if slurm:
        defaults += ["--profile", str(_PROFILES / "slurm")]
    # Jobs are started with `python`, which must be this one even where its environment is not active.
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    parser, options = cli.parse_args([*defaults, *arguments])
    if options.directory:
        options.configfile = [Path(path).resolve() for path in options.configfile or ()] or None
        os.chdir(options.directory)
        options.directory = None
    if options.cores is None and options.jobs is None:
        options.cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()

    files = [read_config(Path(path)) for path in options.configfile or ()] or [read_config()]
    plan = CampaignPlan([*files, cli.parse_config(options.config)], options.targets)
    _check_targets(plan, options.targets)
    makes_files = not any(getattr(options, name) for name in _OPTIONS_THAT_ONLY_LOOK)
    if makes_files:
        claim_folder()
        for name in plan.requested:
            _require_integrals(plan, name)
    plan = CampaignPlan(plan.layers, options.targets)  # a download can change a molecule's identity
    plan.requested_outputs()
    return bool(cli.args_to_api(options, parser)), makes_files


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
