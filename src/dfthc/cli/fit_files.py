"""The arguments of `dfthc check` and `dfthc export`: two files, or a campaign's folder in their place."""

import math
from pathlib import Path
from typing import Annotated

import typer

from dfthc.api.inputs import PricedFit, priced_fit
from dfthc.circuit.counting.run import control_qubits
from dfthc.errors import DfthcError

SourceArgument = Annotated[
    Path,
    typer.Argument(
        metavar="INTEGRALS|FOLDER", help="A file of integrals, a built-in molecule, or a campaign's folder."
    ),
]
FactorsArgument = Annotated[
    Path | None, typer.Argument(metavar="[FACTORS]", help="A factors file (.npz), unless a folder is given.")
]
MoleculeOption = Annotated[str | None, typer.Option("--molecule", help="For a folder that has several.")]
RuleOption = Annotated[str | None, typer.Option("--rule", help="For a folder: whose factors; by default the answer's.")]


def fit_files(source: Path, factors: Path | None, molecule: str | None, rule: str | None) -> PricedFit:
    """The two files, and their row if they are a campaign's."""
    if factors is None:
        return priced_fit(source, molecule, rule)
    if factors.is_dir():
        return priced_fit(factors, molecule, rule)._replace(integrals=source)
    if molecule or rule:
        raise DfthcError("--molecule and --rule choose within a campaign's folder, so give that in place of the files.")
    return PricedFit(source, factors, {})


def priced_limit(fit: PricedFit, *, whole_run: bool = False) -> int | None:
    """The limit on the qubits under which a step is the one that was priced. A run adds its control register."""
    row = fit.row
    if row.get("minimize") != "volume":
        return row.get("max_qubits")
    beside = control_qubits(row["total_toffolis"] // row["step_toffolis"]) if whole_run else 0
    return int(min(row["logical_qubits"] + beside, row["max_qubits"] or math.inf))


def priced_widths(fit: PricedFit, b_coeff: int | None, b_rot: int | None) -> tuple[int | None, int | None]:
    """The widths that were asked for, or those at which a campaign priced factors that are not rounded."""
    if b_coeff is None and b_rot is None and fit.row.get("bits_from") in ("scan", "config"):
        return fit.row["b_coeff"], fit.row["b_rot"]
    return b_coeff, b_rot
