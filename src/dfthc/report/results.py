"""What a report is made from: the campaign's Parquet tables, its config, and the paper's printed figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pyarrow.csv

from dfthc.analysis.rules import RULES
from dfthc.analysis.rules.rule import Rule
from dfthc.analysis.settings import AnalysisSettings
from dfthc.costing.estimate import is_papers_count
from dfthc.costing.surface_code import physical_cost
from dfthc.locations import project_root
from dfthc.report.answer import leading_row
from dfthc.report.table import Row
from dfthc.tables.files import RESULTS, table_path
from dfthc.tables.schemas import TABLES
from dfthc.tables.statuses import FitStatus, ResourceStatus

FITTED, RECOMPUTED, QUOTED = "fitted", "recomputed", "quoted"


@dataclass(frozen=True, eq=False)
class Molecule:
    """One molecule of the campaign. Indexing it by a table's name gives its rows of that table."""

    about: Row
    settings: AnalysisSettings
    tables: Mapping[str, list[Row]]

    def __getitem__(self, kind: str) -> list[Row]:
        return self.tables[kind]

    @property
    def name(self) -> str:
        """Its key in the config."""
        return self.about["molecule"]

    @property
    def label(self) -> str:
        """Its name for people."""
        return self.about["label"] or self.name

    @property
    def orbitals(self) -> int:
        """N."""
        return self.about["orbitals"]

    @property
    def is_published(self) -> bool:
        """Whether it has the name, the orbitals and the electrons of one of the paper's molecules."""
        printed = published_row("molecules", self.name)
        return printed is not None and all(printed[size] == self.about[size] for size in ("orbitals", "electrons"))

    @property
    def mark(self) -> Row:
        """What every row of ours starts from."""
        return {"molecule": self.name, "label": self.label, "source": FITTED}

    @property
    def priced(self) -> list[Row]:
        """Its rows of the resource table that have a cost."""
        return [row for row in self["resources"] if row["status"] != ResourceStatus.NO_FIT]

    @property
    def leading(self) -> Row:
        """The priced row that stands for it: its one answer if it has one, or else the first whose rule is met."""
        return leading_row(self.priced)

    @property
    def priced_as_the_paper(self) -> list[Row]:
        """Its priced rows for the paper's tables: in the paper's count, and on the paper's kind of hardware."""
        return [_as_the_paper(row, self.settings.cost.physical_error_rate) for row in self.priced]

    def validated(self, kind: str = "fits") -> list[Row]:
        """Its restarts that CCSD(T) has validated."""
        return [row for row in self[kind] if row["status"] == FitStatus.OK and row.get("eps_corr", 0) is not None]

    def fit_at(self, path: str) -> Row:
        """The restart whose factors are at `path`; empty if the tables lack it."""
        return next((row for row in self["fits"] if row["path"] == path), {})


def _as_the_paper(row: Row, physical_error_rate: float) -> Row:
    if not is_papers_count(row["cost_model"]):
        ratio = row["step_toffolis"] / row["arxiv_step_toffolis"]
        gains = {name: row[name] and ratio * row[name] for name in ("improvement_df", "improvement_thc")}
        counts = {name: row[f"arxiv_{name}"] for name in ("step_toffolis", "logical_qubits", "total_toffolis")}
        row = row | gains | counts | {"cost_model": "arxiv", "max_qubits": None}
    layout = physical_cost(row["logical_qubits"], row["total_toffolis"], physical_error_rate=physical_error_rate)
    return row | {"physical_qubits": layout.physical_qubits, "hours": layout.hours}


def rule_of(row: Row) -> Rule:
    """The rule behind a row of the resource table."""
    return RULES[row["rule"]]


def read_results(settings: Mapping[str, AnalysisSettings], folder: Path = RESULTS) -> list[Molecule]:
    """The molecules in a folder of results, with the `settings` of each. A missing table counts as empty."""
    tables: dict[str, list[Row]] = {}
    for kind, table in TABLES.items():
        path = table_path(kind, folder)
        tables[kind] = table.read(path) if path.exists() else []
    molecules = []
    for about in tables["molecules"]:
        name = about["molecule"]
        own = {kind: [row for row in rows if row.get("molecule") == name] for kind, rows in tables.items()}
        names = {term["difference"] for term in own["difference_terms"]}
        own["differences"] = [row for row in tables["differences"] if row["difference"] in names]
        molecules.append(Molecule(about, settings.get(name) or AnalysisSettings(), own))
    return molecules


def differences_of(molecules: Sequence[Molecule]) -> tuple[list[Row], list[Row]]:
    """The differences that the molecules are in, each once, and their states."""
    rows = {row["difference"]: row for molecule in molecules for row in molecule["differences"]}
    terms = [term for molecule in molecules for term in molecule["difference_terms"]]
    return list(rows.values()), [term for name in rows for term in terms if term["difference"] == name]


@cache
def published(name: str) -> tuple[Row, ...]:
    """A published table's rows, marked as quoted, with None where nothing is printed."""
    labels = {row["molecule"]: row["name"] for row in _printed("molecules")}
    return tuple(row | {"label": labels.get(row.get("molecule")), "source": QUOTED} for row in _printed(name))


def _printed(name: str) -> list[Row]:
    # `costing.published` gives data frames, and pandas takes longer to import than the tables take to write.
    path = project_root() / "resources" / "published" / f"{name}.csv"
    blanks = pyarrow.csv.ConvertOptions(null_values=[""], strings_can_be_null=True)
    return pyarrow.csv.read_csv(path, pyarrow.csv.ReadOptions(use_threads=False), convert_options=blanks).to_pylist()


def published_row(name: str, molecule: str) -> Row | None:
    """A molecule's first row in a published table."""
    return next((row for row in published(name) if row["molecule"] == molecule), None)
