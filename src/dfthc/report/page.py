"""The report: one page that holds its own figures, style and script, and asks the network for nothing."""

import base64
import re
from collections import Counter
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import yaml
from markupsafe import Markup

from dfthc.atomic import write_text
from dfthc.costing.models import COST_MODELS
from dfthc.report import resource_table
from dfthc.report.answer import (
    angle_widths,
    difference_lines,
    duration,
    leading_row,
    molecule_lines,
    papers_count_sentence,
    state_sentence,
)
from dfthc.report.campaign_tables import provenance, restarts_of
from dfthc.report.columns import columns
from dfthc.report.comparison import against_paper
from dfthc.report.figures import Chart, charts
from dfthc.report.results import Molecule, differences_of, rule_of
from dfthc.report.table import SHAPE, Column, Row, Table, show
from dfthc.report.tables import BUILDERS
from dfthc.report.text import for_html
from dfthc.tables.statuses import FitStatus, ResourceStatus

_OF_THE_CAMPAIGN = ("comparison", "statistics", "fronts", "baselines", "rank_trends")
_PIXELS_A_POINT = 1.4


def write_page(molecules: Sequence[Molecule], figures: Path, path: Path) -> None:
    """Write the page, with those figures that are in the folder `figures`."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dfthc.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"text": for_html, "show": _shown, "cell": _cell, "sort_key": _sort_key}
    environment.filters["duration"] = duration
    tables = {name: build(molecules) for name, build in BUILDERS.items()}
    failures = tables.pop("failures")
    ours = resource_table.resource_tables([row for molecule in molecules for row in molecule["resources"]])
    overview = Table(
        name="overview",
        title="At a glance",
        caption="",
        columns=columns(
            "molecule rule status total_toffolis logical_qubits physical_qubits hours within_budget whole_toffolis"
        ),
        rows=[row | {"note": None} for row in ours[0].rows],
    )
    differences, terms = differences_of(molecules)
    ours += resource_table.difference_tables(differences, terms) if differences else []
    ours += [tables.pop(name) for name in _OF_THE_CAMPAIGN]
    drawn = [_image(chart, file) for chart in charts(molecules) if (file := figures / f"{chart.stem}.svg").exists()]
    page = environment.get_template("page.html.j2").render(
        answers=[_answer(molecule, drawn) for molecule in molecules],
        figures={image["chart"].stem: image for image in drawn if image["chart"].molecule is None},
        is_compared=any(molecule.is_published and molecule.priced for molecule in molecules),
        differences=[
            {
                "row": row,
                "lines": difference_lines(row, [one for one in terms if one["difference"] == row["difference"]]),
            }
            for row in differences
        ],
        our_tables=ours if ours[0].rows else [],
        paper_tables=tables.values(),
        overview=overview,
        failures=failures,
        words=resource_table,
        total_error=resource_table.total_error_text([row for molecule in molecules for row in molecule.priced]),
        has_whole=any(row["runs"] for molecule in molecules for row in molecule.priced),
        version=version("dfthc"),
    )
    write_text(path, page)


def _answer(molecule: Molecule, images: Sequence[Row]) -> Row:
    statuses = Counter(row["status"] for row in restarts_of(molecule))
    settings = molecule.settings.shown()
    return {
        "molecule": molecule,
        "lead": _lead(molecule),
        "cards": [_card(molecule, row) for row in molecule["resources"]],
        "figures": [image for image in images if image["chart"].molecule is molecule],
        # Such an answer says itself why CCSD(T) was no check.
        "rests_on_dmrg": any(rule_of(row).is_headline and row["eps_dmrg"] is not None for row in molecule.priced),
        "restarts": statuses.total(),
        "pending": statuses[FitStatus.FITTED],
        "failed": statuses.total() - statuses[FitStatus.OK] - statuses[FitStatus.FITTED],
        "cost_model": COST_MODELS[molecule.settings.cost.model].label,
        "machine": molecule.settings.cost.machine,
        "provenance": provenance(molecule),
        "settings": yaml.safe_dump(settings, sort_keys=False, default_flow_style=None, allow_unicode=True),
    }


def _lead(molecule: Molecule) -> Row | None:
    if not molecule["resources"]:
        return None
    row = leading_row(molecule["resources"])
    return {"row": row, "lines": molecule_lines(row), "warning": resource_table.warning(row)}


def _card(molecule: Molecule, row: Row) -> Row:
    rule = rule_of(row)
    card: Row = {"row": row, "rule": rule, "warning": resource_table.warning(row)}
    if row["status"] == ResourceStatus.NO_FIT:
        return card
    return card | {
        "terms": rule.budget_terms(row),
        "share": min(1.0, row["sigma_total"] / row["eps_chem"]),
        "state": state_sentence(row) if row["runs"] else None,
        "paper": against_paper(molecule, row),
        "papers_count": papers_count_sentence(row),
        "angle_widths": angle_widths(row),
    }


def _image(chart: Chart, file: Path) -> Row:
    """As an image, an SVG keeps its ids to itself and can run nothing."""
    content = file.read_bytes()
    size = re.search(rb'viewBox="0 0 ([\d.]+) ([\d.]+)"', content)
    width, height = (round(_PIXELS_A_POINT * float(points)) for points in (size.groups() if size else (400, 300)))
    source = "data:image/svg+xml;base64," + base64.b64encode(content).decode()
    return {"chart": chart, "source": source, "width": width, "height": height}


def _shown(value: Any, style: str) -> Markup:
    return _typeset(show(value, style))


def _cell(row: Row, column: Column) -> Markup:
    return _typeset(column.show(row)) if column.is_number else for_html(column.show(row))


def _typeset(number: str) -> Markup:
    if power := re.fullmatch(r"(-?[\d.]+)e([-+]?\d+)", number):
        return Markup("{}×10<sup>{}</sup>").format(power[1].replace("-", "−"), str(int(power[2])).replace("-", "−"))
    return for_html(number.replace("-", "−"))


def _sort_key(row: Row, column: Column) -> str:
    """The numbers that a cell sorts by."""
    return " ".join(
        f"{row[name]:.12g}"
        for name in (SHAPE if column.style == "shape" else [column.name])
        if row.get(name) is not None
    )
