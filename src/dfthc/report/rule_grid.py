"""Every figure of a molecule's rules as plain text, with a column for each rule."""

from collections.abc import Iterator, Sequence

from dfthc.analysis.rules import RULES
from dfthc.report.answer import angle_widths, has_papers_count_beside
from dfthc.report.columns import columns
from dfthc.report.resource_table import BITS_FROM
from dfthc.report.table import BLANK, Row, show

_GAP = "  "


def grid_cells(rows: Sequence[Row]) -> Iterator[list[str]]:
    """Each line's heading and values; a line with no values is a heading of those below."""

    def line(heading: str, values: Sequence[str]) -> list[list[str]]:
        return [[heading, *values]] if any(value != BLANK for value in values) else []

    def of(name: str, heading: str | None = None) -> list[list[str]]:
        (column,) = columns(name)
        return line(heading or column.title, [column.show(row) for row in rows])

    yield ["", *(row["rule"] for row in rows)]
    for name in ("status", "total_toffolis", "logical_qubits", "physical_qubits", "hours"):
        yield from of(name)
    if all(row["total_toffolis"] is None for row in rows):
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


def grid_lines(cells: Sequence[Sequence[str]], width: int) -> list[str]:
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


def _merged(orders: Sequence[Sequence[str]]) -> list[str]:
    """Each name once. One that only a later list has goes before the next name of that list which is known."""
    merged: list[str] = []
    for order in orders:
        for place, name in enumerate(order):
            if name not in merged:
                known = (merged.index(later) for later in order[place:] if later in merged)
                merged.insert(next(known, len(merged)), name)
    return merged
