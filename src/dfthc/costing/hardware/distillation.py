"""The surface code with distilled magic states, as the paper prices it."""

from dataclasses import asdict, dataclass, replace

from dfthc.costing.hardware.model import Hardware
from dfthc.costing.step import PAPERS_PACE, Pace
from dfthc.costing.surface_code import PhysicalCost, physical_cost

_FACTORY_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16)


@dataclass(frozen=True, kw_only=True)
class Distillation(Hardware):
    """The model of Lee et al., PRX Quantum 2, 030305 (2021).

    Attributes:
        num_factories: CCZ factories. `cost` keeps to this number, and `front` varies it.
        routing_overhead: patches of routing space for each logical qubit.
    """

    name = "distillation"
    description = "the surface code with distilled magic states, as in the paper"

    num_factories: int = 4
    routing_overhead: float = 0.5

    def cost(self, logical_qubits: int, toffolis: int, pace: Pace = PAPERS_PACE) -> PhysicalCost:
        return physical_cost(logical_qubits, toffolis, pace, **asdict(self))

    def _layouts(self, logical_qubits: int, toffolis: int, pace: Pace) -> list[PhysicalCost]:
        counts = {*_FACTORY_COUNTS, self.num_factories}
        return [replace(self, num_factories=count).cost(logical_qubits, toffolis, pace) for count in counts]
