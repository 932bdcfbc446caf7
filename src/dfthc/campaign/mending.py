"""Before a run: finding the finished jobs whose files are lost, damaged or out of date, so that they run again."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dfthc.campaign import layout
from dfthc.campaign.campaign_plan import CampaignPlan
from dfthc.campaign.records import damaged_files, read_note
from dfthc.campaign.stages.restarts import forget
from dfthc.campaign.steps.registry import STEPS, tables_source
from dfthc.tables.files import RESULTS

_MOST_NAMED = 3


def reopen(plan: CampaignPlan, *, is_dry_run: bool = False) -> list[str]:
    """Say what is damaged, and remove it with the records of its jobs. Returns those records."""
    root, jobs = plan.root, [job for molecule in plan.known for job in molecule.jobs.values()]
    # A job that has left neither its record nor an output has just not run yet.
    begun = [job.record for job in jobs if any((root / one).exists() for one in (job.record, *job.outputs))]
    steps = [record for record in map(layout.step_record, STEPS) if (root / record).exists()]
    faults = {record: files for record in (*begun, *steps) if (files := damaged_files(root, record))}
    damaged = list(dict.fromkeys(path for files in faults.values() for path in files))
    if damaged:
        more = f", and {len(damaged) - _MOST_NAMED} more" * (len(damaged) > _MOST_NAMED)
        print(f"Lost or damaged, and to be made again: {', '.join(damaged[:_MOST_NAMED])}{more}.", file=sys.stderr)
    gathered = read_note(root / layout.step_record("gather")) or {}
    is_stale = faults.keys() - {layout.step_record("report")} or gathered.get("source") != tables_source(plan)
    reopened = list(dict.fromkeys([*faults, *(map(layout.step_record, STEPS) if is_stale else ())]))
    for path in () if is_dry_run else map(Path, (*damaged, *reopened)):
        if path.match("factors/*/seed*.npz"):
            forget(root, path)
        (root / path).unlink(missing_ok=True)
    return reopened


@contextmanager
def removing_partial_files(root: Path) -> Iterator[None]:
    """Remove what an earlier run was killed in the middle of. Its cluster jobs have until the block ends to finish."""
    leftovers = list((root / RESULTS).absolute().rglob(".partial-*"))
    try:
        yield
    finally:
        for path in leftovers:
            with suppress(OSError):
                path.unlink()
