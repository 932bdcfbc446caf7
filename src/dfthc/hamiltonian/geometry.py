"""Molecular geometries from XYZ files and inline text. Nothing in them is evaluated."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

from dfthc.errors import DfthcError
from dfthc.hamiltonian import xyz_comment
from dfthc.hamiltonian.elements import atomic_number, element_symbol
from dfthc.hamiltonian.formats import streams
from dfthc.hamiltonian.summary import counted
from dfthc.hamiltonian.xyz_comment import ANGSTROMS, Declared

Atom = tuple[str, tuple[float, float, float]]

# Mathematica writes exponents as `*^`, and so does the QM9 data set.
_NUMBER = re.compile(r"([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))(?:(?:[ED]|\*\^)([+-]?[0-9]+))?", re.IGNORECASE)
_COUNT = re.compile(r"([0-9]{1,9})(?:[\s,]+(au|bohr|ang|angstrom))?,*", re.IGNORECASE)
_CELL_VECTOR = re.compile(r"\s*(?:tv|vec[123]|vector[123]|lattice\w*|pbc)\b", re.IGNORECASE)
_MAX_BYTES = 2**20
_COMPARED_ATOMS = 50


class Geometry(tuple[Atom, ...]):
    """Atoms as (symbol, (x, y, z)), which remember what their file declared about them.

    Where the file names a unit, the coordinates are in ångström, and `as_written` has the file's own numbers.
    """

    declared: Declared
    as_written: tuple[Atom, ...]

    def __new__(cls, atoms: Iterable[Atom], declared: Declared | None = None) -> "Geometry":
        written, declared = tuple(atoms), declared or Declared()
        scale = ANGSTROMS[declared.unit or "angstrom"]
        geometry = super().__new__(cls, [(name, (x * scale, y * scale, z * scale)) for name, (x, y, z) in written])
        geometry.declared, geometry.as_written = declared, written
        return geometry


@dataclass(frozen=True)
class Molecule:
    """Atoms with their unit, charge and spin settled. `two_s` is None where nothing gives one."""

    atoms: tuple[Atom, ...]
    unit: str
    charge: int
    two_s: int | None
    notes: tuple[str, ...]

    @property
    def lowest_two_s(self) -> int:
        """0 for an even number of electrons, and 1 for an odd one."""
        return (sum(atomic_number(symbol) for symbol, _ in self.atoms) - self.charge) % 2


def read_xyz(path: str | Path) -> Geometry:
    """The atoms of an XYZ or extended XYZ file, with or without its two header lines.

    Args:
        path: the file.

    Returns:
        A tuple of (symbol, (x, y, z)). `build_active_space` takes from it the unit, charge and spin that the file's
        second line declares.

    Raises:
        DfthcError: if a line is no atom, or the file has several frames or a periodic cell.
    """
    path = Path(path)
    with streams.reading(path, max_bytes=_MAX_BYTES):
        data = path.read_bytes()
        streams.refuse_stand_ins(data)
        return parse_geometry(streams.text_of(data))


def parse_geometry(text: str) -> Geometry:
    """Atoms from text.

    Args:
        text: the content of an XYZ file, or a list such as `O 0 0 0; H 0 0.76 0.59; H 0 -0.76 0.59`.

    Returns:
        A tuple of (symbol, (x, y, z)), as from `read_xyz`.
    """
    if re.search(r"^[ \t]*[&$][ \t]*FCI|^.HDF\r?$|\APK\x03", text, re.IGNORECASE | re.MULTILINE):
        raise DfthcError("it holds integrals, and no geometry. Leave out the basis.")
    lines = list(enumerate(re.split(r"\r\n?|\n", text.lstrip("\ufeff").rstrip("\x1a")), start=1))
    count, comment, body = _split_header([(number, line) for number, line in lines if line.strip()])
    comment = xyz_comment.tidied(comment)
    xyz_comment.refuse_periodic(comment)
    columns = xyz_comment.columns(comment)
    rows, trailer = _atom_rows(body, count, columns)
    atoms = [atom for atom, _ in rows]
    if not columns and all(len(fields) == 5 and _real(fields[1]) == atomic_number(fields[0]) for _, fields in rows):
        raise DfthcError("The geometry may have the nuclear charge before x, as for GAMESS. Give only `symbol x y z`.")
    declared = xyz_comment.read_comment(
        comment,
        nuclear_charge=sum(atomic_number(symbol) for symbol, _ in atoms),
        distances=[math.dist(first, second) for (_, first), (_, second) in combinations(atoms[:_COMPARED_ATOMS], 2)],
    )
    _add_totals(declared, [fields for _, fields in rows], columns)
    _add_notes(declared, comment, trailer)
    return Geometry(atoms, declared)


def settle(
    atoms: Sequence[tuple[str, Sequence[float]]], *, unit: str | None, charge: int | None, two_s: int | None
) -> Molecule:
    """Join what the user gives with what the geometry's file declares, and say where the two disagree."""
    if isinstance(atoms, str) or not atoms or any(len(position) != 3 for _, position in atoms):
        raise DfthcError("Give the atoms as (symbol, (x, y, z)), as parse_geometry returns them.")
    declared = atoms.declared if isinstance(atoms, Geometry) else Declared()
    given, unit = unit, xyz_comment.unit_named(unit or "")
    if given is not None and unit not in ("angstrom", "bohr"):
        raise DfthcError(f"The unit {given!r} is unknown. Use angstrom or bohr.")
    notes = list(declared.notes)
    for name, ours, theirs in (
        ("unit", unit, declared.unit),
        ("charge", charge, declared.charge),
        ("two_s", two_s, declared.two_s),
    ):
        if None in (ours, theirs) or ours == theirs:
            continue
        disagreement = f"`{name}` is {ours}, but line 2 of the geometry declares {theirs}."
        if name == "unit" or (name == "charge" and declared.is_charge_named):
            raise DfthcError(f"{disagreement} Change one of them, or leave `{name}` out.")
        notes.append(f"{disagreement} {ours} is used.")
    if isinstance(atoms, Geometry) and declared.unit == "bohr":
        atoms, unit = atoms.as_written, "bohr"
    placed = tuple((element_symbol(str(label)), (float(x), float(y), float(z))) for label, (x, y, z) in atoms)
    if not all(math.isfinite(sum(position)) for _, position in placed):
        raise DfthcError("The geometry has a coordinate that is not finite.")
    charge = (declared.charge or 0) if charge is None else charge
    if two_s is None and declared.charge in (None, charge):
        two_s = declared.two_s
    return Molecule(placed, unit or "angstrom", charge, two_s, tuple(notes))


def _split_header(lines: list[tuple[int, str]]) -> tuple[int | None, str, list[tuple[int, str]]]:
    """The number of atoms, the comment and the other lines."""
    filled = [(number, line) for number, line in lines if _without_comment(line)]
    count = _COUNT.fullmatch(_without_comment(filled[0][1])) if filled else None
    if count is None:
        return None, "", filled
    (count_line, _), *body = filled
    comment = next((line for number, line in lines if number > count_line), "")
    if body and body[0][1] == comment:
        # The comment line is free text, but people leave it out, or put a blank line before it.
        is_adjacent = body[0][0] == count_line + 1
        if _is_atom(comment) and (len(body) == int(count[1]) or not is_adjacent):
            comment = ""
        elif is_adjacent or len(body) > int(count[1]):
            body = body[1:]
    return int(count[1]), comment + (f" unit={count[2]}" if count[2] else ""), body


def _atom_rows(
    body: list[tuple[int, str]], count: int | None, columns: dict[str, int]
) -> tuple[list[tuple[Atom, list[str]]], int]:
    """Each atom with the fields of its line, and the number of lines that follow the last."""
    rows: list[tuple[Atom, list[str]]] = []
    trailer = 0
    for number, line in body:
        if _CELL_VECTOR.match(line):
            raise DfthcError(f"line {number} of the geometry declares a periodic cell. {xyz_comment.PERIODIC}")
        if count is not None and len(rows) >= count and (trailer or not _is_atom(line, columns)):
            if line.strip().isdigit() or (trailer and _is_atom(line, columns)):
                raise DfthcError(f"line {number} of the geometry begins a second frame. Keep only one.")
            trailer += 1
            continue
        for entry in filter(str.strip, _without_comment(line).split(";")):
            try:
                rows.append(_parse_atom(entry, columns))
            except DfthcError as error:
                raise DfthcError(f"line {number} of the geometry: {error}") from None
    if count not in (None, len(rows)):
        raise DfthcError(f"The geometry's first line counts {count} atoms, but {len(rows)} follow.")
    if not rows:
        raise DfthcError("The geometry has no atoms. Give each as `symbol x y z`.")
    return rows, trailer


def _add_totals(declared: Declared, rows: list[list[str]], columns: dict[str, int]) -> None:
    """ASE keeps a molecule's charge and spin as sums over its atoms."""
    for column, name in (("initial_charges", "charge"), ("initial_magmoms", "two_s")):
        if column in columns and getattr(declared, name) is None:
            total = sum(_real(field) or 0 for row in rows for field in row[columns[column] :][:1])
            if 0.5 < abs(total) < 1e3 and abs(total - round(total)) < 0.01:
                setattr(declared, name, round(total if name == "charge" else abs(total)))


def _add_notes(declared: Declared, comment: str, trailer: int) -> None:
    taken = {"the unit": declared.unit, "the charge": declared.charge, "the spin 2S =": declared.two_s}
    if facts := [f"{name} {value}" for name, value in taken.items() if value is not None]:
        declared.notes.insert(0, f"Line 2 of the geometry declares {', '.join(facts)}.")
    elif comment.strip():
        declared.notes.append(f"No unit, charge or spin was found in line 2 of the geometry, {comment.strip()[:70]!r}.")
    if trailer:
        declared.notes.append(f"Ignored: {counted(trailer, 'line')} after the last atom.")


def _without_comment(line: str) -> str:
    return line.partition("#")[0].partition("!")[0].strip()


def _is_atom(line: str, columns: dict[str, int] | None = None) -> bool:
    try:
        _parse_atom(_without_comment(line), columns or {})
    except DfthcError:
        return False
    return True


def _real(field: str) -> float | None:
    number = _NUMBER.fullmatch(field)
    return float(f"{number[1]}e{number[2] or 0}") if number else None


def _parse_atom(entry: str, columns: dict[str, int]) -> tuple[Atom, list[str]]:
    """Other columns, such as charges or forces, are left alone."""
    shown = repr(entry.strip()[:80])
    if re.search(r"[0-9],[0-9]", entry) and len(entry.split()) >= 4:
        raise DfthcError(f"{shown} has decimal commas. Write 0.5, not 0,5.")
    fields = entry.replace("−", "-").replace(",", " ").split()
    species, first = columns.get("species", 0), columns.get("pos", 1)
    numbers = [number for field in fields[first : first + 3] if (number := _real(field)) is not None]
    if len(numbers) < 3 or species >= len(fields):
        raise DfthcError(f"{shown} is not an element and three numbers, such as `H 0 0 0.74`.")
    x, y, z = numbers
    if not math.isfinite(x + y + z):
        raise DfthcError(f"{shown} has a coordinate that is not finite.")
    return (element_symbol(fields[species]), (x, y, z)), fields
