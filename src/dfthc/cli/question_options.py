"""The options of `dfthc estimate` and `dfthc difference`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from dfthc.cli.option_groups import with_options
from dfthc.costing.models import COST_MODELS

MOLECULE_HELP = "A file of integrals, a built-in molecule such as fe2s2, or with --basis an XYZ file."


def option(metavar: str, text: str, default: str | bool = False) -> Any:
    """An option whose default is told in words."""
    return typer.Option(metavar=metavar, help=text, show_default=default)


FolderOption = Annotated[Path | None, option("DIR", "Where the campaign is kept.", "dfthc-NAME")]


def question_options(
    eps_chem: Annotated[
        str | None, option("X", "The error budget, in hartree or with a unit, as in 1kcal/mol.", "1.6e-3")
    ] = None,
    core_hours: Annotated[float | None, option("H", "The search's budget.", "follows from N")] = None,
    minimize: Annotated[
        str | None, option("WHAT", "toffolis, or volume, which is Toffolis × logical qubits.", "toffolis")
    ] = None,
    model: Annotated[
        str | None, option("NAME", f"How a step is counted: {', '.join(COST_MODELS)}.", "compiled")
    ] = None,
    max_qubits: Annotated[int | None, option("Q", "Spend Toffolis to keep within Q logical qubits.")] = None,
    overlap: Annotated[float | None, option("P", "The initial state's squared overlap.", "from DMRG or CCSD")] = None,
    confidence: Annotated[
        float | None, option("C", "The probability that the whole algorithm is within the budget.", "0.95")
    ] = None,
    cores: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Threads to use.", show_default="1 for up to 60 orbitals")
    ] = None,
) -> dict[str, Any]:
    """The options, as the keywords of `dfthc.estimate`."""
    return dict(locals())


with_question_options = with_options("options", question_options)


def as_typed(folder: str) -> Path:
    """A campaign's folder from the current one, if it lies under it."""
    return Path(folder).relative_to(Path.cwd()) if Path(folder).is_relative_to(Path.cwd()) else Path(folder)
