"""The stage `integrals`: read, fetch or build them, and keep the campaign's own packed copy."""

import logging
import math
import shutil
from contextlib import suppress
from typing import ClassVar

from dfthc.campaign import layout, molecules
from dfthc.campaign.config.origin import Origin
from dfthc.campaign.planning.plan import MoleculePlan
from dfthc.campaign.records import read_note
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.stage import Stage
from dfthc.errors import DfthcError
from dfthc.factorization.encoding import frobenius_error
from dfthc.factorization.factors import Factors
from dfthc.factorization.factors_file import load_factors
from dfthc.hamiltonian.integrals import Hamiltonian

_LOG = logging.getLogger(__name__)


class Integrals(Stage[Origin]):
    name = "integrals"
    method = 1
    task_type = Origin
    outputs: ClassVar = {"integrals": ".h5"}

    def plan(self, plan: MoleculePlan) -> None:
        """The job's name follows from the content, so a file may move."""
        task = Origin(**{key: getattr(plan.config, key) for key in Origin.model_fields})
        plan.add(self, task, plan.work.integrals(plan.identity.basis_functions), plan.identity.digest)

    def run(self, job: RunningJob[Origin]) -> None:
        exact = molecules.store(job.task, job.root, job.output("integrals"), allow_download=job.compute.download)
        if job.task.is_geometry:
            _set_aside_fits_of_other_orbitals(job, exact)


def is_fit_of(exact: Hamiltonian, factors: Factors, eps_fro: float) -> bool:
    """Whether factors have, against these integrals, the error that was recorded for them."""
    with suppress(DfthcError):
        return math.isclose(frobenius_error(exact, factors), eps_fro, rel_tol=1e-4, abs_tol=1e-6)
    return False


def _set_aside_fits_of_other_orbitals(job: RunningJob[Origin], exact: Hamiltonian) -> None:
    """A geometry that is built again can give its orbitals other signs, or mix degenerate ones."""
    folder = job.root / layout.molecule_folder(job.molecule)
    for trial in list(folder.glob("factors/*/")):
        for note in filter(None, map(read_note, trial.glob("seed*.fit.json"))):
            if note.get("integrals") != job.name or not note["path"]:
                continue
            with suppress(DfthcError):
                if not is_fit_of(exact, load_factors(job.root / note["path"]), note["eps_fro"]):
                    _LOG.warning("The orbitals have changed, so %s is moved to %s.", trial, folder / "superseded")
                    shutil.rmtree(folder / "superseded" / trial.name, ignore_errors=True)
                    (folder / "superseded").mkdir(exist_ok=True)
                    trial.rename(folder / "superseded" / trial.name)
                break
