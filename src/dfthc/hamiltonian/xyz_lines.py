"""The lines of a geometry below its header. Each is an atom or a directive that is understood, or it is refused."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from dfthc.errors import DfthcError
from dfthc.hamiltonian import xyz_comment
from dfthc.hamiltonian.elements import atomic_number, element_symbol

Atom = tuple[str, tuple[float, float, float]]

# Mathematica writes exponents as `*^`, and so does the QM9 data set.
_NUMBER = re.compile(r"([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))(?:(?:[ED]|\*\^)([+-]?[0-9]+))?", re.IGNORECASE)
_CELL_VECTOR = re.compile(r"\s*(?:tv|vec[123]|vector[123]|lattice\w*|pbc)\b", re.IGNORECASE)
_DIRECTIVE = re.compile(
    r"(?:(?:units?|charge|mult|multiplicity|spin|two_s)[\s=:]+\S+\s*)+|[+-]?\d[\s,]+\d\d?|bohr|angstroms?",
    re.IGNORECASE,
)
# Psi4's orientation of the molecule, and the marks that end other programs' blocks.
_HARMLESS = re.compile(r"symmetry[\s=]+\w+|no_?com|no_?reorient|\$?end|\*", re.IGNORECASE)
_GHOST = re.compile(
    r"@\w+|gh\(.*|gh|ghost.*|x\d*|x[-_:].+|bq.*|\w+[-_](?:bq|gh|ghost)|[a-z]+\d*:|:|du|0", re.IGNORECASE
)
_QM9_TRAILER = 3  # the frequencies, SMILES and InChI
_ONLY_XYZ = "Give only `symbol x y z`, or name the columns on line 2, as in `Properties=species:S:1:flag:I:1:pos:R:3`."


class Row(NamedTuple):
    """An atom, with the number and the fields of its line."""

    atom: Atom
    line: int
    fields: list[str]


def read_lines(
    body: list[tuple[int, str]], count: int | None, columns: dict[str, int]
) -> tuple[list[Row], list[tuple[int, str]]]:
    """The atoms, and the directives that stand among or after them, such as Psi4's `units bohr`."""
    if body and body[-1][1].strip().lower().startswith("inchi") and len(body) == (count or 0) + _QM9_TRAILER:
        body = body[:-_QM9_TRAILER]
    rows: list[Row] = []
    directives = []
    for number, line in body:
        if _CELL_VECTOR.match(line):
            raise DfthcError(f"line {number} of the geometry declares a periodic cell. {xyz_comment.PERIODIC}")
        for entry in filter(None, map(str.strip, without_comment(line).split(";"))):
            if _DIRECTIVE.fullmatch(xyz_comment.tidied(entry)):
                directives.append((number, entry))
            elif len(rows) == count and entry.isdigit():
                raise DfthcError(f"line {number} of the geometry begins a second frame. Keep only one.")
            elif not _HARMLESS.fullmatch(entry):
                rows.append(_row(entry, number, columns, is_after_last=len(rows) == count))
    if count not in (None, len(rows)):
        raise DfthcError(f"The geometry's first line counts {count} atoms, but {len(rows)} follow.")
    if not rows:
        raise DfthcError("The geometry has no atoms. Give each as `symbol x y z`.")
    if not columns:
        _refuse_leading_column(rows)
    return rows, directives


def without_comment(line: str) -> str:
    """What stands before `#` or `!`."""
    return line.partition("#")[0].partition("!")[0].strip()


def is_atom(line: str) -> bool:
    """Whether a line is an element and three numbers."""
    try:
        _parse_atom(without_comment(line), {})
    except DfthcError:
        return False
    return True


def real(field: str) -> float | None:
    """A number as programs write it, or None."""
    number = _NUMBER.fullmatch(field)
    return float(f"{number[1]}e{number[2] or 0}") if number else None


def _row(entry: str, number: int, columns: dict[str, int], *, is_after_last: bool) -> Row:
    try:
        atom, fields = _parse_atom(entry, columns)
    except DfthcError as error:
        cause = f"{entry[:80]!r} follows the last atom, and is not understood. Remove it." if is_after_last else error
        raise DfthcError(f"line {number} of the geometry: {cause}") from None
    return Row(atom, number, fields)


def _parse_atom(entry: str, columns: dict[str, int]) -> tuple[Atom, list[str]]:
    shown = repr(entry[:80])
    if re.search(r"[0-9],[0-9]", entry) and len(entry.split()) >= 4:
        raise DfthcError(f"{shown} has decimal commas. Write 0.5, not 0,5.")
    fields = entry.replace("−", "-").replace(",", " ").split()
    species, first = columns.get("species", 0), columns.get("pos", 1)
    words = [field for field in fields[1:] if real(field) is None and not columns]
    if len(fields) > 3 and any(map(_GHOST.fullmatch, fields[species:][:1] + words)):
        raise DfthcError(f"{shown} is a ghost or dummy atom, which dfthc does not take. Remove it, or use from_pyscf.")
    numbers = [number for field in fields[first : first + 3] if (number := real(field)) is not None]
    if len(numbers) < 3 or species >= len(fields):
        raise DfthcError(f"{shown} is not an element and three numbers, such as `H 0 0 0.74`.")
    if any(xyz_comment.unit_named(word.strip("()[]")) or re.match(r"new|.*=", word, re.I) for word in words):
        raise DfthcError(f"{shown} has a unit or a setting after its coordinates. Give units on line 2 of an XYZ file.")
    x, y, z = numbers
    if not math.isfinite(x + y + z):
        raise DfthcError(f"{shown} has a coordinate that is not finite.")
    return (element_symbol(fields[species]), (x, y, z)), fields


def _refuse_leading_column(rows: list[Row]) -> None:
    """Columns after z, such as charges or forces, are left alone, but only if the first one is plainly x."""
    if len(rows) > 1 and [row.fields[0] for row in rows] == [str(place + 1) for place in range(len(rows))]:
        kind, wide = "the atom's number in place of its element", rows
    else:
        wide = [row for row in rows if len(row.fields) > 4 and real(row.fields[4]) is not None]
        kind = _leading_column(wide) if wide else ""
    if kind:
        shown = " ".join(wide[0].fields)[:80]
        raise DfthcError(f"line {wide[0].line} of the geometry: {shown!r} may have {kind}. {_ONLY_XYZ}")


def _leading_column(rows: list[Row]) -> str:
    """What the first of four or more numbers looks like, other than a coordinate."""
    firsts, lasts = ([real(row.fields[place]) or 0.0 for row in rows] for place in (1, 4))
    protons = [atomic_number(row.atom[0]) for row in rows]
    if firsts == protons:
        return "the nuclear charge before x, as for GAMESS"
    if all(len(row.fields) == 7 and real(row.fields[6]) is not None for row in rows):
        return ""  # a position and a vector
    if all(re.fullmatch(r"[-+−]?\d+\.?", row.fields[1]) for row in rows) or set(firsts) in ({-1}, {0, -1}):
        return "a flag or an index before x, such as Gaussian's for a frozen atom"
    if _are_masses(firsts, protons):
        return "the mass before x"
    # The x of a centred molecule adds up to a whole number too, but its sign does not go with the element.
    has_known_last = _are_charges(lasts) or _are_masses(lasts, protons) or len(set(lasts)) == 1
    if _are_charges(firsts) and (_go_with([first > 0 for first in firsts], protons) or not has_known_last):
        return "a partial charge before x"
    return ""


def _are_charges(values: list[float]) -> bool:
    return any(values) and max(map(abs, values)) < 4 and abs(sum(values) - round(sum(values))) < 0.02


def _are_masses(values: list[float], protons: list[int]) -> bool:
    return all(0.99 < value / z < 2.7 for value, z in zip(values, protons, strict=True)) and _go_with(values, protons)


def _go_with(values: Sequence[float], protons: list[int]) -> bool:
    """Whether each element has one value."""
    return len(set(zip(protons, values, strict=True))) == len(set(protons))
