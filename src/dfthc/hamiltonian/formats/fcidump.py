"""FCIDUMP files (Knowles and Handy), read a chunk at a time and written a row at a time."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from dfthc.arrays import FloatArray, IntArray
from dfthc.atomic import atomic_path
from dfthc.errors import DfthcError
from dfthc.hamiltonian import limits, pairs
from dfthc.hamiltonian.formats import metadata
from dfthc.hamiltonian.formats.entries import HeldArray
from dfthc.hamiltonian.formats.fcidump_copies import COMPLEX_ORBITALS, Copies
from dfthc.hamiltonian.formats.fcidump_header import FcidumpHeader, parse_header
from dfthc.hamiltonian.formats.fcidump_records import Records, indices_come_first, parse_records
from dfthc.hamiltonian.formats.stored import NEEDS_RESTRICTED, StoredIntegrals, disagree, mirror_lower_triangle
from dfthc.hamiltonian.formats.streams import as_text, open_unpacked
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.hamiltonian.summary import listed

_HEADER_CHARACTERS = 2**16
_CHUNK_CHARACTERS = 2**18
_LONGEST_LINE = 2**12
_PHYSICISTS = (
    "in physicists' order ⟨ij|kl⟩, but an FCIDUMP holds chemists' (ij|kl). Swap indices 2 and 3 of each two-body line."
)


class _CopiesDisagreeError(DfthcError):
    """Its arguments are the disagreement, and the likely cause if that is not physicists' order."""


def read_fcidump(path: Path) -> StoredIntegrals:
    """Read a plain or compressed FCIDUMP. A refusal names its line."""
    try:
        stored = _read(path, swap_middle_indices=False)
    except _CopiesDisagreeError as error:
        disagreement, other_cause = error.args
    else:
        _refuse_exchange_above_coulomb(stored)
        return stored
    try:
        swapped = _read(path, swap_middle_indices=True)
        _refuse_exchange_above_coulomb(swapped)
    except DfthcError:
        raise DfthcError(disagreement + other_cause) from None
    raise DfthcError(f"{disagreement} They agree if the file is {_PHYSICISTS}")


def write_fcidump(hamiltonian: Hamiltonian, path: str | Path) -> None:
    """Write one copy of each nonzero integral, with the 17 digits that read back exactly.

    Args:
        hamiltonian: the integrals.
        path: the file, which is written atomically.
    """
    size = hamiltonian.num_orbitals
    labels = [f" {p + 1:3d} {q + 1:3d}" for p, q in zip(*np.tril_indices(size), strict=True)]
    none = "   0   0"
    with atomic_path(path) as temporary, temporary.open("w", encoding="ascii", newline="\n") as stream:
        stream.write(f" &FCI NORB={size},NELEC={hamiltonian.num_electrons},MS2={hamiltonian.two_s},\n")
        stream.write(f"  ORBSYM={'1,' * size}\n  ISYM=1,\n &END\n")
        for row, left in enumerate(labels):
            values = hamiltonian.pair_matrix[row, : row + 1].tolist()
            stream.writelines(f"{v: .16e}{left}{right}\n" for v, right in zip(values, labels, strict=False) if v)
        for value, left in zip(pairs.pack(hamiltonian.one_body).tolist(), labels, strict=True):
            stream.write(f"{value: .16e}{left}{none}\n")
        stream.write(f"{hamiltonian.core_energy: .16e}{none}{none}\n")


def _read(path: Path, *, swap_middle_indices: bool) -> StoredIntegrals:
    with open_unpacked(path) as binary, as_text(binary) as stream:
        start = stream.read(_HEADER_CHARACTERS)
        header = parse_header(start)
        size = header.num_orbitals or _highest_index(path, header)
        table = _Table(size, swap_middle_indices=swap_middle_indices)
        for records in _chunks(stream, start, header, size):
            table.add(records)
    if not table.one_body.view(np.int64).any():
        raise DfthcError(
            f"line {records.first_line + records.text.rstrip().count(chr(10))}: the file ends with no "
            "one-body integrals (lines `value i j 0 0`). It may be cut short."
        )
    notes = _notes(header, table)
    mirror_lower_triangle(table.pair_matrix)
    has_core_line = table.core.view(np.int64).any()
    stored = StoredIntegrals(
        one_body=pairs.unpack(table.one_body + 0.0),
        pair_matrix=table.pair_matrix,
        core_energy=float(table.core[0] + 0.0) if has_core_line else header.core_energy,
        notes=(*header.notes, *notes),
        sector_line=header.sector_line,
    )
    levels = {"orbital energies": HeldArray(table.levels)} if np.isfinite(table.levels).all() else {}
    stored, understood = metadata.described(stored, {**header.entries, **levels})
    ignored = [key for key in header.entries if key not in understood]
    return replace(stored, notes=(*stored.notes, f"Ignored header keys: {listed(ignored)}.")) if ignored else stored


def _highest_index(path: Path, header: FcidumpHeader) -> int:
    with open_unpacked(path) as binary, as_text(binary) as stream:
        size = 1
        for records in _chunks(stream, stream.read(_HEADER_CHARACTERS), header, limits.MAX_ORBITALS):
            size = int(records.indices.max(initial=size))
            limits.check_orbitals(size)
            _check_length(binary.tell() // 4, size, records.first_line)
    return size


def _notes(header: FcidumpHeader, table: "_Table") -> tuple[str, ...]:
    doubt = "its exchange integrals are written only as (pq|qp)"
    may_be_complex = table.copies.doubts(table.pair_matrix)
    if may_be_complex and (header.is_complex or table.has_imaginary_column):
        raise DfthcError(f"it has complex numbers, and {doubt}: it is over {COMPLEX_ORBITALS}. {NEEDS_RESTRICTED}")
    has_two_cores = header.core_energy is not None and table.core.view(np.int64).any()
    facts = {
        f"Real orbitals are assumed, though {doubt}, as for complex ones.": may_be_complex,
        "The imaginary parts are all zero.": table.has_imaginary_column,
        f"The header's constant, {header.core_energy}, was ignored for the line `value 0 0 0 0`.": has_two_cores,
    }
    return tuple(note for note, holds in facts.items() if holds)


def _chunks(stream: IO[str], start: str, header: FcidumpHeader, size: int) -> Iterator[Records]:
    """Runs of whole lines; at least one, which may be empty."""
    line, total = start.count("\n", 0, header.end) + 1, 0
    text = start[header.end :] + stream.read(_CHUNK_CHARACTERS)
    indices_first = indices_come_first(text)
    while True:
        rest_of_line = stream.readline(_LONGEST_LINE)
        if len(rest_of_line) == _LONGEST_LINE:
            number = line + text.count("\n")
            raise DfthcError(f"line {number}: it is longer than the limit of {_LONGEST_LINE} characters.")
        text += rest_of_line
        total += len(text)
        _check_length(total, size, line)
        following = stream.read(_CHUNK_CHARACTERS)
        yield parse_records(text, first_line=line, indices_first=indices_first, is_last=not following)
        if not following:
            return
        line += text.count("\n")
        text = following


def _check_length(characters: int, size: int, line: int) -> None:
    """gzip and xz do not state their unpacked size, but NORB bounds what an honest file can hold."""
    limit = min(limits.MAX_UNPACKED_BYTES, 2**22 + 256 * (size + 1) ** 4)
    limits.check_size(characters, limit, what=f"line {line}: the unpacked text for NORB={size}")


class _Table:
    """The integrals read so far. A zero that was read is held as −0, so all-zero bits mean "not yet seen"."""

    def __init__(self, size: int, *, swap_middle_indices: bool) -> None:
        self._size, self._swap = size, swap_middle_indices
        self._pair = np.pad(pairs.pair_index(size), (1, 0))
        count = pairs.num_pairs(size)
        self.pair_matrix, self.one_body, self.core = np.zeros((count, count)), np.zeros(count), np.zeros(1)
        self.copies = Copies(size)
        self.levels, self.has_imaginary_column = np.full(size, np.nan), False

    def add(self, records: Records) -> None:
        p, q, r, s = records.indices
        given = records.indices > 0
        # 4 is a two-body integral, 2 a one-body one, 1 an orbital energy and 0 the core energy.
        kind = given.sum(axis=0)
        self._check(records, given)
        rows = np.flatnonzero(kind == 4)
        second, third = (r, q) if self._swap else (q, r)
        left, right = self._pair[p, second][rows], self._pair[third, s][rows]
        places = np.maximum(left, right) * len(self.pair_matrix) + np.minimum(left, right)
        self.copies.add(places, (p[rows], second[rows], third[rows], s[rows]), left < right)
        self._store(self.pair_matrix.ravel(), places, records, rows)
        rows = np.flatnonzero(kind == 2)
        self._store(self.one_body, self._pair[p[rows], q[rows]], records, rows)
        rows = np.flatnonzero(kind == 0)
        self._store(self.core, np.zeros_like(rows), records, rows)
        self.has_imaginary_column |= records.has_imaginary_column
        self.levels[p[kind == 1] - 1] = records.values[kind == 1]

    def _check(self, records: Records, given: np.ndarray) -> None:
        faults = {
            "the value is NaN or infinite, not a finite number": ~np.isfinite(records.values),
            f"an index is above NORB = {self._size}": (records.indices > self._size).any(axis=0),
            "an index is negative": (records.indices < 0).any(axis=0),
            "an index is 0 where orbitals are counted from 1": (given[1:] > given[:-1]).any(axis=0)
            | (given[2] != given[3]),
        }
        for cause, wrong in faults.items():
            if wrong.any():
                row = int(wrong.argmax())
                message = f"line {records.line(row)}: {cause} ({_describe(records, row)})."
                if self._size < records.indices[:, row].max() <= records.indices.max() <= 2 * self._size:
                    message += f" Indices up to twice NORB count each spin's unrestricted orbitals. {NEEDS_RESTRICTED}"
                raise DfthcError(message)

    def _store(self, target: FloatArray, places: IntArray, records: Records, rows: IntArray) -> None:
        values = records.values[rows]
        values[values == 0] = -0.0
        new = target.view(np.int64)[places] == 0
        # Backwards, so that the first copy is the one that stays.
        target[places[new][::-1]] = values[new][::-1]
        wrong = disagree(target[places], values)
        if not wrong.any():
            return
        first = int(wrong.argmax())
        row = int(rows[first])
        message = (
            f"line {records.line(row)}: copies of one integral disagree: {_describe(records, row)} "
            f"was given before as {target[places[first]] + 0.0:.10g}."
        )
        if records.indices[3, row] and self.copies.has_both_kinds(places[first]):
            raise _CopiesDisagreeError(
                message, f" (pq|rs) and (qp|rs) differ for {COMPLEX_ORBITALS}. {NEEDS_RESTRICTED}"
            )
        if self.core.view(np.int64).any() or not records.indices[0, :row].all():
            raise DfthcError(
                f"{message} Blocks parted by `0 0 0 0` lines may be unrestricted orbitals. {NEEDS_RESTRICTED}"
            )
        raise _CopiesDisagreeError(message, "")


def _describe(records: Records, row: int) -> str:
    return f"{records.values[row]:.10g} at {' '.join(map(str, records.indices[:, row]))}"


def _refuse_exchange_above_coulomb(stored: StoredIntegrals) -> None:
    """Catch physicists' order where no copies collide: a Coulomb operator has (pq|pq) ≤ (pp|qq)."""
    index = pairs.pair_index(len(stored.one_body))
    p, q = np.tril_indices(len(index), -1)
    coulomb = stored.pair_matrix[index[p, p], index[q, q]]
    exchange = stored.pair_matrix[index[p, q], index[p, q]]
    if p.size and np.all((exchange > 1.01 * coulomb) & (coulomb > 0)):
        raise DfthcError(f"every exchange integral exceeds its Coulomb integral: the file is {_PHYSICISTS}")
