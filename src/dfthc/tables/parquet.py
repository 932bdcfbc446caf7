"""A table of typed rows, and its Parquet file."""

from array import array
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Any, Generic, cast, get_args

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from dfthc.atomic import atomic_path
from dfthc.errors import DfthcError
from dfthc.outcomes import Status
from dfthc.tables.rows import Row, RowT

# A new column does not raise it: a file that lacks the column reads as null there.
TABLE_VERSION = 1
_ARROW_TYPES = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_()}


@dataclass(frozen=True)
class TableSchema(Generic[RowT]):
    """A kind of table: its name, and the type of its rows, from which its columns follow."""

    name: str
    row_type: type[RowT]

    @cached_property
    def columns(self) -> dict[str, type]:
        """The type of each column, in the file's order."""
        return {name: (get_args(hint) or (hint,))[0] for name, hint in self.row_type.__annotations__.items()}

    @cached_property
    def schema(self) -> pa.Schema:
        """The Arrow schema, with the table's name and version as its metadata."""
        fields = [(name, _ARROW_TYPES[str if name in self._statuses else kind]) for name, kind in self.columns.items()]
        return pa.schema(fields, metadata={"dfthc.table": self.name, "dfthc.format_version": str(TABLE_VERSION)})

    def pick(self, values: Row) -> RowT:
        """The row that holds this table's columns of `values`, with None for those that it lacks."""
        return cast(RowT, {name: values.get(name) for name in self.columns})

    def write(self, rows: Iterable[RowT], path: str | Path) -> None:
        """Write the table atomically. Columns that a row lacks, and NaNs, are null.

        Raises:
            ValueError: if a row has a column or a status that the table does not declare.
        """
        write_arrow([self._stored(row) for row in rows], self.schema, path)

    def read(self, path: str | Path) -> list[RowT]:
        """The rows of a file, with None for null and for the columns that are newer than the file."""
        rows = [{name: row.get(name) for name in self.columns} for row in read_arrow(path).to_pylist()]
        for name, outcomes in self._statuses.items():
            for row in rows:
                with suppress(ValueError):  # a later release's status stays as its text
                    row[name] = outcomes(row[name])
        return cast(list[RowT], rows)

    @cached_property
    def _statuses(self) -> dict[str, type[Status]]:
        return {name: kind for name, kind in self.columns.items() if issubclass(kind, Status)}

    def _stored(self, row: Row) -> dict[str, Any]:
        if unknown := row.keys() - self.columns.keys():
            raise ValueError(f"The table `{self.name}` has no column {', '.join(sorted(unknown))}.")
        stored = {name: value for name, value in row.items() if value is not None and value == value}
        return stored | {name: kind(stored[name]).value for name, kind in self._statuses.items() if name in stored}


def write_arrow(rows: Sequence[Row], schema: pa.Schema, path: str | Path) -> None:
    """Write the schema's columns of some rows atomically, with null for None."""
    columns = [_column([row.get(field.name) for row in rows], field.type) for field in schema]
    with atomic_path(path) as temporary:
        pq.write_table(pa.Table.from_arrays(columns, schema=schema), temporary, compression="zstd")


def _column(values: Sequence[Any], kind: pa.DataType) -> pa.Array:
    """From its buffers, since `pa.array` imports pandas, which takes longer than many of a campaign's jobs."""

    def bitmap(flags: Iterable[object]) -> Any:
        return np.packbits([bool(flag) for flag in flags] or [False], bitorder="little")

    if kind == pa.string():
        texts = [b"" if value is None else value.encode() for value in values]
        data = [array("i", accumulate(map(len, texts), initial=0)), b"".join(texts)]
    elif kind == pa.bool_():
        data = [bitmap(values)]
    else:
        data = [array("q" if kind == pa.int64() else "d", [0 if value is None else value for value in values])]
    buffers = [bitmap(value is not None for value in values), *data]
    return pa.Array.from_buffers(kind, len(values), list(map(pa.py_buffer, buffers)))


def read_arrow(path: str | Path) -> pa.Table:
    """A file as it was stored, once its version is checked."""
    try:
        with Path(path).open("rb") as stream:
            table = pq.ParquetFile(stream).read(use_threads=False)
    except FileNotFoundError:
        raise DfthcError(f"There is no table at {path}.") from None
    except (OSError, pa.ArrowException) as error:
        raise DfthcError(f"{path} is damaged or is not Parquet ({error}). Delete it and run again.") from None
    version = (table.schema.metadata or {}).get(b"dfthc.format_version", b"1")
    if not version.isdigit() or int(version) > TABLE_VERSION:
        raise DfthcError(f"{path} has format version {version.decode()}, newer than this dfthc reads. Upgrade it.")
    return table
