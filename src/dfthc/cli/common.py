"""Arguments and output that the commands share."""

import json
import math
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from dfthc.hamiltonian.integrals import Hamiltonian

IntegralsArgument = Annotated[
    Path, typer.Argument(metavar="INTEGRALS", help="A file of integrals, or a built-in molecule such as fe2s2.")
]
FactorsArgument = Annotated[Path, typer.Argument(metavar="FACTORS", help="A factors file (.npz).")]
ElectronsOption = Annotated[int | None, typer.Option("--electrons", help="Electron count, in place of the file's.")]
TwoSOption = Annotated[
    int | None,
    typer.Option("--two-s", help="2S = n_α − n_β for mean field and CCSD(T), in place of the file's."),
]
ConfigOption = Annotated[
    Path | None, typer.Option("--configfile", help="The campaign's config; by default config/config.yaml.")
]
FullOption = Annotated[bool, typer.Option("--full", help="Print every figure and note, after the answer.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object, with energies in hartree.")]


def load_integrals(path: Path, *, electrons: int | None = None, two_s: int | None = None) -> "Hamiltonian":
    """Read a command's integrals, and say on standard error what was read."""
    from dfthc.api.inputs import read_integrals
    from dfthc.hamiltonian.summary import describe

    hamiltonian = read_integrals(path, electrons=electrons, two_s=two_s)
    print(describe(hamiltonian, path), file=sys.stderr)
    return hamiltonian


def print_figures(figures: Mapping[str, Any], *, as_json: bool) -> None:
    """Print a command's result: one JSON object, or a name and a value a line."""
    if as_json:
        print(json.dumps(_plain(figures), indent=2, allow_nan=False))
    else:
        _print_lines(_plain(figures), indent="")


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def _print_lines(figures: Mapping[str, Any], *, indent: str) -> None:
    width = max(map(len, figures), default=0)
    for name, value in figures.items():
        if isinstance(value, Mapping):
            print(f"{indent}{name}")
            _print_lines(value, indent=indent + "  ")
        else:
            text = f"{value:.10g}" if isinstance(value, float) else "-" if value is None else value
            print(f"{indent}{name:<{width}}  {text}")
