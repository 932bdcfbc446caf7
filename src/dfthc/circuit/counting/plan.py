"""Choose the layout of a step that has the fewest Toffolis within a number of qubits."""

import math
from typing import NamedTuple

from dfthc.circuit.counting.depth import count_layers
from dfthc.circuit.counting.dimensions import Dimensions
from dfthc.circuit.counting.layout import Keeps, Layout, Part
from dfthc.circuit.counting.stages import Option, Register, stage_options, t_gates
from dfthc.errors import DfthcError


class Plan(NamedTuple):
    """One circuit for given dimensions, with its cost.

    Attributes:
        toffolis_by_part: the Toffolis that each part takes in a whole step, with four T gates counted as one.
        peak: the registers that are live when the most qubits are, with the part that each belongs to.
    """

    dimensions: Dimensions
    layout: Layout
    toffolis_by_part: dict[Part, int]
    peak: tuple[Register, ...]

    @property
    def toffolis(self) -> int:
        """The Toffolis of a step."""
        return sum(self.toffolis_by_part.values())

    @property
    def t_gates(self) -> int:
        """The T gates that are counted among the Toffolis."""
        return t_gates(self.dimensions, self.layout.angle_split)

    @property
    def depths(self) -> tuple[int, int]:
        """The reaction depth and the depth, for gates that run in the order in which they are written.

        Each Toffoli, T gate and layer of measurements waits for the decoder once, and takes a logical cycle. Each layer
        of CNOT gates that fetches a parity or a carry, or forms a sum, takes one more cycle.
        """
        measurements, cnots = count_layers(self.dimensions, self.layout)
        reactions = self.toffolis + 3 * self.t_gates // 4 + measurements
        return reactions, reactions + cnots

    @property
    def qubits(self) -> int:
        """The most qubits that are live at once."""
        return sum(register.qubits for register in self.peak)


def plan_step(dimensions: Dimensions, max_qubits: int | None = None) -> Plan:
    """The plan with fewest Toffolis among those that need at most `max_qubits` qubits."""
    plan = _cheapest(dimensions, math.inf if max_qubits is None else max_qubits)
    if plan is None:
        raise DfthcError(
            f"No circuit of this shape and these widths fits in {max_qubits} logical qubits: "
            f"it needs {plan_front(dimensions)[-1].qubits} or more."
        )
    return plan


def plan_front(dimensions: Dimensions) -> list[Plan]:
    """The plans that no other beats in both qubits and Toffolis, from the fewest Toffolis to the fewest qubits."""
    plans = [plan_step(dimensions)]
    while smaller := _cheapest(dimensions, plans[-1].qubits - 1):
        plans.append(smaller)
    return plans


def _cheapest(sizes: Dimensions, limit: float) -> Plan | None:
    """Each stage takes its cheapest form that fits beside what the stages around it hold."""
    best = None
    for keeps, stages in stage_options(sizes).items():
        live, peak, toffolis, chosen = 0, 0, 0, []
        for options in stages:
            option = next((option for option in options if live + option.qubits <= limit), None)
            if option is None:
                break
            chosen.append((live + option.qubits, option))
            peak, toffolis = max(peak, live + option.qubits), toffolis + option.toffolis
            live += sum(register.qubits for register in option.held)
        else:
            if best is None or (toffolis, peak) < best[0]:
                best = (toffolis, peak), keeps, chosen
    return None if best is None else _plan(sizes, *best[1:])


def _plan(sizes: Dimensions, keeps: tuple[Keeps, Keeps], chosen: list[tuple[int, Option]]) -> Plan:
    options = [option for _, option in chosen]
    toffolis = dict.fromkeys(Part, 0)
    for option in options:
        for part, count in option.by_part:
            toffolis[part] += count
    widest = max(range(len(chosen)), key=lambda stage: chosen[stage][0])
    peak = [register for option in options[: widest + 1] for register in option.held]
    part, workspace = options[widest].part, chosen[widest][0] - sum(register.qubits for register in peak)
    peak.append(Register(f"workspace of the {part}", part, workspace, temporary=True))
    _, outer_erasure, outer, inner_erasure, inner, angles = (option.split for option in options)
    return Plan(sizes, Layout(*keeps, outer, outer_erasure, inner, inner_erasure, angles), toffolis, tuple(peak))
