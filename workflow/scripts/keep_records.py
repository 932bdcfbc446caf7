"""Copy a finished campaign's chosen fits into results/records/: python keep_records.py CONFIG [CAMPAIGN FOLDER].

config/records.yaml gives a record for each rule, and all its tables. Any other config gives each molecule one record,
which has the config's name, from the molecule's first rule, and beside it all the restarts of the molecule's rounded
settings.
"""

import json
import sys
from pathlib import Path

from dfthc.atomic import atomic_path, write_text
from dfthc.campaign import layout
from dfthc.campaign.stages.registry import GATHERED
from dfthc.factorization.factors_file import load_factors
from dfthc.tables.rows import grouped
from dfthc.tables.schemas import FITS, MOLECULES, RESOURCES, SEARCH

RECORDS = Path("results/records")
config, campaign = Path(sys.argv[1]), Path(sys.argv[2] if len(sys.argv) > 2 else ".")


def copy(source: Path, target: Path) -> None:
    with atomic_path(target) as temporary:
        temporary.write_bytes((campaign / source).read_bytes())


def read(table, molecule=None):
    rows = table.read(campaign / layout.table_path(table.name))
    return [row for row in rows if molecule in (None, row["molecule"])]


def keep(row, name):
    if row["status"] != "ok":
        sys.exit(f"No record for {row['molecule']} by {row['rule']}: {row['note']}")
    record, [molecule] = RECORDS / row["molecule"] / f"{name}.npz", read(MOLECULES, row["molecule"])
    copy(Path(row["path"]), record)
    sector = f"--electrons {molecule['electrons']} --two-s {molecule['two_s']}"
    how = {
        "format_version": 1,
        "fit": dict(load_factors(record).metadata),
        "recheck": f"dfthc check {molecule['origin']} {record} {sector}",
        "rerun": f"dfthc run {row['molecule']} --configfile {config.as_posix()}",
    }
    write_text(record.with_suffix(".json"), json.dumps(row | how, indent=2, ensure_ascii=False) + "\n")
    return record


if config.stem == "records":
    for kind in GATHERED:
        copy(layout.table_path(kind), layout.table_path(kind, RECORDS / "campaign"))
    for row in read(RESOURCES):
        keep(row, row["rule"])
else:
    for (molecule,), rows in grouped(read(RESOURCES), "molecule").items():
        restarts = read(SEARCH, molecule) or [SEARCH.pick(fit) for fit in read(FITS, molecule)]
        SEARCH.write(restarts, keep(rows[0], config.stem).with_suffix(".parquet"))
