"""A campaign's answers on a terminal: plain text that wraps, and is never cut short."""

import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from dfthc.report.answer import (
    Line,
    difference_lines,
    duration,
    is_reached_classically,
    leading_row,
    molecule_lines,
    papers_count_sentence,
    state_sentence,
)
from dfthc.report.resource_table import BOUND, NO_ROWS, RUN_AND_WHOLE, rules_in, total_error_text, warning
from dfthc.report.rule_grid import grid_cells, grid_lines
from dfthc.report.table import BLANK, Row, show
from dfthc.report.text import encodable, one_line
from dfthc.tables.files import RESULTS, table_path
from dfthc.tables.rows import grouped
from dfthc.tables.schemas import DIFFERENCE_TERMS, DIFFERENCES, RESOURCES

_WIDEST, _NARROWEST = 100, 44
_HEADING = 13


def print_answers(folder: Path, *, full: bool = False, with_molecules: bool = True) -> None:
    """Print the answers of the campaign in a folder, and where its other results are."""
    width = max(_NARROWEST, min(_WIDEST, shutil.get_terminal_size((_WIDEST, 24)).columns))
    rows, differences, terms = (
        [dict(row) for row in table.read(folder / table_path(table.name))]
        for table in (RESOURCES, DIFFERENCES, DIFFERENCE_TERMS)
    )
    screen = Screen(width=width, encoding=sys.stdout.encoding or "utf-8", full=full)
    lines = [*screen.differences(differences, terms), *(screen.molecules(rows) if with_molecules else ())]
    # A path stays on one line, so that it can be copied.
    print("\n".join(["", *lines, *(encodable(place, screen.encoding) for place in _places(folder, full=full))]))


@dataclass(frozen=True, kw_only=True)
class Screen:
    """Lines of text. Several answers get one line each, unless they are wanted in `full`."""

    width: int = _WIDEST
    encoding: str = "utf-8"
    full: bool = False

    def differences(self, rows: Sequence[Row], terms: Sequence[Row]) -> Iterator[str]:
        """The table of differences, with that of their states."""
        if len(rows) > 1 and not self.full:
            yield from self._one_line_each("Difference", [(row["difference"], row, row["note"]) for row in rows])
            return
        for row in rows:
            own = [term for term in terms if term["difference"] == row["difference"]]
            yield from self._answer(row["difference"], difference_lines(row, own), row["note"])

    def molecules(self, rows: Sequence[Row]) -> Iterator[str]:
        """The resource table."""
        by_name = {own[0]["label"] or name: own for (name,), own in grouped(rows, "molecule").items()}
        if len(by_name) < len(grouped(rows, "molecule")):
            by_name = {name: own for (name,), own in grouped(rows, "molecule").items()}
        leading = {name: leading_row(own) for name, own in by_name.items()}
        if not rows:
            yield from [*self._wrap(NO_ROWS), ""]
        elif len(by_name) > 1 and not self.full:
            yield from self._one_line_each("Molecule", [(name, row, warning(row)) for name, row in leading.items()])
        else:
            for name, row in leading.items():
                others = [_in_brief(other) for other in by_name[name] if other is not row and not self.full]
                lines = molecule_lines(row) + [("Other rules", "; ".join(others))] * bool(others)
                yield from self._answer(name, lines, warning(row))
                yield from self._details(by_name[name], row) if self.full else ()
            yield from self._legend(rows) if self.full else ()

    def _answer(self, title: str, lines: Sequence[Line], note: str | None) -> Iterator[str]:
        yield from self._wrap(title)
        for heading, text in lines:
            yield from self._wrap(text, f"  {heading}".ljust(_HEADING) + " ", " " * (_HEADING + 1))
        yield from [*self._wrap(note or "", "! ", "  "), ""]

    def _one_line_each(self, heading: str, answers: Sequence[tuple[str, Row, str | None]]) -> Iterator[str]:
        cells = [[heading, "Status", "Toffolis", "Qubits", "Whole", "Time", "Error", "Offset", "Classical"]]
        for name, row, note in answers:
            status = "outdated" if row["outdated"] else row["status"]
            figures = [show(row["total_toffolis"], "sci"), show(row["logical_qubits"], "count")]
            figures += [
                show(row["whole_toffolis"], "sci"),
                duration(row["whole_hours"]) if row["whole_hours"] else BLANK,
            ]
            figures += [show(_total_error(row), "mHa"), show(row["energy_offset"], "mHa")]
            reached = {True: "enough", False: "short", None: BLANK}[is_reached_classically(row)]
            cells.append([one_line(name), status + " !" * bool(note), *figures, reached])
        cells = [[encodable(cell, self.encoding) for cell in line] for line in cells]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        for line in cells:
            justified = (cell.rjust(size) for cell, size in zip(line[2:], widths[2:], strict=True))
            yield "  ".join([line[0].ljust(widths[0]), line[1].ljust(widths[1]), *justified])
        rules = " or ".join(dict.fromkeys(row["rule"] for _, row, _ in answers if "rule" in row))
        key = (
            "Toffolis and logical qubits are for one run of phase estimation, and the time is the whole algorithm's. "
            "The error, in which σ_PEA is one standard deviation, and the offset are in mHa. The last column says "
            "whether the classical checks already reach the budget."
        )
        key += f" The rule is {rules}." * bool(rules)
        yield from ["", *self._wrap(key + " A row with ! has a note." * any(note for *_, note in answers)), ""]

    def _details(self, rows: Sequence[Row], leading: Row) -> Iterator[str]:
        state = state_sentence(leading) if leading["runs"] else None
        yield from self._wrap(" ".join(filter(None, [papers_count_sentence(leading), state])))
        for note in dict.fromkeys(row["state_note"] for row in rows if row["state_note"]):
            yield from self._wrap(note)
        yield ""
        yield from grid_lines(
            [[encodable(cell, self.encoding) for cell in line] for line in grid_cells(rows)], self.width
        )
        for row in rows:
            if row is not leading and (note := warning(row)):
                yield from self._wrap(f"{row['rule']}: {note}", "! ", "  ")
        yield ""

    def _legend(self, rows: Sequence[Row]) -> Iterator[str]:
        for rule in rules_in(rows):
            yield from self._wrap(f"{rule.name}: {rule.description}.", rest="  ")
        if priced := [row for row in rows if row["total_toffolis"] is not None]:
            run = "Costs are for one run of phase estimation from a perfect initial state."
            yield from self._wrap(
                f"{RUN_AND_WHOLE if any(row['runs'] for row in priced) else run} {total_error_text(priced)}"
            )
        if any(row["lambda_eff_bound"] is not None for row in rows):
            yield from self._wrap(BOUND)
        yield ""

    def _wrap(self, text: str, first: str = "", rest: str = "") -> list[str]:
        text = encodable(one_line(text), self.encoding)
        return textwrap.wrap(text, self.width, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False)


def _in_brief(row: Row) -> str:
    cost = "" if row["total_toffolis"] is None else f" {show(row['total_toffolis'], 'sci')}"
    return f"{row['rule']}{cost} ({row['status']})"


def _total_error(row: Row) -> float | None:
    if "sigma_total" in row or row["offset_uncertainty"] is None:
        return row.get("sigma_total")
    return float(row["sigma_pea"] + row["offset_uncertainty"])


def _places(folder: Path, *, full: bool) -> list[str]:
    """The page is named only if it is no older than the table."""
    table, page = folder / table_path(RESOURCES.name), folder / RESULTS / "report.html"
    is_current = page.exists() and page.stat().st_mtime_ns >= table.stat().st_mtime_ns
    places = [f"Report: {page if is_current else '`dfthc run report` writes it'}", f"Tables: {table.parent}"]
    return places if full else [*places, "The same command with --full shows every figure and note."]
