import csv
import math
import shutil
import subprocess

import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from dfthc.report.files import TABLE_NAMES, table_files
from dfthc.report.results import read_results
from dfthc.report.tables import BUILDERS, write_tables
from dfthc.report.text import for_latex, for_markdown, one_line
from dfthc.tables.parquet import TABLE_VERSION
from dfthc.tables.schemas import RESOURCES

PAPER = ["fe2s2", "fe4s4", "femoco54", "femoco76", "cpd1x", "xviii56", "xviii100", "xviii150"]


@pytest.fixture(scope="module")
def folder(mixed):
    write_tables(mixed[1], mixed[0] / "tables")
    return mixed[0] / "tables"


def pick(rows, **wanted):
    return [row for row in rows if all(row.get(name) == value for name, value in wanted.items())]


def read_rows(path):
    return pq.read_table(path).to_pylist()


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_an_empty_folder_gives_the_files_that_the_workflow_expects(tmp_path):
    write_tables(read_results({}, tmp_path), tmp_path / "results/tables")
    written = {str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*.*")}
    assert written == set(table_files("parquet", "csv", "md", "tex"))
    costs = read_rows(tmp_path / "results/tables/table5_costs.parquet")
    for source in ("quoted", "recomputed"):
        assert [row["molecule"] for row in pick(costs, method="DFTHC", source=source)] == PAPER
    assert not pick(costs, source="fitted")


def test_the_csv_holds_the_parquet_in_hartree(folder):
    rows, texts = read_rows(folder / "resources.parquet"), read_csv(folder / "resources.csv")
    assert list(texts[0]) == list(RESOURCES.columns)
    assert {row["status"] for row in rows} == {"ok", "nearest", "no_fit"}
    assert [text["eps_corr"] and float(text["eps_corr"]) for text in texts] == [row["eps_corr"] or "" for row in rows]
    people = (folder / "resources.md").read_text()
    assert "ε_corr (mHa)" in people and " -0.100 " in people and "this is the nearest" in people


def test_every_table_has_a_version_and_says_where_its_values_are_from(folder):
    for name in TABLE_NAMES:
        assert pq.read_schema(folder / f"{name}.parquet").metadata[b"dfthc.format_version"] == b"%d" % TABLE_VERSION
        if name not in ("comparison", "failures"):
            sources = {row["source"] for row in read_rows(folder / f"{name}.parquet")}
            assert sources and sources <= {"fitted", "recomputed", "quoted"}


def test_recomputed_rows_match_the_print_and_borrow_none_of_it(folder):
    costs = read_rows(folder / "table5_costs.parquet")
    again = {row["molecule"]: row for row in pick(costs, source="recomputed")}
    assert (again["fe2s2"]["step_toffolis"], again["femoco54"]["step_toffolis"]) == (3906, 10077)
    assert again["fe2s2"]["total_toffolis"] == pytest.approx(3.97e7, rel=1e-3)
    assert again["fe4s4"]["improvement_df"] == pytest.approx(23.3, abs=0.05)
    assert all(row["lambda_eff"] is None and row["eps_corr"] is None for row in again.values())
    (total,) = pick(read_rows(folder / "table3_step.parquet"), source="recomputed", group="step")
    assert (total["toffolis"], total["persistent_qubits"], total["temporary_qubits"]) == (9997, 1021, 110)
    (law,) = pick(read_rows(folder / "scaling.parquet"), source="recomputed", quantity="step_toffolis")
    assert law["exponent"] == pytest.approx(0.96, abs=0.005)


def test_our_rows_take_each_tables_convention(folder):
    def ours(name, **wanted):
        (row,) = pick(read_rows(folder / f"{name}.parquet"), molecule="fe2s2", source="fitted", **wanted)
        return row

    bounds = ours("table2_bounds")
    assert (bounds["e_sos"], bounds["e_upper"], bounds["lambda_eff_bound"]) == pytest.approx((-117.58, -116.605, 3.63))
    costs = ours("table5_costs", rule="best")
    assert (costs["e_gap"], costs["eps_corr"]) == pytest.approx((1.2, 1e-4))
    family = ours("best_by_family", family="B=3N/4 C=N/4")
    assert (family["e_gap"], family["rough_step_toffolis"], family["cheapest"]) == (pytest.approx(1.04), 3742, True)
    missed = ours("best_by_family", family="THC-like")
    assert (missed["eps_corr"], missed["passed"], missed["cheapest"]) == (pytest.approx(4e-3), False, False)
    errors = ours("table6_correlation_errors", rule="best")
    names = ("e_scf", "e_corr_dmrg", "eps_total_ccsd_t", "eps_total_dmrg")
    assert [errors[name] for name in names] == pytest.approx([-116.386, -0.2174, 2.1e-3, 1.6e-3])


def test_the_comparison_prices_ours_as_the_paper_does(fe2s2_with):
    totals = []
    for cost in ({}, {"model": "journal", "sigma_pea": 5e-4}):
        molecules = fe2s2_with(cost=cost, bit_scan={"enabled": False})
        (row,) = pick(BUILDERS["comparison"](molecules).rows, case="refit", quantity="Toffolis")
        assert (row["quoted"], row["difference"]) == (3.97e7, row["fitted"] - 3.97e7)
        assert ("Priced again" in (row["note"] or "")) == bool(cost)
        totals.append(row["fitted"])
    assert totals == [2792 * math.ceil(math.pi / 2 * math.sqrt(1.2 * (2 * 17.14 - 1.2)) / 1e-3)] * 2


def test_a_looser_threshold_than_the_papers_is_flagged(fe2s2_with):
    molecules = fe2s2_with(selection={"sigma_corr": 5e-3, "mean_corr": 1e-3, "eps_chem": 1e-2})
    rows = pick(BUILDERS["comparison"](molecules).rows, case="robust", quantity="Toffolis")
    assert len(rows) == 2 and all("within the paper's 0.7 mHa" in row["note"] for row in rows)


def test_a_namesake_is_not_compared(folder):
    assert {row["molecule"] for row in read_rows(folder / "comparison.parquet")} == {"fe2s2"}
    assert not pick(read_rows(folder / "table1_history.parquet"), source="fitted")
    (row,) = pick(read_rows(folder / "table5_costs.parquet"), molecule="femoco54", source="fitted")
    assert "not the paper's femoco54" in row["note"]


def test_too_few_restarts_and_failures_are_told(folder):
    statistics = pick(read_rows(folder / "statistics.parquet"), molecule="fe2s2")
    assert [row["family"] for row in statistics if "Too few" in (row["note"] or "")] == ["THC-like"]
    failed = [(row["molecule"], row["status"]) for row in read_rows(folder / "failures.parquet")]
    assert failed == [("fe2s2", "scf_failed"), ("broken", "ccsd_failed"), ("broken", "reference_failed")]


def test_an_empty_table_says_why(folder):
    notes = {row["molecule"]: row["note"] for row in read_rows(folder / "baselines.parquet")}
    assert "judged by CCSD(T), which is no check here" in notes["broken"] and "not been run" in notes["fe2s2"]
    assert "no `differences`" in (folder / "differences.md").read_text()


def test_a_spreadsheet_finds_no_formula(folder, awkward):
    assert pick(read_csv(folder / "resources.csv"), molecule="femoco54")[0]["label"] == "'" + awkward
    assert read_csv(folder / "failures.csv")[0]["cause"] == "'" + awkward


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.text("a1 _*[]()<>&|\\#~$!;/\n{}%^水", min_size=1))
def test_any_text_stays_text(text):
    parser = MarkdownIt().enable(["table", "strikethrough"])
    cells = [token for token in parser.parse(f"| x{for_markdown(text)} | y |\n|-|-|") if token.type == "inline"]
    assert [[(part.type, part.content) for part in cell.children] for cell in cells] == [
        [("text", "x" + one_line(text))],
        [("text", "y")],
    ]
    assert for_latex(text).isascii()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles_alone_and_inside_a_paper(folder, tmp_path):
    inputs = "".join(rf"\input{{{path.stem}}}" for path in sorted(folder.glob("*.tex")))
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    start = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    (tmp_path / "paper.tex").write_text(start + inputs + r"\typeout{reached the end}\end{document}")
    for name in ("resources", "paper"):
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", name]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
        assert result.returncode == 0, result.stdout[-2000:]
        log = (tmp_path / f"{name}.log").read_text(errors="replace")
        assert "Missing character" not in log and "Overfull \\vbox" not in log
    assert "reached the end" in result.stdout
