"""Copy a finished run of config/records.yaml into results/records/: python keep_records.py [CAMPAIGN FOLDER]."""

import json
import sys
from pathlib import Path

from dfthc.atomic import atomic_path, write_text
from dfthc.campaign import layout
from dfthc.campaign.stages.registry import GATHERED
from dfthc.factorization.factors_file import load_factors
from dfthc.tables.schemas import MOLECULES, RESOURCES

RECORDS = Path("results/records")
campaign = Path(sys.argv[1] if len(sys.argv) > 1 else ".")


def copy(source: Path, target: Path) -> None:
    with atomic_path(target) as temporary:
        temporary.write_bytes((campaign / source).read_bytes())


for kind in GATHERED:
    copy(layout.table_path(kind), layout.table_path(kind, RECORDS / "campaign"))
molecules = {row["molecule"]: row for row in MOLECULES.read(campaign / layout.table_path("molecules"))}
for row in RESOURCES.read(campaign / layout.table_path("resources")):
    if row["status"] != "ok":
        print(f"No record for {row['molecule']} by {row['rule']}: {row['note']}")
        continue
    record, molecule = RECORDS / row["molecule"] / f"{row['rule']}.npz", molecules[row["molecule"]]
    copy(Path(row["path"]), record)
    sector = f"--electrons {molecule['electrons']} --two-s {molecule['two_s']}"
    how = {
        "format_version": 1,
        "fit": dict(load_factors(record).metadata),
        "recheck": f"dfthc check {molecule['origin']} {record} {sector}",
        "rerun": f"dfthc run {row['molecule']} --configfile config/records.yaml",
    }
    write_text(record.with_suffix(".json"), json.dumps(row | how, indent=2, ensure_ascii=False) + "\n")
