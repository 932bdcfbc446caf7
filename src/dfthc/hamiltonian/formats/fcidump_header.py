"""The Fortran namelist that opens an FCIDUMP file."""

import re
from dataclasses import dataclass

from dfthc.errors import DfthcError
from dfthc.hamiltonian import limits
from dfthc.hamiltonian.formats.fcidump_copies import COMPLEX_ORBITALS
from dfthc.hamiltonian.formats.fcidump_records import real_number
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
_UNREMARKABLE = {"NORB", "NELEC", "MS2", "ORBSYM", "ISYM", "PNTGRP", *_REFUSED, *_COMPLEX_KEYS}


class NoHeaderError(DfthcError):
    """The file is no FCIDUMP at all."""


@dataclass(frozen=True, kw_only=True)
class FcidumpHeader:
    """What the header says. `sector_line` is the line of NELEC, and `end` the position where the integrals begin."""

    num_orbitals: int
    num_electrons: int | None
    two_s: int | None
    sector_line: int | None
    end: int
    is_complex: bool
    core_energy: float | None
    ignored_keys: tuple[str, ...]


def parse_header(text: str) -> FcidumpHeader:
    """Read the header from the first part of a file."""
    start = _START.search(text)
    if start is None:
        raise NoHeaderError(
            f"it is no FCIDUMP, HDF5, NumPy or JSON file: there is no &FCI header, and line 1 begins {text[:30]!r}."
        )

    def line(position: int) -> int:
        return text.count("\n", 0, position) + 1

    bare = _QUOTE_OR_COMMENT.sub(lambda match: " " * len(match[0]), text)
    end = _END.search(bare, start.end())
    if end is None:
        raise DfthcError(f"line {line(start.end())}: the header is never closed by &END, $END or /.")
    numbers: dict[str, int] = {}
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
            number = re.fullmatch(r"(?:1\*)?([+-]?\d{1,18})(?:\.0*)?", value)
            if number is None:
                raise DfthcError(f"line {lines[key]}: {key} is {value[:30]!r}, not a whole number.")
            if numbers.setdefault(key, int(number[1])) != int(number[1]):
                raise DfthcError(f"line {lines[key]}: {key} is given twice, with different values.")
    if "NORB" not in numbers:
        raise DfthcError(f"line {line(start.end())}: the header has no NORB.")
    try:
        limits.check_orbitals(numbers["NORB"])
    except DfthcError as error:
        raise DfthcError(f"line {lines['NORB']}: {error}") from None
    if momentum := _momentum_key(lists):
        raise DfthcError(f"line {lines[momentum]}: {momentum} declares {COMPLEX_ORBITALS}. {NEEDS_RESTRICTED}")
    core_key = next((key for key in _CORE_KEYS if lists.get(key) and real_number(lists[key][0]) is not None), None)
    return FcidumpHeader(
        num_orbitals=numbers["NORB"],
        num_electrons=numbers.get("NELEC"),
        two_s=abs(numbers["MS2"]) if "MS2" in numbers else None,
        sector_line=lines.get("NELEC", lines.get("MS2")),
        end=end.end(),
        is_complex=any(not _FALSE.fullmatch(value) for key in _COMPLEX_KEYS for value in lists.get(key, ())),
        core_energy=real_number(lists[core_key][0]) if core_key else None,
        ignored_keys=tuple(key for key in lists if key not in _UNREMARKABLE and key != core_key),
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
