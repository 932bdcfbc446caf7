"""What one running job is given."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Literal, Self, TypeVar, cast

from dfthc.campaign import layout
from dfthc.campaign.config.compute import ComputeConfig
from dfthc.campaign.locks import exclusive
from dfthc.campaign.planning.job import Job, JobKind
from dfthc.campaign.records import Note, read_note, write_note, write_record
from dfthc.campaign.stages.redo import redo_token
from dfthc.errors import DfthcError
from dfthc.factorization.factors import Factors
from dfthc.factorization.factors_file import load_factors, save_factors
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.sections import Section
from dfthc.tables.parquet import TableSchema
from dfthc.tables.rows import RowT
from dfthc.validation.dmrg.state import DmrgState, load_dmrg_state

if TYPE_CHECKING:
    from dfthc.validation.choice import ReferenceChoice
    from dfthc.validation.quick_estimate import Estimator
    from dfthc.validation.reference import Reference

TaskT = TypeVar("TaskT", bound=Section)
# The target's spin as a config gives it. None is the spin of the integrals.
TargetSpin = int | Literal["lowest"] | None
ESTIMATOR_ENDING = ".estimator.npz"


@dataclass(eq=False, kw_only=True)
class RunningJob(Generic[TaskT]):
    """A job's settings, its input files by role, and its share of the machine. Files are read on first use.

    Attributes:
        root: the campaign folder, at which the paths in `inputs`, in notes and in rows start.
        compilation_cache: the folder for JAX's programs; None for the user's own.
    """

    kind: JobKind
    root: Path
    molecule: str
    name: str
    task: TaskT
    inputs: Mapping[str, Sequence[str]]
    compute: ComputeConfig
    threads: int = 1
    mem_mb: int = 0
    device: str = "cpu"
    compilation_cache: Path | None = None

    def __post_init__(self) -> None:
        self._oldest_method, self._used = self.kind.method, set[Path]()
        self._began = sum(os.times()[:4])

    @property
    def cpu_seconds(self) -> float:
        """What it has used so far, with its helper processes."""
        return sum(os.times()[:4]) - self._began

    @classmethod
    def of(cls, job: Job, compute: ComputeConfig, **changes: Any) -> Self:
        """A planned job, to be run in this process."""
        own = {name: getattr(job, name) for name in ("kind", "root", "molecule", "name", "task", "inputs")}
        return cls(**own, compute=compute, mem_mb=job.needs.mem_mb(1), device=job.needs.device, **changes)

    def begin_work(self) -> None:
        """Called before anything is computed that an earlier job could have kept. A subclass may forbid that."""

    def finish(self) -> None:
        """Write the job's record, with the oldest method among its results."""
        record = layout.job_file(self.molecule, self.kind.name, self.name, layout.RECORD_ENDING)
        write_record(self.root, record, [*self._outputs, *sorted(self._used)], method_version=self._oldest_method)

    def input(self, role: str) -> Path:
        """The one file that has this role."""
        return self.root / self.inputs[role][0]

    def output(self, role: str) -> Path:
        """One of the files that it must write."""
        return self.root / layout.job_file(self.molecule, self.kind.name, self.name, self.kind.outputs[role])

    def read(self, table: TableSchema[RowT], role: str) -> list[RowT]:
        """The rows of all the inputs that have this role."""
        return [row for path in self.inputs.get(role, ()) for row in table.read(self.root / path)]

    def write(self, table: TableSchema[RowT], rows: Iterable[RowT]) -> None:
        """Write its table. The rows get the molecule's name, and the method's version unless they have one."""
        own: Note = {"molecule": self.molecule}
        if self.kind.version_column in table.columns:
            own[self.kind.version_column] = self.kind.method
        given = ({name: value for name, value in row.items() if value is not None} for row in rows)
        table.write([cast(RowT, own | row) for row in given], self.output("table"))

    def uses(self, path: str | Path) -> Path:
        """A file beside its outputs that its results rest on. If that is lost, the job is run again."""
        self._used.add(Path(path))
        return self.root / path

    @cached_property
    def exact(self) -> Hamiltonian:
        """The molecule's integrals."""
        from dfthc.hamiltonian.reading import read_integrals

        return read_integrals(self.input("integrals"))

    def at_target(self, two_s: TargetSpin) -> Hamiltonian:
        """The integrals at the target's spin."""
        spin = self.exact.num_electrons % 2 if two_s == "lowest" else two_s
        return self.exact if spin is None else replace(self.exact, two_s=spin)

    @cached_property
    def at_reference(self) -> Hamiltonian:
        """The integrals at the spin of `reference`, for all that is measured against it."""
        return self.at_target(self.reference.two_s)

    @cached_property
    def reference_choice(self) -> "ReferenceChoice":
        """The reference, and whether its CCSD(T) can be trusted."""
        from dfthc.validation.choice import load_choice

        return load_choice(self.input("reference"))

    @property
    def reference(self) -> "Reference":
        """Hartree-Fock and CCSD(T) of the exact integrals."""
        return self.reference_choice.reference

    @cached_property
    def estimator(self) -> "Estimator":
        """What the quick estimate of ε_corr needs. Its file is only a cache, which any job that lacks it fills."""
        from dfthc.validation.quick_estimate import load_estimator, prepare_estimator, save_estimator

        name = Path(self.inputs["reference"][0]).with_suffix(ESTIMATOR_ENDING)
        with exclusive(self.root, name):
            with suppress(DfthcError):
                return load_estimator(self.root / name)
            estimator = prepare_estimator(self.at_reference, self.reference)
            save_estimator(estimator, self.root / name)
            return estimator

    def target_state(self, *, with_mps: bool = False) -> DmrgState | None:
        """The target's DMRG state, if one was planned and found."""
        state = load_dmrg_state(self.input("state"), with_mps=with_mps) if self.inputs.get("state") else None
        return state if state and state.status == "ok" else None

    def require_a_check(self, *, has_ccsd_t: bool) -> None:
        """Refuse to fit unless CCSD(T) or DMRG can measure the fit's error."""
        refusal = "Nothing can check a fit, so none was started."
        if not self.reference.mean_field.converged:
            raise DfthcError(f"{refusal} {self.reference.cause}")
        if not has_ccsd_t and self.target_state() is None:
            state = load_dmrg_state(self.input("state"), with_mps=False) if self.inputs.get("state") else None
            advice = state.cause if state else "Set `dmrg.enabled: true`, and leave the reference's spin open."
            raise DfthcError(f"{refusal} {self.reference_choice.explanation} {advice}")

    @property
    def dmrg_share(self) -> dict[str, Any]:
        """block2's threads, and its own pool: most of the job's memory, and no less than a small run needs."""
        return {"threads": self.threads, "memory_gb": max(0.6 * self.mem_mb / 1000, 1.0)}

    def factors(self, path: str) -> Factors:
        """A restart's factors."""
        return load_factors(self.uses(path))

    def keep_factors(self, path: Path, factors: Factors) -> None:
        """Write a restart's factors."""
        save_factors(factors, self.uses(path))

    def reusable(self, path: Path) -> Note | None:
        """The note that an earlier job kept there, unless this job is to redo it."""
        note = read_note(self.root / path)
        if note is None or self._redo_token not in (None, note.get("redo_token")):
            return None
        self._used.add(path)
        self._oldest_method = min(self._oldest_method, note.setdefault(self.kind.version_column, 1))
        return note

    def keep(self, path: Path, note: Note) -> Note:
        """Keep one result at once, so that no later job repeats it."""
        note = {self.kind.version_column: self.kind.method} | note
        write_note(self.uses(path), note | ({"redo_token": self._redo_token} if self._redo_token else {}))
        return note

    def once(self, factors_path: str, label: str, compute: Callable[[], Note]) -> Note:
        """A result about one restart, which is kept beside its factors and computed once, whichever job asks.

        A result whose `status` is not "ok" is not kept, so that it is tried again.
        """
        path = layout.note_path(factors_path, label)
        self.uses(factors_path)
        with exclusive(self.root, path):
            if note := self.reusable(path):
                return note
            self.begin_work()
            note = compute()
            return self.keep(path, note) if note.get("status", "ok") == "ok" else note

    @property
    def _outputs(self) -> list[str]:
        return [layout.job_file(self.molecule, self.kind.name, self.name, end) for end in self.kind.outputs.values()]

    @cached_property
    def _redo_token(self) -> str | None:
        return redo_token(
            [*self._outputs, *(path for role in self.kind.rests_on for path in self.inputs.get(role, ()))]
        )
