"""Cultivated magic states and yoked memory, priced by Microsoft's resource estimator in the package `qdk`."""

import os
import warnings
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from dfthc.costing._checks import real_number, whole_number
from dfthc.costing.hardware.model import Hardware
from dfthc.costing.step import Pace
from dfthc.costing.surface_code import PhysicalCost
from dfthc.errors import DfthcError

_DISTANCES = list(range(7, 46, 2))
_SLOW_DOWNS = (1.0, 1.5, 2.0, 3.0, 5.0)
_HIGHEST_ERROR_RATE = 1e-3  # that at which cultivation has been simulated
_GATES_A_CYCLE = 4  # qdk times cultivation by this many gates a round
_LONGEST_SECONDS = 1e7  # qdk counts nanoseconds in 64 bits, and a Toffoli takes up to a thousand cycles


@dataclass(frozen=True, kw_only=True)
class Cultivation(Hardware):
    """The surface code with T states cultivated as in Gidney, Shutty and Jones, arXiv:2409.17595."""

    name = "cultivation"
    description = "the surface code with cultivated magic states"

    def __post_init__(self) -> None:
        super().__post_init__()
        real_number(f"The physical error rate of {self.name}", self.physical_error_rate, 1e-12, _HIGHEST_ERROR_RATE)
        real_number(f"The cycle time of {self.name}", self.cycle_seconds, 1e-8, 1e3, "seconds")

    @classmethod
    def unavailable(cls) -> str | None:
        if find_spec("qdk") is None:
            return f"The hardware model `{cls.name}` needs the package qdk: pip install 'dfthc[hardware]'."
        return None

    def _layouts(self, logical_qubits: int, toffolis: int, pace: Pace) -> list[PhysicalCost]:
        logical_qubits = whole_number("The number of logical qubits", logical_qubits, 8, 10**6)
        toffolis = whole_number("The number of Toffolis", toffolis, 1, 10**60)
        if cause := self.unavailable():
            raise DfthcError(cause)
        # qdk reports its use to Microsoft unless this is set before it is first imported.
        os.environ["QDK_PYTHON_TELEMETRY"] = "none"
        layouts = []
        if toffolis * max(self.cycle_seconds, self.reaction_seconds / 100) < _LONGEST_SECONDS:
            layouts = self._estimate(logical_qubits, toffolis, pace, 1.0)
        if layouts:
            # qdk knows no reaction time, so its logical clock is slowed until the decoder keeps up.
            too_fast = (
                toffolis * pace.reactions * self.reaction_seconds / 3600 / min(layout.hours for layout in layouts)
            )
            if too_fast > 1:
                layouts = self._estimate(logical_qubits, toffolis, pace, too_fast)
        if not layouts:
            raise DfthcError(
                f"The hardware model `{self.name}` finds no layout for {toffolis:.3g} Toffolis on {logical_qubits} "
                f"logical qubits at a physical error rate of {self.physical_error_rate:g}. Lower the error rate, "
                "or check that the energies are in hartree and the times in seconds."
            )
        return layouts

    def _estimate(self, logical_qubits: int, toffolis: int, pace: Pace, slow_down: float) -> list[PhysicalCost]:
        from qdk import qre
        from qdk.estimator import LogicalCounts
        from qdk.qre import instruction_ids, models, property_keys
        from qdk.qre.application import QSharpApplication

        cycle = round(1e9 * self.cycle_seconds)
        gate = round(cycle / _GATES_A_CYCLE)
        code = models.SurfaceCode.q(distance=_DISTANCES, code_cycle_override=cycle)
        clock = qre.LatticeSurgery.q(slow_down_factor=[slow_down * factor for factor in _SLOW_DOWNS])
        with warnings.catch_warnings(action="ignore"):
            table = qre.estimate(
                QSharpApplication(LogicalCounts(self._counts(logical_qubits, toffolis, pace))),
                models.GateBased(error_rate=self.physical_error_rate, gate_time=gate, measurement_time=gate),
                self._instructions(models, code),
                qre.PSSPC.q(num_ts_per_rotation=20, ccx_magic_states=True) * clock,
                max_error=self.failure_budget,
            )
        return [
            PhysicalCost(
                code_distance=row.source[instruction_ids.LATTICE_SURGERY].transform.distance,
                physical_qubits=row.qubits,
                hours=row.runtime / 3.6e12,
                factory_distances=row.source[instruction_ids.CCX][instruction_ids.T].transform.distance,
                factory_qubits=row.properties[property_keys.PHYSICAL_FACTORY_QUBITS],
                failure_probability=row.error,
            )
            for row in table
        ]

    def _counts(self, logical_qubits: int, toffolis: int, pace: Pace) -> dict[str, int]:
        # A Toffoli's magic state makes two T gates, and the count has four to a Toffoli. Given T gates of their own,
        # qdk finds the same machine to 2%, but searches a hundred times as long.
        return {"numQubits": logical_qubits, "cczCount": round(toffolis * (1 + pace.t_gates / 4))}

    def _instructions(self, models: Any, code: Any) -> Any:
        return code * models.GSJ24CCXFactory.q(source=code * models.GSJ24Factory.q())


@dataclass(frozen=True, kw_only=True)
class YokedMemory(Cultivation):
    """Cultivation, with idle qubits stored densely in the yoked surface code of Gidney et al., arXiv:2312.04522.

    Which qubits are idle depends on a schedule of the gates that we do not make, so two numbers stand for it.

    Attributes:
        memory_share: of the logical qubits, the share that is in memory at any time.
        moves_per_toffoli: qubits read from memory for each Toffoli. As many are written back.
    """

    name = "yoked"
    description = "cultivation, with idle qubits stored in a yoked surface code"

    memory_share: float = 0.5
    moves_per_toffoli: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        real_number("The share of qubits in memory", self.memory_share, 0.01, 0.99)
        real_number("The moves for each Toffoli", self.moves_per_toffoli, 0, 3)

    def _counts(self, logical_qubits: int, toffolis: int, pace: Pace) -> dict[str, int]:
        # qdk lays the memory out as a rectangle of exactly that many qubits, which for a prime is one long row.
        side = max(round((self.memory_share * logical_qubits) ** 0.5), 1)
        stored = side * max(int(min(self.memory_share * logical_qubits, logical_qubits - 3) / side), 1)
        moves = round(self.moves_per_toffoli * toffolis)
        memory = {"readFromMemoryCount": moves, "writeToMemoryCount": moves}
        return super()._counts(logical_qubits, toffolis, pace) | memory | {"numComputeQubits": logical_qubits - stored}

    def _instructions(self, models: Any, code: Any) -> Any:
        return super()._instructions(models, code) * models.TwoDimensionalYokedSurfaceCode.q(source=code)
