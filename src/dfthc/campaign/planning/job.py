"""One planned run of a stage."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from dfthc.campaign import layout
from dfthc.campaign.planning.needs import Needs
from dfthc.campaign.records import damaged_files, read_note


class JobKind:
    """What the jobs of one stage have in common, as far as their files go.

    Attributes:
        name: of its rule, and of the folders of its results and logs.
        method: the version of what it computes. Raise it when the same task and inputs would give other results.
            Those of an older version stay in the tables, marked as outdated, until `--forcerun` redoes them.
        outputs: the endings of its files, by role.
        rests_on: the inputs that its results are measured against. They are outdated when one of these is, and are
            redone when one of these is forced.
        version_column: the column of its rows that holds `method`.
    """

    name: ClassVar[str]
    method: ClassVar[int]
    outputs: ClassVar[Mapping[str, str]] = {"table": ".parquet"}
    rests_on: ClassVar[tuple[str, ...]] = ("integrals", "reference", "state")
    version_column: ClassVar[str] = "method_version"


@dataclass(frozen=True, eq=False, kw_only=True)
class Job:
    """`task` holds its settings, and `after` the jobs that it reads, by role. Its paths start at the folder `root`."""

    kind: JobKind
    root: Path
    molecule: str
    name: str
    after: dict[str, list["Job"]] = field(repr=False)
    task: Any
    needs: Needs

    @property
    def rule(self) -> str:
        """The name of its stage, and so of its rule."""
        return self.kind.name

    def output(self, role: str) -> str:
        """One of the files that it writes."""
        return layout.job_file(self.molecule, self.rule, self.name, self.kind.outputs[role])

    @property
    def outputs(self) -> list[str]:
        """The files that it writes, but for its record."""
        return [self.output(role) for role in self.kind.outputs]

    @property
    def record(self) -> str:
        """The file that it writes last."""
        return layout.job_file(self.molecule, self.rule, self.name, layout.RECORD_ENDING)

    @property
    def inputs(self) -> dict[str, list[str]]:
        """The files that it reads, by role. Of each earlier job that is the output of the same role, or its table."""
        return {
            role: [job.output(role if role in job.kind.outputs else "table") for job in jobs]
            for role, jobs in self.after.items()
        }

    @property
    def is_finished(self) -> bool:
        """Whether it has run, and all its files are still sound."""
        return not damaged_files(self.root, self.record)

    @property
    def is_outdated(self) -> bool:
        """Whether it has results, and an older method made any of them."""
        return (read_note(self.root / self.record) or {}).get("method_version", self.kind.method) < self.kind.method

    @property
    def has_outdated_input(self) -> bool:
        """Whether its results are measured against those of an older method."""
        return any(job.is_outdated for role in self.kind.rests_on for job in self.after.get(role, ()))
