import subprocess
import sys
from typing import get_args, get_type_hints

import pyarrow.parquet as pq
import pytest

from dfthc.errors import DfthcError
from dfthc.tables.schemas import FITS, STATISTICS, TABLES, read_table
from dfthc.tables.statuses import DmrgStatus, FitStatus, ReferenceStatus, ResourceStatus
from tests.analysis.rows import restart
from tests.released.folder import RELEASED_RECORDS
from tests.support import ROOT

RECORDS = sorted((RELEASED_RECORDS / "campaign").glob("*.parquet"))


def test_rows_come_back_as_they_were_and_a_missing_figure_stays_missing(tmp_path):
    rows = [restart(14, 0, 0.1), restart(14, 1, 0, status="diverged", loss=float("nan"))]
    FITS.write(rows, tmp_path / "fits.parquet")
    read = FITS.read(tmp_path / "fits.parquet")
    assert read == [rows[0], rows[1] | {"loss": None}]
    assert read[1]["status"] is FitStatus.DIVERGED
    assert read_table(tmp_path / "fits.parquet").eps_corr.isna().tolist() == [False, True]


@pytest.mark.parametrize(("mistake", "named"), [({"eps_cor": 0.1}, "eps_cor"), ({"status": "okay"}, "okay")])
def test_a_misspelt_column_or_status_is_refused(tmp_path, mistake, named):
    with pytest.raises(ValueError, match=named):
        FITS.write([restart(14, 0, 0.1) | mistake], tmp_path / "fits.parquet")
    assert list(tmp_path.iterdir()) == []


def test_a_cut_table_and_a_newer_one_are_refused(tmp_path):
    path = tmp_path / "fits.parquet"
    FITS.write([], path)
    pq.write_table(pq.read_table(path).replace_schema_metadata({"dfthc.format_version": "2"}), path)
    with pytest.raises(DfthcError, match="newer"):
        FITS.read(path)
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(DfthcError, match="damaged"):
        FITS.read(path)


@pytest.mark.parametrize("path", RECORDS, ids=lambda path: path.stem)
def test_a_stored_table_opens_whole_and_later_columns_are_null(path, tmp_path):
    table, stored = TABLES[path.stem], pq.read_table(path)
    assert [field for field in table.schema if field.name in stored.column_names] == list(stored.schema)
    blank = dict.fromkeys(table.columns)
    assert table.read(path) == [blank | row for row in stored.to_pylist()]
    assert set(read_table(path)) == set(table.columns)
    table.write(table.read(path), tmp_path / path.name)
    assert pq.read_table(tmp_path / path.name).select(stored.column_names).equals(stored)


def test_every_outcome_of_a_check_has_a_status():
    from dfthc.validation.check import Validation
    from dfthc.validation.dmrg.state import DmrgState
    from dfthc.validation.reference import Reference

    for result, statuses in ((Validation, FitStatus), (Reference, ReferenceStatus), (DmrgState, DmrgStatus)):
        outcomes = get_args(get_type_hints(result)["status"])
        assert "ok" in outcomes and all(statuses(outcome).meaning for outcome in outcomes)


def test_writing_and_reading_rows_does_not_load_pandas(tmp_path):
    script = (
        "import sys; from dfthc.tables.schemas import FITS; "
        "FITS.write([{'seed': 1, 'status': 'ok'}], sys.argv[1]); FITS.read(sys.argv[1]); print('pandas' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "fits.parquet"], capture_output=True, check=True)
    assert done.stdout.strip() == b"False"


@pytest.mark.parametrize("table", [table for table in TABLES.values() if table is not STATISTICS], ids=lambda t: t.name)
def test_the_manual_names_every_column(table):
    """Those of `statistics` follow a pattern, which the manual gives."""
    manual = (ROOT / "docs" / "tables.md").read_text(encoding="utf-8")
    assert [name for name in (table.name, *table.columns, *ResourceStatus) if f"`{name}`" not in manual] == []
