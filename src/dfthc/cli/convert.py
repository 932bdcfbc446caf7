"""`dfthc convert`."""

from pathlib import Path
from typing import Annotated

import typer

from dfthc.cli.common import ElectronsOption, IntegralsArgument, JsonOption, TwoSOption, load_integrals, print_figures
from dfthc.errors import DfthcError


def convert(
    integrals: IntegralsArgument,
    out: Annotated[Path, typer.Argument(metavar="OUT.h5", help="The HDF5 file to write.")],
    electrons: ElectronsOption = None,
    two_s: TwoSOption = None,
    packed: Annotated[
        bool, typer.Option("--packed", help="Store eri eight-fold packed, in an eighth of the space.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Write any supported integrals as HDF5: h0, eri (chemists' order), ecore, n_electrons, two_s."""
    from dfthc.hamiltonian.formats.hdf5 import write_hdf5

    refuse_overwriting(out, integrals)
    hamiltonian = load_integrals(integrals, electrons=electrons, two_s=two_s)
    write_hdf5(hamiltonian, out, packed=packed)
    figures = {
        "path": out,
        "n_orbitals": hamiltonian.num_orbitals,
        "n_electrons": hamiltonian.num_electrons,
        "two_s": hamiltonian.two_s,
        "ecore": hamiltonian.core_energy,
    }
    print_figures(figures, as_json=as_json)


def refuse_overwriting(out: Path, *inputs: Path) -> None:
    """Keep a slip of the hand from replacing an input with the output."""
    if out.resolve() in [path.resolve() for path in inputs]:
        raise DfthcError(f"{out} is also an input, and would be overwritten. Choose another name.")
