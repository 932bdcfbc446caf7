"""`dfthc estimate`: from a molecule to its recommended cost, in one step."""

from pathlib import Path
from typing import Annotated, Any

import typer

from dfthc.cli.common import ElectronsOption, FullOption, JsonOption, print_figures
from dfthc.cli.geometry_options import with_geometry_options
from dfthc.cli.question_options import MOLECULE_HELP, FolderOption, as_typed, option, with_question_options
from dfthc.errors import NO_ANSWER


@with_geometry_options
@with_question_options
def estimate(
    molecule: Annotated[Path, typer.Argument(metavar="MOLECULE", help=MOLECULE_HELP)],
    folder: FolderOption = None,
    electrons: ElectronsOption = None,
    two_s: Annotated[
        int | None, option("2S", "Twice the spin of the state whose energy is wanted.", "the file's")
    ] = None,
    full: FullOption = False,
    as_json: JsonOption = False,
    *,
    options: dict[str, Any],
    geometry: dict[str, Any],
) -> None:
    """Find what a molecule's ground-state energy costs, with no tuning. With no answer, the exit status is 3."""
    from dfthc.api.estimating import estimating
    from dfthc.campaign.runner.machine import writable_caches
    from dfthc.campaign.runner.stopping import stopping_on_signals
    from dfthc.report.terminal import print_answers

    origin = {"electrons": electrons, "two_s": two_s, **geometry}
    with (
        writable_caches(),
        stopping_on_signals(),
        estimating(molecule, folder, options, owns_process=True, **origin) as result,
    ):
        if as_json:
            print_figures(result, as_json=True)
        else:
            print_answers(as_typed(result.folder), full=full)
    if not result.has_answer:
        raise typer.Exit(NO_ANSWER)
