"""What every run does between taking its folder and starting its first job."""

import json
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from dfthc.atomic import write_text
from dfthc.campaign import layout, mending, migrations, molecules
from dfthc.campaign.campaign_plan import CampaignPlan
from dfthc.campaign.differences import doubts
from dfthc.errors import DfthcError
from dfthc.report.text import one_line

# The config of the live run, which its cluster jobs read, so that editing the user's file cannot break them.
LIVE_CONFIG = layout.STATE / "config.json"


@contextmanager
def opened(plan: CampaignPlan) -> Iterator[CampaignPlan]:
    """Get the integrals that no job can get, and reopen the jobs that must run again. The folder must be held.

    Yields:
        The plan for the folder as it then is.
    """
    root = plan.root
    write_text(root / LIVE_CONFIG, json.dumps(plan.campaign.config, default=str))
    for name in plan.requested:
        config = plan.campaign.molecules[name]
        try:
            molecules.prepare(config, root, allow_download=config.compute.download)
        except DfthcError as error:
            others = " To go on without it, name the other molecules as targets." * (len(plan.requested) > 1)
            raise DfthcError(f"{name}: {error}{others}") from None
    for name in plan.requested:
        migrations.mark_as_current(root, name)
        shutil.rmtree((root / layout.failure_note("", name)).parent, ignore_errors=True)
    plan = plan.anew()
    for name, weights in plan.campaign.differences.items():
        for doubt in doubts(plan, name) if weights.keys() & set(plan.requested) else ():
            print(f"Warning about the difference {one_line(name)}: {doubt}", file=sys.stderr)
    mending.reopen(plan)
    with mending.removing_partial_files(root):
        yield plan
