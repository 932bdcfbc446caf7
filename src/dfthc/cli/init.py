"""`dfthc init`: a new campaign folder."""

import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from dfthc.cli.common import ElectronsOption
from dfthc.cli.geometry_options import with_geometry_options


@with_geometry_options
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The campaign folder, made if need be.")],
    integrals: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Integrals, or a built-in molecule. Without this or --xyz, the demo."),
    ] = None,
    xyz: Annotated[Path | None, typer.Option(metavar="FILE", help="The molecule's geometry; it needs --basis.")] = None,
    electrons: ElectronsOption = None,
    two_s: Annotated[
        int | None, typer.Option("--two-s", help="Twice the spin of the target state, in place of the file's.")
    ] = None,
    *,
    geometry: dict[str, Any],
) -> None:
    """Write a campaign folder with a commented config."""
    from dfthc.campaign.new_campaign import start_campaign
    from dfthc.hamiltonian.summary import describe

    path, hamiltonian = start_campaign(
        folder, integrals=integrals, xyz=xyz, electrons=electrons, two_s=two_s, **geometry
    )
    if hamiltonian:
        print(describe(hamiltonian, xyz or integrals), file=sys.stderr)
    print(f"Wrote {path}. Next:\n  cd {shlex.quote(str(folder))}\n  dfthc run")
