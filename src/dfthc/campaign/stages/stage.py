"""What a stage is: a kind of job, which knows when to add itself to a plan, how to run, and which rows it gives."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic

from dfthc.campaign.planning.job import Job, JobKind
from dfthc.campaign.planning.needs import Needs
from dfthc.campaign.planning.plan import MoleculePlan
from dfthc.campaign.stages.running import RunningJob, TaskT
from dfthc.tables.parquet import TableSchema
from dfthc.tables.rows import Row

RowsByTable = dict[str, list[Any]]


class Stage(JobKind, ABC, Generic[TaskT]):
    """A kind of job. Planning imports every stage, so `run` imports JAX, PySCF and SciPy itself.

    Attributes:
        task_type: the settings of one job, which with its inputs determine its results.
        feeds: the campaign's tables that hold its rows.
    """

    task_type: type[TaskT]
    feeds: ClassVar[tuple[TableSchema[Any], ...]] = ()

    @abstractmethod
    def plan(self, plan: MoleculePlan) -> None:
        """Add the jobs that the molecule's config asks for."""

    @abstractmethod
    def run(self, job: RunningJob[TaskT]) -> None:
        """Do one job, and write its outputs."""

    def gather(self, plan: MoleculePlan, tables: RowsByTable) -> None:
        """Add what its jobs have finished to one molecule's tables, which hold the rows of the stages before it."""
        for table in self.feeds:
            tables[table.name] += self.finished_rows(plan, table)

    def finished_rows(self, plan: MoleculePlan, table: TableSchema[Any]) -> list[Any]:
        """The rows in the tables of its finished jobs."""
        rows: list[Any] = []
        for job in (job for job in plan.of(self.name) if job.is_finished):
            marks = {"outdated": job.has_outdated_input}
            rows += (row | marks for row in table.read(plan.root / job.output("table")))
        return rows

    def mark(self, tables: RowsByTable) -> None:
        """Mark its rows that an older method made. A row that names no method is of the first."""
        for row in (row for table in self.feeds for row in tables[table.name] if self.made(row)):
            row[self.version_column] = row.get(self.version_column) or 1
            row["outdated"] = bool(row.get("outdated")) or row[self.version_column] < self.method

    def made(self, row: Row) -> bool:
        """Whether a row of a table that it feeds is its own."""
        return True

    def restarts_in(self, job: Job) -> int:
        """How many restarts the job fits, as far as that is known yet."""
        return 0

    def needs_at_start(self, job: Job) -> Needs:
        """What the job asks a cluster for, now that the jobs before it have finished."""
        return job.needs
