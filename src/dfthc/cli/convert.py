"""`dfthc convert`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dfthc.cli.common import ElectronsOption, IntegralsArgument, JsonOption, TwoSOption, load_integrals, print_figures
from dfthc.cli.geometry_options import with_geometry_options
from dfthc.errors import DfthcError

if TYPE_CHECKING:
    from dfthc.hamiltonian.integrals import Hamiltonian


@with_geometry_options
def convert(
    integrals: IntegralsArgument,
    out: Annotated[Path, typer.Argument(metavar="OUT.h5", help="The HDF5 file to write.")],
    electrons: ElectronsOption = None,
    two_s: TwoSOption = None,
    packed: Annotated[
        bool, typer.Option("--packed", help="Store eri eight-fold packed, in an eighth of the space.")
    ] = False,
    as_json: JsonOption = False,
    *,
    geometry: dict[str, Any],
) -> None:
    """Write any integrals, or the active space of an XYZ file, as HDF5 with h0, eri, ecore, n_electrons and two_s."""
    from dfthc.hamiltonian.formats.hdf5 import write_hdf5

    refuse_overwriting(out, integrals)
    if geometry:
        hamiltonian = _build(integrals, geometry | {"electrons": electrons, "two_s": two_s})
    else:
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


def _build(xyz: Path, keys: dict[str, Any]) -> "Hamiltonian":
    from dfthc.campaign.config.origin import Origin
    from dfthc.campaign.geometries import ConfiguredGeometry
    from dfthc.hamiltonian.summary import describe
    from dfthc.section_errors import checked

    hamiltonian = ConfiguredGeometry(checked(Origin, keys | {"xyz": str(xyz)})).build()
    print(describe(hamiltonian, xyz), file=sys.stderr)
    return hamiltonian


def refuse_overwriting(out: Path, *inputs: Path) -> None:
    """Keep a slip of the hand from replacing an input with the output."""
    if out.resolve() in [path.resolve() for path in inputs]:
        raise DfthcError(f"{out} is also an input, and would be overwritten. Choose another name.")
