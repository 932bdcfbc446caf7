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
    every molecule in the config is run. All cores are used unless --cores says otherwise; -n shows the plan
    and its expected time. Ctrl-C stops a run, and the same command goes on from there.
    """
    from dfthc.campaign.runner.launch import run_workflow
    from dfthc.campaign.runner.stopping import RunStopped

    try:
        has_run = run_workflow(context.args, slurm=slurm, details=details)
    except RunStopped as stopped:
        typer.echo(stopped, err=True)
        raise typer.Exit(stopped.exit_code) from None
    if has_run:
        from dfthc.campaign.layout import table_path
        from dfthc.report.terminal import print_resources

        if table_path("resources").exists():
            print_resources(table_path("resources"))
