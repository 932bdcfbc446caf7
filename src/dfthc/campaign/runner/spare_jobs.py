"""Whether a job that was planned in case of need turns out to have work."""

from dfthc.campaign.planning.job import Job
from dfthc.campaign.planning.plan import MoleculePlan
from dfthc.campaign.stages.restart_store import BatchTask
from dfthc.tables import schemas
from dfthc.validation.verdict import Verdict


def has_work(plan: MoleculePlan, job: Job) -> bool:
    """Whether the files of earlier jobs show that this spare job will compute something. False until they exist."""
    try:
        if isinstance(job.task, BatchTask):  # a further round of the search
            return bool(job.task.restarts(job.inputs))
        # The others are DMRG and what reads its state, which a large molecule needs only where CCSD(T) is not sound.
        reference = plan.basis["reference"]
        rows = schemas.MOLECULES.read(reference.output("table")) if reference.is_finished else []
    except (OSError, ValueError):  # the job itself will say what is wrong with the file
        return False
    return any(row["verdict"] != Verdict.SOUND for row in rows)
