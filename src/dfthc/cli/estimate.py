"""`dfthc estimate`: from a molecule to its recommended cost, in one step."""

from pathlib import Path
from typing import Annotated, Any

import typer

from dfthc.cli.common import ElectronsOption, JsonOption, print_figures
from dfthc.cli.geometry_options import with_geometry_options
from dfthc.costing.models import COST_MODELS
from dfthc.errors import NO_ANSWER
from dfthc.tables.files import table_path


def _option(metavar: str, text: str, default: str | bool = False) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=default)


@with_geometry_options
def estimate(
    integrals: Annotated[
        Path, typer.Argument(metavar="INTEGRALS", help="A file of integrals, or with --basis an XYZ file.")
    ],
    folder: Annotated[Path | None, _option("DIR", "Where the campaign is kept.", "dfthc-NAME")] = None,
    electrons: ElectronsOption = None,
    two_s: Annotated[
        int | None, _option("2S", "Twice the spin of the state whose energy is wanted.", "the file's")
    ] = None,
    core_hours: Annotated[float | None, _option("H", "The search's budget.", "follows from N")] = None,
    eps_chem: Annotated[float | None, _option("X", "The error budget, in hartree.", "1.6e-3")] = None,
    minimize: Annotated[
        str | None, _option("WHAT", "toffolis, or volume, which is Toffolis × logical qubits.", "toffolis")
    ] = None,
    model: Annotated[
        str | None, _option("NAME", f"How a step is counted: {', '.join(COST_MODELS)}.", "compiled")
    ] = None,
    max_qubits: Annotated[int | None, _option("Q", "Spend Toffolis to keep a step within Q logical qubits.")] = None,
    overlap: Annotated[float | None, _option("P", "The initial state's squared overlap.", "from DMRG")] = None,
    confidence: Annotated[
        float | None, _option("C", "The probability that the whole algorithm is within the budget.", "0.95")
    ] = None,
    cores: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Threads to use.", show_default="1 for up to 60 orbitals")
    ] = None,
    as_json: JsonOption = False,
    *,
    geometry: dict[str, Any],
) -> None:
    """Find what a molecule's ground-state energy costs, with no tuning. With no answer, the exit status is 3."""
    from dfthc.api.estimating import estimating
    from dfthc.campaign.runner.machine import writable_caches
    from dfthc.campaign.runner.stopping import stopping_on_signals
    from dfthc.report.terminal import print_resources

    cost = {
        "minimize": minimize,
        "model": model,
        "max_qubits": max_qubits,
        "overlap": overlap,
        "confidence": confidence,
    }
    settings: dict[str, Any] = {"search": {"core_hours": core_hours}, "selection": {"eps_chem": eps_chem}, "cost": cost}
    origin = {"electrons": electrons, "two_s": two_s, **geometry}
    with (
        writable_caches(),
        stopping_on_signals(),
        estimating(integrals, folder, settings, cores=cores, owns_process=True, **origin) as result,
    ):
        if as_json:
            print_figures(result, as_json=True)
        else:
            campaign = Path(result.folder)
            shown = campaign.relative_to(Path.cwd()) if campaign.is_relative_to(Path.cwd()) else campaign
            print_resources(shown / table_path("resources"))
    if not result.has_answer:
        raise typer.Exit(NO_ANSWER)
