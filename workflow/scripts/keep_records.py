"""Copy a finished campaign's chosen fits into results/records/: python keep_records.py CONFIG [CAMPAIGN FOLDER].

config/records.yaml gives a record for each of the paper's two rules. Any other config gives each molecule one record,
which has the config's name, from the molecule's first rule, and beside it all the restarts that it was chosen from. If
the config imports tables, the campaign's molecules replace their rows there.
"""

import json
import sys
from pathlib import Path

from dfthc.atomic import atomic_path, write_text
from dfthc.campaign.config.loading import load_campaign, read_config
from dfthc.campaign.stages.registry import GATHERED
from dfthc.factorization.factors_file import load_factors
from dfthc.tables.files import table_path
from dfthc.tables.rows import grouped
from dfthc.tables.schemas import FITS, MOLECULES, RESOURCES, SEARCH

RECORDS = Path("results/records")
config, campaign = Path(sys.argv[1]), Path(sys.argv[2] if len(sys.argv) > 2 else ".")
settings = load_campaign(read_config(config))


def copy(source: Path, target: Path) -> None:
    with atomic_path(target) as temporary:
        temporary.write_bytes((campaign / source).read_bytes())


def read(table, molecule=None):
    rows = table.read(campaign / table_path(table.name))
    return [row for row in rows if molecule in (None, row["molecule"])]


def keep(row, stem):
    if row["status"] != "ok":
        sys.exit(f"No record for {row['molecule']} by {row['rule']}: {row['note']}")
    record, [molecule] = RECORDS / row["molecule"] / f"{stem}.npz", read(MOLECULES, row["molecule"])
    copy(Path(row["path"]), record)
    name = row["molecule"]
    how = {
        "format_version": 1,
        "fit": dict(load_factors(record).metadata),
        "recheck": f"dfthc check {name} {record} --two-s {molecule['two_s']}",
        "rerun": f"dfthc run {name} --configfile {config.as_posix()}",
    }
    write_text(record.with_suffix(".json"), json.dumps(row | how, indent=2, ensure_ascii=False) + "\n")
    return record


if config.stem == "records":
    for row in read(RESOURCES):
        if row["rule"] in ("best", "robust"):
            keep(row, row["rule"])
else:
    for (molecule,), rows in grouped(read(RESOURCES), "molecule").items():
        restarts = read(SEARCH, molecule) or [SEARCH.pick(fit) for fit in read(FITS, molecule)]
        SEARCH.write(restarts, keep(rows[0], config.stem).with_suffix(".parquet"))

if settings.import_tables:
    replaced = {row["molecule"] for row in read(MOLECULES)}
    for kind, table in GATHERED.items():
        path = table_path(kind, Path(settings.import_tables))
        others = [row for row in table.read(path) if row["molecule"] not in replaced] if path.exists() else []
        rows = sorted([*others, *read(table)], key=lambda row: settings.listed.index(row["molecule"]))
        table.write(rows, path)
