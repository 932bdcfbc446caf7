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
_TIDY = str.maketrans({",": " ", ";": " ", "\x1a": " ", "\ufeff": " ", "−": "-"})


@dataclass(frozen=True, eq=False)
class Records:
    """The integrals on a run of whole lines: `values` (n,) and `indices` (4, n)."""

    values: FloatArray
    indices: IntArray
    text: str
    first_line: int

    def line(self, row: int) -> int:
        """The line of the file that a record came from."""
        return self.first_line + next(islice(_filled_lines(self.text), row, None))[0]


def indices_come_first(text: str) -> bool:
    """Whether lines read `i j k l value`, from the first line that can be read only one way."""
    for _, fields in _filled_lines(text):
        if len(fields) == 5:
            if not _WHOLE.fullmatch(fields[0]):
                return False
            if not _WHOLE.fullmatch(fields[4]):
                return True
            if fields[2] == fields[3] == "0" != fields[4]:
                return True
    return False


def parse_records(text: str, *, first_line: int, indices_first: bool, is_last: bool) -> Records:
    """Parse whole lines with NumPy's C reader, and one by one only where that fails."""
    layout = np.dtype([_INDICES, _VALUE] if indices_first else [_VALUE, _INDICES])
    plain = text.replace(",", " ").replace("D", "E").replace("d", "e")
    try:
        with warnings.catch_warnings(action="error"):
            table = np.loadtxt(plain.split("\n"), dtype=layout, comments=None, ndmin=1)
    except (ValueError, Warning):
        rows = []
        last = text.rstrip().count("\n") if is_last else -1
        for offset, fields in _filled_lines(text):
            try:
                value, indices = _parse_line(fields, indices_first=indices_first, is_last=offset == last)
            except DfthcError as error:
                raise DfthcError(f"line {first_line + offset}: {error}") from None
            rows.append((indices, value) if indices_first else (value, indices))
        table = np.array(rows, dtype=layout)
    return Records(table["value"].copy(), table["indices"].T.copy(), text, first_line)


def _filled_lines(text: str) -> Iterator[tuple[int, list[str]]]:
    for offset, line in enumerate(text.split("\n")):
        if fields := line.partition("!")[0].partition("#")[0].translate(_TIDY).split():
            yield offset, fields


def _parse_line(fields: list[str], *, indices_first: bool, is_last: bool) -> tuple[float, list[int]]:
    shown = repr(" ".join(fields)[:80])
    if len(fields) < 5 and is_last:
        raise DfthcError(f"the last line, {shown}, is cut short. Copy or download the file again.")
    value, indices = (fields[-1], fields[:-1]) if indices_first else (fields[0], fields[1:])
    if any(re.match(r"\(|.*[0-9.]j\)?$", field[:80]) for field in fields):
        raise DfthcError(f"{shown} is a complex integral. {NEEDS_RESTRICTED}")
    if len(fields) == 6 and all(_REAL.fullmatch(field) for field in fields):
        raise DfthcError(f"{shown} has six fields: a complex integral, or a decimal comma. {NEEDS_RESTRICTED}")
    if len(fields) != 5 or not all(_WHOLE.fullmatch(index) for index in indices):
        raise DfthcError(f"{shown} is not a value and four whole indices.")
    number = _REAL.fullmatch(value)
    if number is None:
        raise DfthcError(f"the value {value[:40]!r} is not a finite number.")
    return float(f"{number[1]}e{number[2] or number[3] or 0}"), [int(index) for index in indices]
