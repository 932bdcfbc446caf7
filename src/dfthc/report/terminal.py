"""The resource table on a terminal: plain text that wraps, and is never cut short."""

import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

from dfthc.analysis.rules import RULES
from dfthc.report.answer import (
    angle_widths,
    answer_sentences,
    duration,
    has_papers_count_beside,
    papers_count_sentence,
    state_sentence,
)
from dfthc.report.columns import columns
from dfthc.report.resource_table import (
    BITS_FROM,
    BOUND,
    NO_ROWS,
    RUN_AND_WHOLE,
    rules_in,
    total_error_text,
    warning,
)
from dfthc.report.table import BLANK, Row, show
from dfthc.report.text import encodable, one_line
from dfthc.tables.rows import grouped
from dfthc.tables.schemas import RESOURCES
from dfthc.tables.statuses import ResourceStatus

_WIDTH, _LEAST_WIDTH = 80, 44
_GAP = "  "


def print_resources(path: Path) -> None:
    """Print the resource table at `path`, its notes, and where the other results are."""
    width = max(_LEAST_WIDTH, min(_WIDTH, shutil.get_terminal_size().columns))
    rows: list[Row] = [dict(row) for row in RESOURCES.read(path)]
    print(resources_text(rows, _places(Path(path)), width=width, encoding=sys.stdout.encoding or "utf-8"))


def resources_text(
    rows: Sequence[Row], places: Sequence[str] = (), *, width: int = _WIDTH, encoding: str = "utf-8"
) -> str:
    """A block a molecule: its one answer in words, if it has a headline rule, and then a column a rule."""

    def wrap(text: str, first: str = "", rest: str = "") -> list[str]:
        text = encodable(one_line(text), encoding)
        return textwrap.wrap(text, width, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False)

    lines = [""]
    for (name,), own in grouped(rows, "molecule").items():
        label = own[0]["label"] or name
        lines += wrap(f"{label}{'' if label == name else f' [{name}]'}, N = {own[0]['orbitals']}")
        headline = own[0] if RULES[own[0]["rule"]].is_headline else None
        if headline:
            lines.append("")
            for sentence in [_cost_sentence(headline), *answer_sentences(headline)]:
                lines += wrap(sentence, _GAP, _GAP)
            if whole := _whole_sentences(headline):
                lines += ["", *wrap(whole, _GAP, _GAP)]
            lines += [*wrap(warning(headline) or "", "! ", "  "), ""]
        lines += _grid([[encodable(cell, encoding) for cell in line] for line in _cells(own)], width)
        for row in own:
            if row is not headline and (note := warning(row)):
                lines += wrap(f"{row['rule']}: {note}", "! ", "  ")
        told = {None, headline and headline["state_note"]}
        for note in dict.fromkeys(row["state_note"] for row in own if row["state_note"] not in told):
            lines += wrap(note, rest="  ")
        lines.append("")
    if rows:
        for rule in rules_in(rows):
            lines += wrap(f"{rule.name}: {rule.description}.", rest="  ")
        if priced := _priced(rows):
            run = "Costs are for one run of phase estimation from a perfect initial state."
            run = RUN_AND_WHOLE if any(row["runs"] for row in priced) else run
            lines += wrap(f"{run} {total_error_text(priced)}")
        if any(row["lambda_eff_bound"] is not None for row in rows):
            lines += wrap(BOUND)
    else:
        lines += wrap(NO_ROWS)
    # A path stays on one line, so that it can be copied.
    return "\n".join([*lines, "", *(encodable(place, encoding) for place in places)]).rstrip()


def _priced(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if row["status"] != ResourceStatus.NO_FIT]


def _cost_sentence(row: Row) -> str:
    if row["status"] == ResourceStatus.NO_FIT:
        return f"There is no answer by the rule {row['rule']} (status {row['status']})."
    cost = f"{show(row['total_toffolis'], 'sci')} Toffolis on {show(row['logical_qubits'], 'count')} logical qubits"
    return f"{cost} for one run (rule {row['rule']}, status {row['status']}). {papers_count_sentence(row) or ''}"


def _whole_sentences(row: Row) -> str | None:
    if not row["runs"]:
        return row["state_note"]
    return (
        f"The whole algorithm takes {show(row['whole_toffolis'], 'sci')} Toffolis on "
        f"{show(row['whole_logical_qubits'], 'count')} logical qubits, or {duration(row['whole_hours'])} on "
        f"{show(row['whole_physical_qubits'], 'sci')} physical qubits. {state_sentence(row)} {row['state_note']}"
    )


def _merged(orders: Sequence[Sequence[str]]) -> list[str]:
    """Each name once. One that only a later list has goes before the next name of that list which is known."""
    merged: list[str] = []
    for order in orders:
        for place, name in enumerate(order):
            if name not in merged:
                known = (merged.index(later) for later in order[place:] if later in merged)
                merged.insert(next(known, len(merged)), name)
    return merged


def _cells(rows: Sequence[Row]) -> Iterator[list[str]]:
    """Each line's heading and values; a line with no values is a heading of those below."""

    def line(heading: str, values: Sequence[str]) -> list[list[str]]:
        return [[heading, *values]] if any(value != BLANK for value in values) else []

    def of(name: str, heading: str | None = None) -> list[list[str]]:
        (column,) = columns(name)
        return line(heading or column.title, [column.show(row) for row in rows])

    yield ["", *(row["rule"] for row in rows)]
    for name in ("status", "total_toffolis", "logical_qubits", "physical_qubits", "hours"):
        yield from of(name)
    if not _priced(rows):
        return
    if any(map(has_papers_count_beside, rows)):
        yield ["By the paper's count"]
        yield from of("arxiv_total_toffolis", "  Toffolis")
        yield from of("arxiv_logical_qubits", "  Logical qubits")
        yield from of("arxiv_step_toffolis", "  Toffolis a step")
    if any(row["runs"] for row in rows):
        yield ["Whole algorithm"]
        for column in columns("whole_toffolis whole_physical_qubits whole_hours runs overlap state_toffolis"):
            yield from of(column.name, f"  {column.heading}")
    yield ["Encoding"]
    yield from of("shape", "  Shape (R, B, C)")
    widths = [f"({row['b_coeff']}, {angle_widths(row)})" if row["b_rot"] else BLANK for row in rows]
    yield from line("  Bits (coeff, rot)", widths)
    yield from line("  Bits from", [row["bits_from"] if row["bits_from"] in BITS_FROM else BLANK for row in rows])
    yield from of("step_toffolis", "  Toffolis a step")
    yield from of("lambda_eff", "  λ_eff (Ha)")
    yield from of("lambda_eff_bound", "  its lower bound")
    yield from of("improvement_df", "  Gain over DF")
    yield from of("improvement_thc", "  Gain over THC")
    yield ["Error budget (mHa)"]
    budgets = [dict(RULES[row["rule"]].budget_terms(row)) for row in rows]
    for symbol in _merged([list(terms) for terms in budgets]):
        yield from line(f"  {symbol}", [show(terms.get(symbol), "mHa") for terms in budgets])
    yield from of("sigma_total", "  Total")
    yield from of("eps_chem", "  Allowed")
    yield from of("energy_offset", "Offset to add (mHa)")
    yield from of("eps_dmrg", "DMRG check (mHa)")
    yield from of("draws", "Restarts chosen from")


def _grid(cells: Sequence[Sequence[str]], width: int) -> list[str]:
    """Rules that do not fit side by side go in a further block."""
    full = [line for line in cells if len(line) > 1]
    heading_width, *widths = (max(map(len, column)) for column in zip(*full, strict=True))
    each = max(widths)
    per_block = max(1, (width - heading_width) // (each + len(_GAP)))
    lines = []
    for start in range(1, len(widths) + 1, per_block):
        block = [
            _GAP.join([line[0].ljust(heading_width), *(cell.rjust(each) for cell in line[start : start + per_block])])
            for line in cells
        ]
        lines += [block[0], "-" * len(block[0]), *(line.rstrip() for line in block[1:]), ""]
    return lines[:-1]


def _places(path: Path) -> list[str]:
    """Those that exist, and are no older than the table."""
    results, written = path.parent.parent, path.stat().st_mtime_ns

    def is_current(other: Path) -> bool:
        return other.exists() and other.stat().st_mtime_ns >= written

    endings = "{md,csv,tex,parquet}" if is_current(path.with_suffix(".md")) else "parquet"
    places = [f"Tables:  {path.with_suffix('')}.{endings}"]
    if is_current(results / "figures"):
        places.append(f"Figures: {results / 'figures'}")
    page = results / "report.html"
    return [*places, f"Report:  {page}" if is_current(page) else "Report:  `dfthc run report` writes it"]
