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

    from dfthc.campaign.config.loading import CONFIG_PATHS, read_config
    from dfthc.campaign.runner.launch import fetch_integrals

    needs_no_config = names and config is None and not any(map(Path.is_file, CONFIG_PATHS))
    settings = {} if needs_no_config else read_config(config)
    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task("fetching", total=None)
        found = fetch_integrals(
            settings, names or (), lambda done, total: bar.update(task, completed=done, total=total)
        )
    missing = {name: outcome for name, outcome in found.items() if isinstance(outcome, DfthcError)}
    if found or as_json:
        print_figures({name: None if name in missing else path for name, path in found.items()}, as_json=as_json)
    else:
        print("No molecule here needs a download.")
    if missing:
        raise DfthcError("\n".join(f"{name}: {error}" for name, error in missing.items()))
