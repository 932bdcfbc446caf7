"""Molecular geometries from XYZ files and inline text. Nothing in them is evaluated."""

import math
import re
from pathlib import Path

from dfthc.errors import DfthcError
from dfthc.hamiltonian.formats import streams

Atom = tuple[str, tuple[float, float, float]]

_PERIODIC_TABLE = """
H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Br Kr Rb Sr Y Zr
Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho Er Tm Yb Lu Hf Ta W Re Os Ir
Pt Au Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U Np Pu Am Cm Bk Cf Es Fm Md No Lr
"""
_ELEMENTS = _PERIODIC_TABLE.split()
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[ED][+-]?[0-9]+)?", re.IGNORECASE)
_MAX_BYTES = 2**20


def read_xyz(path: str | Path) -> tuple[Atom, ...]:
    """The atoms of an XYZ file, with or without its two header lines."""
    path = Path(path)
    with streams.reading(path, max_bytes=_MAX_BYTES):
        data = path.read_bytes()
        streams.refuse_stand_ins(data)
        return parse_geometry(data.decode(streams.encoding_of(data), errors="replace"))


def parse_geometry(text: str) -> tuple[Atom, ...]:
    """Atoms as (symbol, (x, y, z)), from XYZ text or from `O 0 0 0; H 0 0.76 0.59; …`."""
    lines = list(enumerate(re.split(r"\r\n?|\n", text.lstrip("\ufeff").rstrip("\x1a")), start=1))
    filled = [(number, line) for number, line in lines if _without_comment(line)]
    declared = None
    if filled and re.fullmatch(r"[0-9]{1,9}", _without_comment(filled[0][1]).rstrip(",")):
        count_line, declared = filled[0][0], int(_without_comment(filled[0][1]).rstrip(","))
        filled = filled[1:]
        # The comment line is free text, but people leave it out.
        has_comment = bool(filled) and filled[0][0] == count_line + 1
        if has_comment and not (len(filled) == declared and _is_atom(filled[0][1])):
            filled = filled[1:]
    atoms: list[Atom] = []
    for number, line in filled:
        if len(atoms) == declared and line.strip().isdigit():
            raise DfthcError(f"line {number} of the geometry begins a second frame. Keep only one.")
        for entry in filter(str.strip, _without_comment(line).split(";")):
            try:
                atoms.append(_parse_atom(entry))
            except DfthcError as error:
                raise DfthcError(f"line {number} of the geometry: {error}") from None
    if declared not in (None, len(atoms)):
        raise DfthcError(f"The geometry's first line counts {declared} atoms, but {len(atoms)} follow.")
    if not atoms:
        raise DfthcError("The geometry has no atoms. Give each as `symbol x y z`.")
    return tuple(atoms)


def element_symbol(label: str) -> str:
    """The element of a symbol in any case, of a numbered label such as `H2`, or of an atomic number."""
    if re.fullmatch(r"[0-9]{1,3}", label) and 1 <= int(label) <= len(_ELEMENTS):
        return _ELEMENTS[int(label) - 1]
    symbol = label.rstrip("0123456789").rstrip("_").capitalize()
    if symbol not in _ELEMENTS:
        raise DfthcError(f"{label[:20]!r} is not a chemical element.")
    return symbol


def _without_comment(line: str) -> str:
    return line.partition("#")[0].partition("!")[0].strip()


def _is_atom(line: str) -> bool:
    try:
        _parse_atom(_without_comment(line))
    except DfthcError:
        return False
    return True


def _parse_atom(entry: str) -> Atom:
    shown = repr(entry.strip()[:80])
    if re.search(r"[0-9],[0-9]", entry) and len(entry.split()) >= 4:
        raise DfthcError(f"{shown} has decimal commas. Write 0.5, not 0,5.")
    fields = entry.replace("−", "-").replace(",", " ").split()
    # Columns after z, such as charges or forces, are left alone. A fifth might be GAMESS's `O 8.0 x y z`.
    if len(fields) < 4 or not all(_NUMBER.fullmatch(field) for field in fields[1:4]):
        raise DfthcError(f"{shown} is not an element and three numbers, such as `H 0 0 0.74`.")
    symbol, numbers = element_symbol(fields[0]), fields[1:4]
    if len(fields) == 5 and float(fields[1].lower().replace("d", "e")) == _ELEMENTS.index(symbol) + 1:
        raise DfthcError(f"{shown} may have the nuclear charge before x. Give only `symbol x y z`.")
    x, y, z = (float(number.lower().replace("d", "e")) for number in numbers)
    if not math.isfinite(x + y + z):
        raise DfthcError(f"{shown} has a coordinate that is not finite.")
    return symbol, (x, y, z)
