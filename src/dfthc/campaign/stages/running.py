"""What one running job is given."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Generic, cast

from dfthc.campaign import layout
from dfthc.campaign.config.compute import ComputeConfig
from dfthc.campaign.naming import FIRST_METHOD
from dfthc.campaign.stages.notes import Note, read_note, record_method, write_note
from dfthc.campaign.stages.redo import redo_token
from dfthc.campaign.stages.stage import Stage, TaskT
from dfthc.errors import DfthcError
from dfthc.tables.parquet import Table
from dfthc.tables.rows import RowT

if TYPE_CHECKING:
    from dfthc.factorization.factors import Factors
    from dfthc.hamiltonian.integrals import Hamiltonian
    from dfthc.validation.choice import ReferenceChoice
    from dfthc.validation.dmrg.state import DmrgState
    from dfthc.validation.reference import Reference


@dataclass(eq=False, kw_only=True)
class RunningJob(Generic[TaskT]):
    """A job's settings, its input files by role, and its share of the machine. Files are read on first use."""

    stage: Stage[TaskT]
    molecule: str
    name: str
    task: TaskT
    inputs: Mapping[str, Sequence[str]]
    compute: ComputeConfig
    threads: int = 1
    mem_mb: int = 0
    device: str = "cpu"

    def __post_init__(self) -> None:
        self._oldest_method = self.stage.method

    def run(self) -> None:
        """Do the job, and record the oldest method among its results."""
        self.stage.run(self)
        record_method(self.molecule, self.stage.name, self.name, self._oldest_method)

    def input(self, role: str) -> str:
        """The one file that has this role."""
        return self.inputs[role][0]

    def output(self, role: str) -> Path:
        """One of the files that it must write."""
        return Path(layout.job_file(self.molecule, self.stage.name, self.name, self.stage.outputs[role]))

    def read(self, table: Table[RowT], role: str) -> list[RowT]:
        """The rows of all the inputs that have this role."""
        return [row for path in self.inputs.get(role, ()) for row in table.read(path)]

    def write(self, table: Table[RowT], rows: Iterable[RowT], output: str = "table") -> None:
        """Write rows to an output. They get the molecule's name, and the method's version unless they have one."""
        own: Note = {"molecule": self.molecule}
        if self.stage.version_column in table.columns:
            own[self.stage.version_column] = self.stage.method
        given = ({name: value for name, value in row.items() if value is not None} for row in rows)
        table.write([cast(RowT, own | row) for row in given], self.output(output))

    @cached_property
    def exact(self) -> "Hamiltonian":
        """The molecule's integrals."""
        from dfthc.hamiltonian.reading import read_integrals

        return read_integrals(self.input("integrals"))

    @cached_property
    def reference(self) -> "Reference":
        """Hartree-Fock and CCSD(T) of the exact integrals."""
        from dfthc.validation.reference import load_reference

        return load_reference(self.input("reference"))

    @cached_property
    def reference_choice(self) -> "ReferenceChoice":
        """In a campaign that chooses its own checks: the reference, and whether its CCSD(T) can be trusted."""
        from dfthc.validation.choice import load_choice

        return load_choice(self.input("reference"))

    def target_state(self, *, with_mps: bool = False) -> "DmrgState | None":
        """The target's DMRG state, if one was planned and found."""
        from dfthc.validation.dmrg.state import load_dmrg_state

        state = load_dmrg_state(self.input("state"), with_mps=with_mps) if self.inputs.get("state") else None
        return state if state and state.status == "ok" else None

    @cached_property
    def at_reference(self) -> "Hamiltonian":
        """The integrals at the spin of `reference`, for all that is measured against it."""
        two_s = int((self.reference.mean_field.occupations == 1).sum())
        return self.exact if two_s == self.exact.two_s else replace(self.exact, two_s=two_s)

    @property
    def dmrg_memory_gb(self) -> float:
        """block2's own pool: most of the job's memory, and no less than a small run needs."""
        return max(0.6 * self.mem_mb / 1000, 1.0)

    def factors(self, path: str) -> "Factors":
        """A restart's factors."""
        from dfthc.factorization.factors_file import load_factors

        try:
            return load_factors(path)
        except DfthcError as error:
            if Path(path).exists():
                Path(path).touch()  # a run looks for damage only in files that have changed
            raise DfthcError(f"{error} Run the campaign again to refit it.") from None

    def reusable(self, path: Path) -> Note | None:
        """The note that an earlier job kept there, with its method's version, unless this job is to redo it."""
        note = read_note(path)
        if note is None or self._redo_token not in (None, note.get("redo_token")):
            return None
        version = note.setdefault(self.stage.version_column, FIRST_METHOD)
        self._oldest_method = min(self._oldest_method, version)
        return note

    def keep(self, path: Path, note: Note) -> Note:
        """Keep one result at once, so that no later job repeats it."""
        note = note | {self.stage.version_column: self.stage.method}
        write_note(path, note | ({"redo_token": self._redo_token} if self._redo_token else {}))
        return note

    def once(self, factors_path: str, label: str, compute: Callable[[], Note]) -> Note:
        """A result about one restart, which is kept beside its factors and computed once, whichever job asks.

        A result whose `status` is not "ok" is not kept, so that it is tried again.
        """
        from dfthc.campaign.runner.run_lock import exclusive

        path = Path(factors_path).with_suffix(f".{label}.json")
        with exclusive(path.with_suffix(".lock")):
            if note := self.reusable(path):
                return note
            note = compute()
            if note.get("status", "ok") == "ok":
                return self.keep(path, note)
            return note | {self.stage.version_column: self.stage.method}

    @cached_property
    def _redo_token(self) -> str | None:
        basis = [path for role in self.stage.rests_on for path in self.inputs.get(role, ())]
        return redo_token([*(str(self.output(role)) for role in self.stage.outputs), *basis])
