"""What every hardware model is given, and what it gives."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from dfthc.costing.step import PAPERS_PACE, Pace
from dfthc.costing.surface_code import PhysicalCost, check_machine


@dataclass(frozen=True, kw_only=True)
class Hardware(ABC):
    """A fault-tolerant machine: physical qubits, a code that protects them, and a source of Toffolis.

    Attributes:
        physical_error_rate: of a gate or a measurement.
        cycle_seconds: one round of stabilizer measurements.
        reaction_seconds: the decoder's delay, for each reaction.
        failure_budget: the highest chance of a logical error in the whole circuit.
    """

    name: ClassVar[str]
    """What users write after `--hardware` and `cost.hardware`."""
    description: ClassVar[str]
    """A noun phrase for captions and help."""

    physical_error_rate: float = 1e-3
    cycle_seconds: float = 1e-6
    reaction_seconds: float = 1e-5
    failure_budget: float = 0.1

    def __post_init__(self) -> None:
        check_machine(self.physical_error_rate, self.cycle_seconds, self.reaction_seconds, self.failure_budget)

    def cost(self, logical_qubits: int, toffolis: int, pace: Pace = PAPERS_PACE) -> PhysicalCost:
        """The layout of least qubits × time. A circuit that no layout can run is a `DfthcError`."""
        return min(
            self._layouts(logical_qubits, toffolis, pace), key=lambda layout: layout.physical_qubits * layout.hours
        )

    def front(self, logical_qubits: int, toffolis: int, pace: Pace = PAPERS_PACE) -> list[PhysicalCost]:
        """The layouts that no other beats in both qubits and hours, smallest first."""
        front: list[PhysicalCost] = []
        for layout in sorted(
            self._layouts(logical_qubits, toffolis, pace), key=lambda one: (one.physical_qubits, one.hours)
        ):
            if not front or layout.hours < front[-1].hours:
                front.append(layout)
        return front

    @classmethod
    def unavailable(cls) -> str | None:
        """Why this model cannot be used here, or None if it can."""
        return None

    @abstractmethod
    def _layouts(self, logical_qubits: int, toffolis: int, pace: Pace) -> list[PhysicalCost]:
        """At least one layout that keeps to the failure budget."""
