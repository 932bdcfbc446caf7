"""What one running job is given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from dfthc.arrays import FloatArray
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.tables.schemas import Row, read_rows

if TYPE_CHECKING:
    from dfthc.validation.reference import Reference


@dataclass(frozen=True, eq=False, kw_only=True)
class Inputs:
    """A job's files by role, its settings and its resources. Files are read when first asked for."""

    molecule: str
    files: Mapping[str, Sequence[str]]
    outputs: Sequence[str]
    task: Mapping[str, Any]
    threads: int = 1
    resources: Mapping[str, Any]

    @cached_property
    def exact(self) -> Hamiltonian:
        """The molecule's integrals."""
        from dfthc.hamiltonian.reading import read_integrals

        return read_integrals(self.files["integrals"][0])

    @cached_property
    def reference(self) -> "Reference":
        """Hartree-Fock and CCSD(T) of the exact integrals."""
        from dfthc.validation.reference import load_reference

        return load_reference(self.files["reference"][0])

    @cached_property
    def probes(self) -> FloatArray:
        """The densities that guard the loss `cost`."""
        from dfthc.validation.unrestricted import load_probes

        return load_probes(self.files["probes"][0])

    @property
    def dmrg_memory_gb(self) -> float:
        """block2's own pool: most of the job's memory, and no less than a small run needs."""
        return max(0.6 * self.resources.get("mem_mb", 0) / 1000, 1.0)

    def rows(self, role: str) -> list[Row]:
        """The rows of all the tables that have this role."""
        return [row for path in self.files.get(role, ()) for row in read_rows(path)]
