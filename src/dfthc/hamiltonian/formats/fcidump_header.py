"""The Fortran namelist that opens an FCIDUMP file."""

import re
from dataclasses import dataclass

from dfthc.errors import DfthcError
from dfthc.hamiltonian import limits
from dfthc.hamiltonian.formats.stored import NEEDS_RESTRICTED

_START = re.compile(r"^[ \t\ufeff]*[&$][ \t]*FCI", re.IGNORECASE | re.MULTILINE)
_QUOTE_OR_COMMENT = re.compile(r"'[^'\n]{0,200}'|\"[^\"\n]{0,200}\"|[!#][^\n]*")
_END = re.compile(r"[&$][ \t]*END|[/&$]", re.IGNORECASE)
_ENTRY = re.compile(r"\b([A-Z]\w{0,40})\s*=\s*(?![A-Z]\w{0,40}\s*=)([^\s,;]*)", re.IGNORECASE)
_REFUSED = {
    "UHF": "unrestricted orbitals",
    "IUHF": "unrestricted orbitals",
    "GHF": "spin orbitals (GHF)",
    "IGHF": "spin orbitals (GHF)",
    "TREL": "complex, relativistic integrals",
    "COMPLEX": "complex integrals",
    "ICOMPLEX": "complex integrals",
}


@dataclass(frozen=True, kw_only=True)
class FcidumpHeader:
    """NORB, NELEC and |MS2|, the line of NELEC, and the position in the text where the integrals begin."""

    num_orbitals: int
    num_electrons: int | None
    two_s: int | None
    sector_line: int | None
    end: int


def parse_header(text: str) -> FcidumpHeader:
    """Read the header from the first part of a file."""
    start = _START.search(text)
    if start is None:
        raise DfthcError(
            f"it is no FCIDUMP, HDF5 or NumPy file: there is no &FCI header, and line 1 begins {text[:30]!r}."
        )

    def line(position: int) -> int:
        return text.count("\n", 0, position) + 1

    bare = _QUOTE_OR_COMMENT.sub(lambda match: " " * len(match[0]), text)
    end = _END.search(bare, start.end())
    if end is None:
        raise DfthcError(f"line {line(start.end())}: the header is never closed by &END, $END or /.")
    numbers: dict[str, int] = {}
    lines: dict[str, int] = {}
    for entry in _ENTRY.finditer(bare, start.end(), end.start()):
        key, value = entry[1].upper(), entry[2]
        if key in _REFUSED and not re.fullmatch(r"\.?F\w*\.?|0+|", value, re.IGNORECASE):
            raise DfthcError(f"line {line(entry.start())}: {key}={value} declares {_REFUSED[key]}. {NEEDS_RESTRICTED}")
        if key in ("NORB", "NELEC", "MS2"):
            lines[key] = line(entry.start())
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
    return FcidumpHeader(
        num_orbitals=numbers["NORB"],
        num_electrons=numbers.get("NELEC"),
        two_s=abs(numbers["MS2"]) if "MS2" in numbers else None,
        sector_line=lines.get("NELEC", lines.get("MS2")),
        end=end.end(),
    )
