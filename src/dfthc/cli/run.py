"""`dfthc run`: the packaged workflow."""

from pathlib import Path
from typing import Annotated

import typer

from dfthc.cli.common import FullOption
from dfthc.errors import NO_ANSWER
from dfthc.tables.files import table_path


def run(
    context: typer.Context,
    slurm: Annotated[bool, typer.Option("--slurm", help="Submit the jobs to SLURM.")] = False,
    details: Annotated[bool, typer.Option("--details", help="Show Snakemake's own, fuller output.")] = False,
    full: FullOption = False,
) -> None:
    """Run the campaign in this folder: dfthc run [TARGET…] [Snakemake options].

    A target is a molecule's name, or `tables` or `report`, which use what is finished and start no fit. With none,
    every molecule in the config is run. All cores are used unless --cores says otherwise; -n shows the plan
    and its expected time. Ctrl-C stops a run, and the same command goes on from there. The exit status is 3 if
    no fit of a molecule could be priced.
    """
    from dfthc.campaign.runner.launch import run_workflow
    from dfthc.report.terminal import print_answers
    from dfthc.tables.schemas import RESOURCES

    with run_workflow(context.args, slurm=slurm, details=details) as requested:
        if requested is None:
            return
        print_answers(Path(), full=full)
        priced = {row["molecule"] for row in RESOURCES.read(table_path(RESOURCES.name)) if row["status"] != "no_fit"}
    if not priced.issuperset(requested):
        raise typer.Exit(NO_ANSWER)
