"""The stage `checks`: let the fits start only if something can measure their error."""

import json
from typing import TYPE_CHECKING, Any, ClassVar

from dfthc.atomic import write_text
from dfthc.campaign.planning.needs import Needs
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.stage import Stage
from dfthc.errors import DfthcError
from dfthc.sections import Section

if TYPE_CHECKING:
    from dfthc.campaign.planning.plan import MoleculePlan


class ChecksTask(Section):
    """It has no settings."""


class Checks(Stage[ChecksTask]):
    name = "checks"
    method = 1
    task_type = ChecksTask
    inputs = ("reference", "state")
    outputs: ClassVar = {"checks": ".json"}

    def plan(self, plan: "MoleculePlan") -> None:
        if plan.config.is_automatic:
            plan.add(self, ChecksTask(), Needs(), reference=plan.of("reference"), state=plan.of("dmrg"))

    def run(self, job: RunningJob[ChecksTask]) -> None:
        choice, state = job.reference_choice, job.target_state()
        if not choice.reference.mean_field.converged:
            raise DfthcError(f"Nothing can check a fit, so none was started. {choice.reference.cause}")
        if not choice.trusted and state is None:
            why_no_dmrg = "DMRG is turned off: set `dmrg.enabled: true`."
            if job.inputs.get("state"):
                from dfthc.validation.dmrg.state import load_dmrg_state

                why_no_dmrg = str(load_dmrg_state(job.input("state"), with_mps=False).cause)
            raise DfthcError(f"Nothing can check a fit, so none was started. {choice.explanation} {why_no_dmrg}")
        write_text(job.output("checks"), json.dumps({"ccsd_t": choice.trusted, "dmrg": state is not None}))


def require_positive(job: RunningJob[Any]) -> None:
    """Refuse integrals that no sum of squares can fit, before anything is spent on them."""
    from dfthc.validation import positivity

    positivity.require_positive(job.exact)
