"""Molecular geometries from XYZ files and inline text. Nothing in them is evaluated."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from pathlib import Path

from dfthc.errors import DfthcError
from dfthc.hamiltonian import xyz_comment, xyz_lines
from dfthc.hamiltonian.elements import atomic_number, element_symbol
from dfthc.hamiltonian.formats import other_formats, streams
from dfthc.hamiltonian.xyz_comment import ANGSTROMS, Declared
from dfthc.hamiltonian.xyz_lines import Atom, Row, without_comment

_COUNT = re.compile(r"([0-9]{1,9})(?:[\s,]+(au|bohr|ang|angstrom))?,*", re.IGNORECASE)
_FACTS = {"unit": "the unit", "charge": "the charge", "two_s": "the spin 2S ="}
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
    try:
        return _parse(text)
    except DfthcError:
        other_formats.refuse_other_text(text)
        raise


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
        disagreement = f"`{name}` is {ours}, but line {declared.lines.get(name, 2)} of the geometry declares {theirs}."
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


def _parse(text: str) -> Geometry:
    numbered = enumerate(re.split(r"\r\n?|\n", text.lstrip("\ufeff").rstrip("\x1a")), start=1)
    lines = [(number, line) for number, line in numbered if line.strip()]
    count, (comment_line, comment), body = _split_header(lines)
    comment = xyz_comment.tidied(comment)
    with _about_line(comment_line):
        xyz_comment.refuse_periodic(comment)
        columns = xyz_comment.columns(comment)
    rows, directives = xyz_lines.read_lines(body, count, columns)
    atoms = [row.atom for row in rows]
    read = partial(
        xyz_comment.read_comment,
        nuclear_charge=sum(atomic_number(symbol) for symbol, _ in atoms),
        distances=[math.dist(first, second) for (_, first), (_, second) in combinations(atoms[:_COMPARED_ATOMS], 2)],
    )
    declared = Declared()
    for number, line in [(comment_line, comment), *directives]:
        with _about_line(number):
            found = read(xyz_comment.tidied(line), charge=declared.charge)
            if number != comment_line and found == Declared():
                raise DfthcError(f"is {line.strip()[:80]!r}, which gives no unit, charge or spin that can be.")
            _declare(declared, found, number)
    _add_totals(declared, rows, columns, comment_line)
    _refuse_remarks([line for line in lines if line[0] != comment_line], declared, read)
    _add_notes(declared, comment, comment_line)
    return Geometry(atoms, declared)


@contextmanager
def _about_line(number: int) -> Iterator[None]:
    try:
        yield
    except DfthcError as error:
        raise DfthcError(f"line {number} of the geometry {error}") from None


def _split_header(lines: list[tuple[int, str]]) -> tuple[int | None, tuple[int, str], list[tuple[int, str]]]:
    """The number of atoms, the comment and the other lines."""
    filled = [(number, line) for number, line in lines if without_comment(line)]
    count = _COUNT.fullmatch(without_comment(filled[0][1])) if filled else None
    if count is None:
        return None, (0, ""), filled
    (count_line, _), *body = filled
    number, comment = next((line for line in lines if line[0] > count_line), (0, ""))
    if body and body[0][1] == comment:
        # The comment line is free text, but people leave it out, or put a blank line before it.
        is_adjacent = number == count_line + 1
        is_needed = sum(xyz_lines.is_atom(line) for _, line in body) == int(count[1])
        if xyz_lines.is_atom(comment) and (is_needed or not is_adjacent):
            number, comment = count_line, ""
        elif is_adjacent or len(body) > int(count[1]):
            body = body[1:]
    return int(count[1]), (number, comment + (f" unit={count[2]}" if count[2] else "")), body


def _declare(declared: Declared, found: Declared, line: int) -> None:
    """Add what one line declares to what the earlier ones do."""
    for name, fact in _FACTS.items():
        earlier, value = getattr(declared, name), getattr(found, name)
        if None not in (earlier, value) and earlier != value:
            raise DfthcError(f"declares {fact} {value}, but line {declared.lines[name]} declares {earlier}.")
        if value is not None:
            setattr(declared, name, value)
            declared.lines.setdefault(name, line)
    declared.is_charge_named |= found.is_charge_named
    declared.notes += found.notes


def _add_totals(declared: Declared, rows: list[Row], columns: dict[str, int], line: int) -> None:
    """ASE keeps a molecule's charge and spin as sums over its atoms."""
    for column, name in (("initial_charges", "charge"), ("initial_magmoms", "two_s")):
        if column in columns and getattr(declared, name) is None:
            total = sum(xyz_lines.real(field) or 0 for row in rows for field in row.fields[columns[column] :][:1])
            if 0.5 < abs(total) < 1e3 and abs(total - round(total)) < 0.01:
                setattr(declared, name, round(total if name == "charge" else abs(total)))
                declared.lines[name] = line


def _refuse_remarks(lines: list[tuple[int, str]], declared: Declared, read: Callable[[str], Declared]) -> None:
    """A remark after `#` may describe the atoms, or be a directive that was switched off."""
    usual = {"unit": ("angstrom",), "charge": (0,), "two_s": (0, 1)}
    for number, line in lines:
        found = Declared()
        if remark := re.search("[#!](.*)", line):
            with suppress(DfthcError):
                found = read(xyz_comment.tidied(remark[1]))
        for name, fact in _FACTS.items():
            value = getattr(found, name)
            if getattr(declared, name) is None and value not in (None, *usual[name]):
                raise DfthcError(
                    f"line {number} of the geometry has a remark that gives {fact} {value}. If that holds, say so on "
                    "line 2 of an XYZ file. If not, remove the remark."
                )


def _add_notes(declared: Declared, comment: str, comment_line: int) -> None:
    notes = []
    for line in sorted(set(declared.lines.values())):
        facts = [f"{_FACTS[name]} {getattr(declared, name)}" for name in _FACTS if declared.lines.get(name) == line]
        notes.append(f"Line {line} of the geometry declares {', '.join(facts)}.")
    if comment and comment_line not in declared.lines.values():
        notes.append(f"No unit, charge or spin was found in line {comment_line} of the geometry, {comment[:70]!r}.")
    declared.notes[:0] = notes
