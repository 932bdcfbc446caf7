"""`dfthc init`: a new campaign folder."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from dfthc.cli.common import ElectronsOption, TwoSOption


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The campaign folder, made if need be.")],
    integrals: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The molecule's integrals; without them, the demo molecule."),
    ] = None,
    electrons: ElectronsOption = None,
    two_s: TwoSOption = None,
) -> None:
    """Write a campaign folder with a commented config."""
    from dfthc.campaign.new_campaign import init_campaign

    path = init_campaign(folder, integrals=integrals, electrons=electrons, two_s=two_s)
    print(f"Wrote {path}. Next:\n  cd {shlex.quote(str(folder))}\n  dfthc run")
