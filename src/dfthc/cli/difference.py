"""`dfthc difference`: the cost of a spin gap or a barrier, in one step."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from dfthc.cli.common import FullOption, JsonOption, print_figures
from dfthc.cli.geometry_options import with_geometry_options
from dfthc.cli.question_options import MOLECULE_HELP, FolderOption, as_typed, option, with_question_options
from dfthc.errors import NO_ANSWER, DfthcError


@with_geometry_options
@with_question_options
def difference(
    first: Annotated[Path, typer.Argument(metavar="FIRST", help=MOLECULE_HELP)],
    second: Annotated[Path | None, typer.Argument(metavar="[SECOND]", help="Another; by default the same.")] = None,
    folder: FolderOption = None,
    electrons: Annotated[str | None, option("N[,N]", "The electrons of both states, or of each.", "the files'")] = None,
    two_s: Annotated[str | None, option("2S[,2S]", "Twice the spin of both states, or of each.", "the files'")] = None,
    full: FullOption = False,
    as_json: JsonOption = False,
    *,
    options: dict[str, Any],
    geometry: dict[str, Any],
) -> None:
    """Find what E(SECOND) − E(FIRST) costs, within one error budget. With no answer, the exit status is 3."""
    from dfthc.api.differences import pricing_difference
    from dfthc.campaign.runner.machine import writable_caches
    from dfthc.campaign.runner.stopping import stopping_on_signals
    from dfthc.report.terminal import print_answers

    origin = {"electrons": _numbers(electrons, "--electrons"), "two_s": _numbers(two_s, "--two-s"), **geometry}
    with (
        writable_caches(),
        stopping_on_signals(),
        pricing_difference(first, second, folder, options, owns_process=True, **origin) as result,
    ):
        if as_json:
            print_figures(result, as_json=True)
        else:
            print_answers(as_typed(result.folder), full=full, with_molecules=full)
    if not result.has_answer:
        raise typer.Exit(NO_ANSWER)


def _numbers(text: str | None, name: str) -> list[int] | None:
    if text is not None and not re.fullmatch(r"\s*\d{1,9}(?:[\s,;]+\d{1,9})?\s*", text):
        raise DfthcError(f"{name} takes one whole number for both states, or one for each, as in 0,2.")
    return None if text is None else list(map(int, re.findall(r"\d+", text)))
