import pyarrow.parquet as pq
import pytest

from dfthc.errors import DfthcError
from dfthc.tables.schemas import SCHEMAS, read_rows, read_table, write_rows
from tests.analysis.rows import restart
from tests.support import ROOT


def test_rows_come_back_as_they_were_and_a_missing_figure_stays_missing(tmp_path):
    rows = [restart(14, 0, 0.1), restart(14, 1, 0, status="diverged", loss=float("nan"))]
    write_rows("fits", rows, tmp_path / "fits.parquet")
    assert read_rows(tmp_path / "fits.parquet") == [rows[0], rows[1] | {"loss": None}]
    assert read_table(tmp_path / "fits.parquet").eps_corr.isna().tolist() == [False, True]


def test_a_cut_table_and_a_newer_one_are_refused(tmp_path):
    path = tmp_path / "fits.parquet"
    write_rows("fits", [], path)
    pq.write_table(pq.read_table(path).replace_schema_metadata({"dfthc.format_version": "2"}), path)
    with pytest.raises(DfthcError, match="newer"):
        read_rows(path)
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(DfthcError, match="damaged"):
        read_rows(path)


@pytest.mark.parametrize("kind", ["fits", "resources"])
def test_the_manual_names_every_column(kind):
    manual = (ROOT / "docs" / "tables.md").read_text(encoding="utf-8")
    assert [name for name in SCHEMAS[kind].names if f"`{name}`" not in manual] == []
