"""A table, apart from its formats. Rows hold hartree; a column knows how people read its values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

# A report's rows mix the columns of several tables with the paper's, so they have no fixed type.
Row = dict[str, Any]
SHAPE = ("ranks", "bases", "copies")
BLANK = "–"
_FLAGS = {True: "yes", False: "no"}


@dataclass(frozen=True)
class Column:
    """A quantity in a table.

    Attributes:
        style: text, flag, count, shape, mHa, sci, short (three digits), percent, a format such as `.4f`, or varied,
            which takes each row's own `style`.
    """

    name: str
    heading: str
    style: str = "text"

    @property
    def title(self) -> str:
        """The heading for people, which names mHa where they are shown."""
        return f"{self.heading} (mHa)" if self.style == "mHa" else self.heading

    @property
    def is_number(self) -> bool:
        """Whether it aligns to the right."""
        return self.style not in ("text", "flag")

    def show(self, row: Row) -> str:
        """The row's value for people."""
        if self.style == "shape":
            return BLANK if row.get("ranks") is None else "({}, {}, {})".format(*(row[name] for name in SHAPE))
        return show(row.get(self.name), row["style"] if self.style == "varied" else self.style)


@dataclass(frozen=True, kw_only=True)
class Table:
    """Rows under a title. A row's `note` is a column in data files, and a numbered note for people."""

    name: str
    title: str
    caption: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    why_empty: str = "No restart has been validated yet."

    @property
    def notes(self) -> list[str]:
        """The distinct notes, in order."""
        return list(dict.fromkeys(row["note"] for row in self.rows if row.get("note")))

    def for_people(self) -> tuple[list[Column], list[Row]]:
        """The columns that hold anything, then `Note`; and the rows, with labels for names and numbers for notes."""
        numbers = {note: number for number, note in enumerate(self.notes, 1)}
        rows = [
            row | {"molecule": row.get("label") or row.get("molecule"), "note": numbers.get(row.get("note") or "")}
            for row in self.rows
        ]
        columns = [*self.columns, Column("note", "Note", "count")]
        return [column for column in columns if any(column.show(row) != BLANK for row in rows)], rows


def show(value: Any, style: str) -> str:
    """A value in one of `Column`'s styles."""
    if value is None or value != value:
        return BLANK
    if style in ("text", "flag"):
        return _FLAGS[value] if style == "flag" else str(value)
    if not math.isfinite(value):
        return str(value)
    if style == "sci":
        mantissa, exponent = f"{value:.2e}".split("e")
        return f"{mantissa}e{int(exponent)}"
    if style == "short":
        return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}" if value else "0"
    if style == "mHa":
        return f"{1e3 * value:z.3f}"
    return format(value, {"count": "z,.0f", "percent": "+z.1%"}.get(style, style))
