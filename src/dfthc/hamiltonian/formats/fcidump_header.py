"""What opens an FCIDUMP file: a Fortran namelist, MRCC's bare numbers, or nothing."""

import re
from dataclasses import dataclass, field

from dfthc.errors import DfthcError
from dfthc.hamiltonian import limits
from dfthc.hamiltonian.formats.entries import Entries, HeldArray
from dfthc.hamiltonian.formats.fcidump_copies import COMPLEX_ORBITALS
from dfthc.hamiltonian.formats.fcidump_records import filled_lines, is_record, real_number
from dfthc.hamiltonian.formats.stored import NEEDS_RESTRICTED

_START = re.compile(r"^[ \t\xa0\ufeff]*[&$][ \t\xa0]*FCI", re.IGNORECASE | re.MULTILINE)
_QUOTE_OR_COMMENT = re.compile(r"'[^'\n]{0,200}'|\"[^\"\n]{0,200}\"|[!#][^\n]*")
_END = re.compile(r"[&$][ \t]*END|[/&$]", re.IGNORECASE)
_KEY = re.compile(r"\b([A-Z]\w{0,40})\s*(?:\(\d{1,4}\)\s*)?=", re.IGNORECASE)
_FALSE = re.compile(r"\.?F\w*\.?|0+|", re.IGNORECASE)
_REFUSED = {
    "UHF": "unrestricted orbitals",
    "IUHF": "unrestricted orbitals",
    "GHF": "spin orbitals (GHF)",
    "IGHF": "spin orbitals (GHF)",
    "TREL": "complex, relativistic integrals",
    "ST": "a similarity-transformed, non-Hermitian Hamiltonian",
}
_COMPLEX_KEYS = {"COMPLEX", "ICOMPLEX", "ICMPLX"}
_CORE_KEYS = ("ECORE", "ENUC", "CONST")
# Point-group labels change no integral, and are not worth a note.
_UNREMARKABLE = {"NORB", "ORBSYM", "ISYM", "PNTGRP", *_REFUSED, *_COMPLEX_KEYS}


class NoHeaderError(DfthcError):
    """The file is no FCIDUMP at all."""


@dataclass(frozen=True, kw_only=True)
class FcidumpHeader:
    """What the header says.

    Attributes:
        num_orbitals: None if there is no header.
        end: the position where the integrals begin.
        entries: the keys that say nothing of the integrals themselves.
        sector_line: the line of the electron count.
    """

    num_orbitals: int | None
    end: int = 0
    entries: Entries = field(default_factory=dict)
    sector_line: int | None = None
    is_complex: bool = False
    core_energy: float | None = None
    notes: tuple[str, ...] = ()


def parse_header(text: str) -> FcidumpHeader:
    """Read the header from the first part of a file."""
    start = _START.search(text)
    if start is None:
        return _without_namelist(text)

    def line(position: int) -> int:
        return text.count("\n", 0, position) + 1

    bare = _QUOTE_OR_COMMENT.sub(lambda match: " " * len(match[0]), text)
    end = _END.search(bare, start.end())
    if end is None:
        raise DfthcError(f"line {line(start.end())}: the header is never closed by &END, $END or /.")
    numbers: dict[str, list[int]] = {}
    lines: dict[str, int] = {}
    lists: dict[str, list[str]] = {}
    entries = list(_KEY.finditer(bare, start.end(), end.start()))
    for entry, following in zip(entries, [*entries[1:], end], strict=False):
        key, values = entry[1].upper(), re.findall(r"[^\s,;]+", bare[entry.end() : following.start()])
        value = values[0] if values else ""
        lists[key], lines[key] = lists.get(key, []) + values, line(entry.start())
        if key in _REFUSED and not _FALSE.fullmatch(value):
            raise DfthcError(f"line {lines[key]}: {key}={value[:30]} declares {_REFUSED[key]}. {NEEDS_RESTRICTED}")
        if key in ("NORB", "NELEC", "MS2"):
            wholes = [re.fullmatch(r"(?:1\*)?([+-]?\d{1,18})(?:\.0*)?", one) for one in values or [""]]
            if not all(wholes):
                raise DfthcError(f"line {lines[key]}: {key} is {' '.join(values)[:30]!r}, not a whole number.")
            given = [int(whole[1]) for whole in wholes if whole]
            if numbers.setdefault(key, given) != given:
                raise DfthcError(f"line {lines[key]}: {key} is given twice, with different values.")
    if "NORB" not in numbers:
        raise DfthcError(f"line {line(start.end())}: the header has no NORB.")
    try:
        limits.check_orbitals(numbers["NORB"][0])
    except DfthcError as error:
        raise DfthcError(f"line {lines['NORB']}: {error}") from None
    if momentum := _momentum_key(lists):
        raise DfthcError(f"line {lines[momentum]}: {momentum} declares {COMPLEX_ORBITALS}. {NEEDS_RESTRICTED}")
    core_key = next((key for key in _CORE_KEYS if lists.get(key) and real_number(lists[key][0]) is not None), None)
    quoted = {key.upper(): [word] for key, word in re.findall(r"(\w+)\s*=\s*['\"]([^'\"]*)", text[: end.end()])}
    symmetry = real_number(lists["ISYM"][0]) if lists.get("ISYM") else None
    others = {key: numbers.get(key, values) for key, values in lists.items() if key not in {*_UNREMARKABLE, core_key}}
    return FcidumpHeader(
        num_orbitals=numbers["NORB"][0],
        end=end.end(),
        entries={key: _entry(values or quoted.get(key, [])) for key, values in others.items()},
        sector_line=lines.get("NELEC", lines.get("MS2")),
        is_complex=any(not _FALSE.fullmatch(value) for key in _COMPLEX_KEYS for value in lists.get(key, ())),
        core_energy=real_number(lists[core_key][0]) if core_key else None,
        notes=tuple(symmetry_note(symmetry or 1, symmetric=1)),
    )


def symmetry_note(label: float, *, symmetric: int) -> list[str]:
    """A note if `ISYM` asks for another symmetry than the totally symmetric one."""
    note = f"The symmetry ISYM = {label:g} is not imposed: dfthc prices the lowest state of a spin, in any symmetry."
    return [note] if label > symmetric else []


def _entry(values: list[int] | list[str]) -> HeldArray:
    numbers = [real_number(str(value)) for value in values]
    array = values if None in numbers else numbers
    return HeldArray(array[0] if len(array) == 1 else array)


def _without_namelist(text: str) -> FcidumpHeader:
    """MRCC's `fort.55` has N and the electron count, each orbital's symmetry, and a number that means nothing here."""
    lines = list(filled_lines(text))
    fields = lines[0][1] if lines else []
    if is_record(fields):
        return FcidumpHeader(num_orbitals=None, notes=("There is no header, so the highest index is taken for N.",))
    if len(fields) == 2 and all(re.fullmatch(r"[0-9]{1,9}", one) for one in fields):
        size, electrons = map(int, fields)
        labels = 0
        for number, following in lines[1:]:
            if labels >= size and is_record(following):
                limits.check_orbitals(size)
                end = sum(len(line) + 1 for line in text.split("\n")[:number])
                entries = {"NELEC": HeldArray(electrons)}
                return FcidumpHeader(num_orbitals=size, end=end, entries=entries, sector_line=lines[0][0] + 1)
            labels += len(following)
            if labels > size + 1 or not all(re.fullmatch(r"-?[0-9]+", one) for one in following):
                break
    raise NoHeaderError(
        f"it is no FCIDUMP, HDF5, NumPy or JSON file: there is no &FCI header, and line 1 begins {text[:30]!r}."
    )


def _momentum_key(lists: dict[str, list[str]]) -> str | None:
    """The key that gives some orbital a momentum k other than −k, which no real orbital has."""

    def whole(key: str) -> list[int]:
        last_parts = (value.rpartition("*")[2] for value in lists.get(key, ()))  # `3*1` is 1, three times
        return [int(part) for part in last_parts if re.fullmatch(r"[+-]?\d{1,18}", part)]

    (period, *_) = whole("KMOD") or [0]
    declared = {
        "SYMLZ": any(whole("SYMLZ")),  # HANDE and NECI
        "KSYM": any(2 * k % period if period else k for k in whole("KSYM")),  # block2
        "NPROP": any(points > 2 for points in whole("NPROP")),  # the k-point mesh of HANDE and NECI
        "ORBSYM": any(label < 0 for label in whole("ORBSYM")),  # Dice's linear molecules
    }
    return next((key for key, is_complex in declared.items() if is_complex), None)
