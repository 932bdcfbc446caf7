"""`dfthc run`: the packaged workflow."""

from typing import Annotated

import typer


def run(
    context: typer.Context,
    slurm: Annotated[bool, typer.Option("--slurm", help="Submit the jobs to SLURM.")] = False,
    details: Annotated[bool, typer.Option("--details", help="Show Snakemake's own, fuller output.")] = False,
) -> None:
    """Run the campaign in this folder: dfthc run [TARGET…] [Snakemake options].

    A target is a molecule's name, or `tables` or `report`, which use what is finished and start no fit. With none,
    every molecule in the config is run. All cores are used unless --cores says otherwise; -n shows the plan.
    """
    from dfthc.campaign.runner.launch import run_workflow

    if run_workflow(context.args, slurm=slurm, details=details):
        from dfthc.campaign.layout import table_path
        from dfthc.report.terminal import print_resources

        if table_path("resources").exists():
            print_resources(table_path("resources"))
