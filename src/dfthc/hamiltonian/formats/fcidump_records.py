"""The lines after an FCIDUMP's header, as arrays of values and indices."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from dfthc.arrays import FloatArray, IntArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian.formats.stored import NEEDS_RESTRICTED

_VALUE, _INDICES = ("value", np.float64), ("indices", np.int64, (4,))
_WHOLE = re.compile(r"[+-]?[0-9]{1,18}")
# Fortran leaves out the E before an exponent of three digits.
_REAL = re.compile(r"([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))(?:[EDQ]([+-]?[0-9]+)|([+-][0-9]{3}))?", re.I)
_IMAGINARY = ("imaginary", np.float64)
_PYTHON_COMPLEX = re.compile(r"(?<=[0-9.])(?=[+-][0-9.]+(?:e[+-]?[0-9]+)?j)|(?<=[0-9.])j", re.IGNORECASE)
_NO_IMAGINARY_PART = 1e-12
_TIDY = str.maketrans({"(": " ", ")": " ", ",": " ", ";": " ", "\x1a": " ", "\ufeff": " ", "−": "-"})


@dataclass(frozen=True, eq=False)
class Records:
    """The integrals on a run of whole lines: `values` (n,) and `indices` (4, n)."""

    values: FloatArray
    indices: IntArray
    text: str
    first_line: int
    has_imaginary_column: bool

    def line(self, row: int) -> int:
        """The line of the file that a record came from."""
        return self.first_line + next(islice(filled_lines(self.text), row, None))[0]


def indices_come_first(text: str) -> bool:
    """Whether lines read `i j k l value`, from the first line that can be read only one way."""
    for _, fields in filled_lines(text):
        if len(fields) in (5, 6):
            if not _WHOLE.fullmatch(fields[0]):
                return False
            if not all(_WHOLE.fullmatch(field) for field in fields[4:]):
                return True
            if len(fields) == 5 and fields[2] == fields[3] == "0" != fields[4]:
                return True
    return False


def parse_records(text: str, *, first_line: int, indices_first: bool, is_last: bool) -> Records:
    """Parse whole lines with NumPy's C reader, and one by one only where that fails."""
    is_complex = len(next(filled_lines(text[:4096]), (0, []))[1]) == 6
    numbers = [_VALUE, _IMAGINARY] if is_complex else [_VALUE]
    plain = text.replace(",", " ").replace("D", "E").replace("d", "e")
    plain = plain.replace("(", " ").replace(")", " ") if is_complex else plain
    try:
        layout = np.dtype([_INDICES, *numbers] if indices_first else [*numbers, _INDICES])
        with warnings.catch_warnings(action="error"):
            table = np.loadtxt(plain.split("\n"), dtype=layout, comments=None, ndmin=1)
        if is_complex and not (np.abs(table["imaginary"]) <= _NO_IMAGINARY_PART).all():
            raise ValueError("the slow reader names the line")
    except (ValueError, Warning):
        rows = []
        last = text.rstrip().count("\n") if is_last else -1
        for offset, fields in filled_lines(text):
            try:
                value, indices = _parse_line(fields, indices_first=indices_first, is_last=offset == last)
            except DfthcError as error:
                raise DfthcError(f"line {first_line + offset}: {error}") from None
            rows.append((value, indices))
        table = np.array(rows, dtype=np.dtype([_VALUE, _INDICES]))
    return Records(table["value"].copy(), table["indices"].T.copy(), text, first_line, is_complex)


def real_number(field: str) -> float | None:
    """A number as Fortran writes it, or None."""
    number = _REAL.fullmatch(field)
    return number and float(f"{number[1]}e{number[2] or number[3] or 0}")


def is_record(fields: list[str]) -> bool:
    """Whether a line is a value and four indices, in either order."""
    is_numbers = len(fields) == 5 and all(_REAL.fullmatch(field) for field in fields)
    return is_numbers and any(all(map(_WHOLE.fullmatch, indices)) for indices in (fields[:4], fields[1:]))


def filled_lines(text: str) -> Iterator[tuple[int, list[str]]]:
    """The number of each line that is not blank or a comment, counted from 0, and its fields."""
    for offset, line in enumerate(text.split("\n")):
        line = line.partition("!")[0].partition("#")[0].translate(_TIDY)
        if fields := (_PYTHON_COMPLEX.sub(" ", line) if "j" in line.lower() else line).split():
            yield offset, fields


def _parse_line(fields: list[str], *, indices_first: bool, is_last: bool) -> tuple[float, list[int]]:
    shown = repr(" ".join(fields)[:80])
    if len(fields) < 5 and is_last:
        raise DfthcError(f"the last line, {shown}, is cut short. Copy or download the file again.")
    parts, indices = (fields[4:], fields[:4]) if indices_first else (fields[:-4], fields[-4:])
    if len(parts) not in (1, 2) or not all(_WHOLE.fullmatch(index) for index in indices):
        raise DfthcError(f"{shown} is not a value and four whole indices.")
    value, imaginary = real_number(parts[0]), real_number(parts[1]) if len(parts) == 2 else 0.0
    if value is None or imaginary is None:
        raise DfthcError(f"the value {' '.join(parts)[:40]!r} is not a finite number.")
    if abs(imaginary) > _NO_IMAGINARY_PART:
        raise DfthcError(f"{shown} has six fields: a complex integral, or a decimal comma. {NEEDS_RESTRICTED}")
    return value, [int(index) for index in indices]
