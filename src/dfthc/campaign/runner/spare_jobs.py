"""Whether work that was planned in case of need turns out to be needed."""

from dataclasses import replace

from dfthc.campaign.planning.job import Job
from dfthc.campaign.planning.needs import Needs
from dfthc.campaign.planning.plan import MoleculePlan
from dfthc.tables import schemas
from dfthc.validation.verdict import Verdict


def current_needs(plan: MoleculePlan, job: Job) -> Needs:
    """The job's needs, with the spare work made certain that the files of earlier jobs call for by now."""
    needs = job.needs
    try:
        if needs.spare_seconds and _needs_dmrg(plan):
            needs = replace(needs, seconds=needs.seconds + needs.spare_seconds, spare_seconds=0.0)
        if needs.is_spare and _needs_dmrg(plan):
            needs = replace(needs, is_spare=False)
    except (OSError, ValueError):  # the job itself will say what is wrong with the file
        pass
    return needs


def _needs_dmrg(plan: MoleculePlan) -> bool:
    """A large molecule does only where CCSD(T) is not sound."""
    reference = plan.basis["reference"]
    rows = schemas.MOLECULES.read(reference.output("table")) if reference.is_finished else []
    return any(row["verdict"] != Verdict.SOUND for row in rows)
