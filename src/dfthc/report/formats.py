"""Tables as Parquet and CSV, in hartree, and as Markdown and LaTeX, for people."""

import csv
import io
import re
import textwrap
from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa

from dfthc.atomic import atomic_path, write_text
from dfthc.report.table import SHAPE, Column, Row, Table
from dfthc.report.text import for_csv, for_latex, for_markdown
from dfthc.tables.parquet import TABLE_VERSION, write_arrow

_TYPES = {"text": pa.string(), "flag": pa.bool_(), "count": pa.int64()}
_ROWS_A_PAGE, _NAME_WIDTH = 36, 15
_LANDSCAPE = r"\usepackage[a4paper,landscape,margin=15mm]{geometry}"
# Inside a document, LaTeX has made \@nodocument a \relax. That tells \input from being compiled alone.
_LATEX_START = r"""% Written by dfthc. Compile it alone, or \input it in a document that loads booktabs and graphicx.
\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\dfthcbegin{}\def\dfthcend{}
\else
  \def\dfthcbegin{\documentclass{article}\usepackage[a4paper,landscape,margin=15mm]{geometry}
    \usepackage{booktabs,graphicx}\pagestyle{empty}\begin{document}}
  \def\dfthcend{\end{document}}
\fi
\dfthcbegin
"""
_FIT_TO_LINE = r"\noindent\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{\small"


def write_table(table: Table, folder: Path) -> None:
    """Write `table.name` in all four formats."""
    schema = _schema(table)
    write_arrow(table.rows, schema, folder / f"{table.name}.parquet")
    write_csv(schema.names, table.rows, folder / f"{table.name}.csv")
    write_text(folder / f"{table.name}.md", markdown(table))
    write_text(folder / f"{table.name}.tex", f"{_LATEX_START}{_latex(table)}\\dfthcend\n")


def write_csv(names: Sequence[str], rows: Sequence[Row], path: Path) -> None:
    """Write numbers in full, and null as an empty cell."""
    stream = io.StringIO()
    writer = csv.writer(stream)
    writer.writerow(names)
    for row in rows:
        writer.writerow(for_csv(value) if isinstance(value, str) else value for value in map(row.get, names))
    with atomic_path(path) as temporary:
        temporary.write_bytes(stream.getvalue().encode())


def write_float(table: Table, path: Path) -> None:
    """Write a narrow table as a float of LaTeX, with its caption and the label `tab:dfthc-NAME`. It is not scaled."""
    columns, rows = table.for_people()
    body = [
        rf"\caption{{{for_latex(table.caption if rows else table.why_empty)}}}",
        rf"\label{{tab:dfthc-{table.name}}}",
    ]
    if rows:
        # A long name breaks into lines, and the notes' numbers go beside the names.
        named = [column for column in columns if column.name != "note"]
        alignment = "".join("r" if column.is_number else "l" for column in named)
        body += [
            r"\medskip\centering\small\setlength{\tabcolsep}{4pt}",
            rf"\begin{{tabular}}{{@{{}}{alignment}@{{}}}}",
            r"\toprule",
        ]
        body += [" & ".join(map(_latex_heading, named)) + r" \\", r"\midrule"]
        for row in rows:
            name = r"\\".join(map(for_latex, textwrap.wrap(named[0].show(row), _NAME_WIDTH)))
            mark = rf"\textsuperscript{{{row['note']}}}" if row["note"] else ""
            cells = [rf"\begin{{tabular}}[t]{{@{{}}l@{{}}}}{name}{mark}\end{{tabular}}"]
            body.append(" & ".join(cells + [_latex_cell(column, row) for column in named[1:]]) + r" \\")
        body += [r"\bottomrule", r"\end{tabular}\par"]
        body += [rf"\textsuperscript{{{number}}}{for_latex(note)}\par" for number, note in enumerate(table.notes, 1)]
    lines = [r"\begin{table*}", *body, r"\end{table*}", r"\dfthcend", ""]
    write_text(path, _LATEX_START.replace(_LANDSCAPE, "") + "\n".join(lines))


def markdown(table: Table) -> str:
    """A heading, the caption, the table and its notes."""
    columns, rows = table.for_people()
    cells = [[for_markdown(column.title) for column in columns]]
    cells += [[for_markdown(column.show(row)) for column in columns] for row in rows]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    layout = list(zip(columns, widths, strict=True))
    cells.insert(1, ["-" * (width - 1) + (":" if column.is_number else "-") for column, width in layout])
    template = "| " + " | ".join(f"{{:{'>' if column.is_number else '<'}{width}}}" for column, width in layout) + " |"
    body = "\n".join(template.format(*line) for line in cells) if rows else for_markdown(table.why_empty)
    notes = "\n".join(f"{number}. {for_markdown(note)}" for number, note in enumerate(table.notes, 1))
    return (
        "\n\n".join(filter(None, [f"## {for_markdown(table.title)}", for_markdown(table.caption), body, notes])) + "\n"
    )


def _latex(table: Table) -> str:
    columns, rows = table.for_people()
    lines = [rf"\par\bigskip\noindent\textbf{{{for_latex(table.title)}.}} {for_latex(table.caption)}\par\nopagebreak"]
    alignment = "".join("r" if column.is_number else "l" for column in columns)
    for start in range(0, len(rows), _ROWS_A_PAGE):
        lines += [r"\medskip" + _FIT_TO_LINE, rf"\begin{{tabular}}{{{alignment}}}", r"\toprule"]
        lines += [" & ".join(map(_latex_heading, columns)) + r" \\", r"\midrule"]
        for row in rows[start : start + _ROWS_A_PAGE]:
            lines.append(" & ".join(_latex_cell(column, row) for column in columns) + r" \\")
        lines += [r"\bottomrule", r"\end{tabular}}\par\smallskip"]
    if not rows:
        lines.append(rf"\noindent {for_latex(table.why_empty)}\par")
    lines += [rf"{{\small\noindent {number}. {for_latex(note)}\par}}" for number, note in enumerate(table.notes, 1)]
    return "\n".join(lines) + "\n"


def _latex_heading(column: Column) -> str:
    """Stacked, since long headings over short numbers would shrink the whole table."""
    lines = map(for_latex, textwrap.wrap(column.title, 9, break_long_words=False, break_on_hyphens=False))
    return rf"\shortstack[{'r' if column.is_number else 'l'}]{{" + r"\\".join(lines) + "}"


def _latex_cell(column: Column, row: Row) -> str:
    shown = column.show(row)
    if not column.is_number:
        return for_latex(shown)
    if power := re.fullmatch(r"(-?[\d.]+)e([-+]?\d+)", shown):
        return rf"${power[1]}\times10^{{{int(power[2])}}}$"
    return for_latex(shown.replace("-", "−"))


def _schema(table: Table) -> pa.Schema:
    fields = []
    for column in [*table.columns, Column("note", "")]:
        if column.style == "shape":
            fields += [(name, pa.int64()) for name in SHAPE]
        else:
            fields.append((column.name, _TYPES.get(column.style, pa.float64())))
    about = {"table": table.name, "format_version": str(TABLE_VERSION), "caption": table.caption}
    return pa.schema(fields, metadata={f"dfthc.{key}": value for key, value in about.items()})
