"""The options that turn a geometry into an active space, for every command that takes an XYZ file."""

import re
from typing import Annotated, Any

import typer

from dfthc.cli.option_groups import with_options
from dfthc.errors import DfthcError

BasisOption = Annotated[
    list[str] | None,
    typer.Option(
        "--basis",
        metavar="[ELEMENT=]NAME",
        help="For an XYZ file: a basis that PySCF knows. Repeat it as --basis Fe=def2-tzvp for single elements.",
    ),
]
EcpOption = Annotated[
    list[str] | None,
    typer.Option("--ecp", metavar="[ELEMENT=]NAME", help="A core potential; by default the one that the basis needs."),
]
ChargeOption = Annotated[
    int | None, typer.Option("--charge", help="The molecule's charge; by default that of the file's line 2, or 0.")
]
UnitOption = Annotated[
    str | None, typer.Option("--unit", help="angstrom or bohr; by default that of the file's line 2, or angstrom.")
]
OrbitalsOption = Annotated[
    int | None, typer.Option("--orbitals", help="The number of active orbitals, which hold --electrons electrons.")
]
X2cOption = Annotated[bool, typer.Option("--x2c", help="Include scalar relativity by X2C.")]
DensityFittingOption = Annotated[
    bool, typer.Option("--density-fitting", help="Use density fitting, which makes a large basis affordable.")
]
AvasOption = Annotated[
    list[str] | None,
    typer.Option("--avas", metavar="LABELS", help="Choose the active space by atomic orbitals, as in 'Fe 3d, S 3p'."),
]
AvasThresholdOption = Annotated[
    float | None,
    typer.Option("--avas-threshold", help="The least weight on them that makes an orbital active; by default 0.2."),
]
Mp2Option = Annotated[
    bool, typer.Option("--mp2-natural-orbitals", help="Take the active orbitals from the MP2 natural orbitals.")
]
OrbitalListOption = Annotated[
    str | None,
    typer.Option("--orbital-list", metavar="LIST", help="The active orbitals, counted from 1, as in 9,12-16."),
]


def geometry_options(
    basis: BasisOption = None,
    ecp: EcpOption = None,
    charge: ChargeOption = None,
    unit: UnitOption = None,
    orbitals: OrbitalsOption = None,
    x2c: X2cOption = False,
    density_fitting: DensityFittingOption = False,
    avas: AvasOption = None,
    avas_threshold: AvasThresholdOption = None,
    mp2_natural_orbitals: Mp2Option = False,
    orbital_list: OrbitalListOption = None,
) -> dict[str, Any]:
    """The options that were given, as the keys of a molecule in the config."""
    keys = {
        "basis": _by_element(basis or [], "--basis"),
        "ecp": _by_element(ecp or [], "--ecp"),
        "charge": charge,
        "unit": unit,
        "orbitals": orbitals,
        "x2c": x2c or None,
        "density_fitting": density_fitting or None,
        "avas": avas or None,
        "avas_threshold": avas_threshold,
        "mp2_natural_orbitals": mp2_natural_orbitals or None,
        "orbital_list": orbital_list,
    }
    return {key: value for key, value in keys.items() if value is not None}


with_geometry_options = with_options("geometry", geometry_options)


def _by_element(values: list[str], option: str) -> str | dict[str, str] | None:
    names: dict[str, str] = {}
    # A comma also belongs to names such as 6-31g(d,p).
    for entry in (part for value in values for part in re.split(r",(?![^(]*\))", value)):
        *element, name = (word.strip() for word in re.split("[=:]", entry, maxsplit=1))
        key = element[0] if element else "default"
        if names.setdefault(key, name) != name:
            raise DfthcError(
                f"{option} is given twice, as {names[key]} and {name}. Write ELEMENT=NAME for one of them."
            )
    return names["default"] if list(names) == ["default"] else names or None
