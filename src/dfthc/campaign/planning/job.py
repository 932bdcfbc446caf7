"""One planned run of a stage."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from dfthc.campaign import layout
from dfthc.campaign.planning.needs import Needs
from dfthc.campaign.stages.notes import method_of
from dfthc.campaign.stages.stage import Stage


@dataclass(frozen=True, eq=False, kw_only=True)
class Job:
    """`task` holds its settings, as its stage's `task_type`, and `after` the jobs that it reads, by role."""

    stage: Stage[Any]
    molecule: str
    name: str
    after: dict[str, list["Job"]] = field(repr=False)
    task: Any
    needs: Needs

    @property
    def rule(self) -> str:
        """The name of its stage, and so of its rule."""
        return self.stage.name

    def output(self, role: str) -> str:
        """One of the files that it writes."""
        return layout.job_file(self.molecule, self.rule, self.name, self.stage.outputs[role])

    @property
    def outputs(self) -> list[str]:
        """The files that it writes."""
        return [self.output(role) for role in self.stage.outputs]

    @property
    def inputs(self) -> dict[str, list[str]]:
        """The files that it reads, by role."""
        return {role: [job.outputs[0] for job in jobs] for role, jobs in self.after.items() if jobs}

    @property
    def is_finished(self) -> bool:
        """Whether all its outputs exist."""
        return all(Path(path).exists() for path in self.outputs)

    @cached_property
    def is_outdated(self) -> bool:
        """Whether it has results, and an older method made any of them."""
        return self.is_finished and method_of(self.molecule, self.rule, self.name) < self.stage.method

    @property
    def has_outdated_input(self) -> bool:
        """Whether its results are measured against those of an older method."""
        return any(job.is_outdated for role in self.stage.rests_on for job in self.after.get(role, ()))
