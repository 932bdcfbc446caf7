"""What a stage is: a kind of job, with all that the campaign needs to know about it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from dfthc.campaign.naming import FIRST_METHOD, plain
from dfthc.sections import Section
from dfthc.tables.parquet import Table

if TYPE_CHECKING:
    from dfthc.campaign.planning.job import Job
    from dfthc.campaign.planning.plan import MoleculePlan
    from dfthc.campaign.stages.running import RunningJob

TaskT = TypeVar("TaskT", bound=Section)
Tables = dict[str, list[Any]]


class Stage(ABC, Generic[TaskT]):
    """A kind of job. Planning imports every stage, so `run` imports JAX, PySCF and SciPy itself.

    Attributes:
        name: of its rule, and of the folders of its results and logs.
        method: the version of what it computes. Raise it when the same task and inputs would give other results.
            Those of an older version stay in the tables, marked as outdated, until `--forcerun` redoes them.
        task_type: the settings of one job, which with its inputs determine its results.
        inputs: the roles under which a job may read earlier jobs.
        outputs: the endings of its files, by role. Later jobs read the first.
        feeds: the campaign's tables that hold its rows.
        rests_on: the inputs that its results are measured against. They are outdated when one of these is, and are
            redone when one of these is.
        version_column: the column of its rows that holds `method`.
        can_use_gpu: whether its jobs ask for a GPU when the config names one.
        slow_imports: modules that `run` imports, which a run loads once for all its quick jobs. They start no thread.
    """

    name: ClassVar[str]
    method: ClassVar[int]
    task_type: type[TaskT]
    inputs: ClassVar[tuple[str, ...]] = ("integrals", "reference")
    outputs: ClassVar[Mapping[str, str]] = {"table": ".parquet"}
    feeds: ClassVar[tuple[Table[Any], ...]] = ()
    rests_on: ClassVar[tuple[str, ...]] = ("integrals", "reference", "state")
    version_column: ClassVar[str] = "method_version"
    can_use_gpu: ClassVar[bool] = False
    slow_imports: ClassVar[tuple[str, ...]] = ("dfthc.hamiltonian.reading", "dfthc.validation.check")

    def plan(self, plan: "MoleculePlan") -> None:
        """Add the jobs that the molecule's config asks for. A stage whose jobs another stage adds needs none."""

    @abstractmethod
    def run(self, job: "RunningJob[TaskT]") -> None:
        """Do one job, and write its outputs."""

    def recorded(self, task: TaskT) -> dict[str, Any]:
        """What Snakemake records of a job's settings. A change in it reruns the job, and every job after it."""
        return plain(task)

    def gather(self, plan: "MoleculePlan", tables: Tables) -> None:
        """Add what its jobs have finished to one molecule's tables, which hold the rows of the stages before it."""
        for table in self.feeds:
            tables[table.name] += self.finished_rows(plan, table)

    def finished_rows(self, plan: "MoleculePlan", table: Table[Any], output: str = "table") -> list[Any]:
        """The rows in that output of its jobs."""
        return [
            row | {"outdated": job.has_outdated_input}
            for job in plan.of(self.name)
            if Path(job.output(output)).exists()
            for row in table.read(job.output(output))
        ]

    def mark(self, tables: Tables) -> None:
        """Mark its rows that an older method made. The first release stored no version."""
        for row in (row for table in self.feeds for row in tables[table.name] if self.made(row)):
            row[self.version_column] = row.get(self.version_column) or FIRST_METHOD
            row["outdated"] = bool(row.get("outdated")) or row[self.version_column] < self.method

    def made(self, row: Mapping[str, Any]) -> bool:
        """Whether a row of a table that it feeds is its own."""
        return True

    def restarts_in(self, job: "Job") -> int:
        """How many restarts the job fits, as far as that is known yet."""
        return 0

    def is_damaged(self, job: "Job", *, since_ns: int) -> bool:
        """Whether a file that a finished job keeps beside its outputs has been damaged since that time."""
        return False
