"""The stage `spins`: whether a state of another spin lies under the target."""

from dataclasses import asdict, replace
from typing import ClassVar

from dfthc.campaign.planning.plan import MoleculePlan
from dfthc.campaign.records import Note, read_note, write_note
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.stage import RowsByTable, Stage
from dfthc.sections import Section
from dfthc.validation.dmrg.planning import expected_spins_seconds


class SpinsTask(Section):
    """It has no settings."""


class Spins(Stage[SpinsTask]):
    name = "spins"
    method = 1
    task_type = SpinsTask
    outputs: ClassVar = {"spins": ".json"}

    def plan(self, plan: MoleculePlan) -> None:
        """A config that names the spins and searches for nothing has settled the question."""
        is_open = plan.config.reference_two_s is None or plan.config.search.goal != "none"
        for state in plan.of("dmrg") if is_open else ():
            needs = replace(state.needs, seconds=expected_spins_seconds(plan.num_orbitals))
            plan.add(self, SpinsTask(), needs, integrals=plan.of("integrals"), state=[state])

    def run(self, job: RunningJob[SpinsTask]) -> None:
        from dfthc.validation.dmrg.spins import compare_spins

        found: Note = {"levels": [], "note": None}
        if state := job.target_state(with_mps=True):
            spins = compare_spins(job.exact, state, **job.dmrg_share)
            found = {"levels": [asdict(level) for level in spins.levels], "note": spins.note}
        write_note(job.output("spins"), found)

    def gather(self, plan: MoleculePlan, tables: RowsByTable) -> None:
        for job in plan.of(self.name):
            found = read_note(plan.root / job.output("spins")) or {}
            for row in tables["molecules"]:
                higher = [level for level in found.get("levels", ()) if level["two_s"] > row["target_two_s"]]
                row["higher_spin_below"] = any(level["splitting"] < level["uncertainty"] for level in higher)
                row["spin_note"] = found.get("note")
