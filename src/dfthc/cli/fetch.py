"""`dfthc fetch`: integrals, ahead of a run on nodes without a network."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from dfthc.cli.common import ConfigOption, JsonOption, print_figures
from dfthc.errors import DfthcError


def fetch(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[MOLECULE…]", help="By default those that the config lists."),
    ] = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find or download each molecule's integrals into resources/, and verify them. A cut download resumes."""
    from rich.console import Console
    from rich.progress import Progress

    from dfthc.campaign.config.loading import config_path, load_campaign, read_config
    from dfthc.campaign.molecules import find_file

    campaign = load_campaign({} if names and not (config or config_path()) else read_config(config))
    if unknown := [name for name in names or () if name not in campaign.molecules]:
        raise DfthcError(f"There is no molecule {unknown[0]!r}. The choices are {', '.join(campaign.molecules)}.")
    found: dict[str, Path | None] = {}
    faults = []
    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task("fetching", total=None)

        def show(done: int, total: int | None) -> None:
            bar.update(task, completed=done, total=total)

        for name in (name for name in names or campaign.listed if campaign.molecules[name].source):
            try:
                found[name] = find_file(campaign.molecules[name], allow_download=True, progress=show)
            except DfthcError as error:
                found[name] = None
                faults.append(f"{name}: {error}")
    if found or as_json:
        print_figures(found, as_json=as_json)
    else:
        print("No molecule here needs a download.")
    if faults:
        raise DfthcError("\n".join(faults))
