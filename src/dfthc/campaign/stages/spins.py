"""The stage `spins`: whether a state of another spin lies under the target."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from dfthc.campaign.stages.notes import Note, read_note, write_note
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.stage import Stage, Tables
from dfthc.sections import Section
from dfthc.validation.dmrg.planning import expected_spins_seconds

if TYPE_CHECKING:
    from dfthc.campaign.planning.plan import MoleculePlan


class SpinsTask(Section):
    """It has no settings."""


class Spins(Stage[SpinsTask]):
    name = "spins"
    method = 1
    task_type = SpinsTask
    inputs = ("integrals", "state")
    outputs: ClassVar = {"spins": ".json"}

    def plan(self, plan: "MoleculePlan") -> None:
        for state in plan.of("dmrg") if plan.config.is_automatic else ():
            needs = replace(state.needs, seconds=expected_spins_seconds(plan.num_orbitals))
            plan.add(self, SpinsTask(), needs, integrals=plan.of("integrals"), state=state)

    def run(self, job: RunningJob[SpinsTask]) -> None:
        from dfthc.validation.dmrg.spins import compare_spins

        found: Note = {"levels": [], "note": None}
        if state := job.target_state(with_mps=True):
            spins = compare_spins(job.exact, state, threads=job.threads, memory_gb=job.dmrg_memory_gb)
            found = {"levels": [asdict(level) for level in spins.levels], "note": spins.note}
        write_note(job.output("spins"), found)

    def gather(self, plan: "MoleculePlan", tables: Tables) -> None:
        for job in plan.of(self.name):
            for row in tables["molecules"]:
                row["spin_note"] = (read_note(Path(job.output("spins"))) or {}).get("note")
