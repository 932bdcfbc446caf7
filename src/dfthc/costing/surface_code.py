"""Physical qubits and hours on the surface code, after Lee et al., PRX Quantum 2, 030305 (2021).

Data patches with routing space are fed by a few CCZ factories. A run takes as long as the slowest of three things: the
factories, the decoder and the circuit's depth. The factories and the code distance must keep its failure in a budget.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from dfthc.costing._checks import real_number, whole_number
from dfthc.costing.step import PAPERS_PACE, Pace
from dfthc.errors import DfthcError

# A CCZ state makes two T gates, by catalysis, where the count takes four for a Toffoli.
_FURTHER_STATES_PER_T = 1 / 2 - 1 / 4
_THRESHOLD = 0.01
_MIN_DISTANCE, _MAX_DISTANCE = 7, 99


@dataclass(frozen=True, kw_only=True)
class PhysicalCost:
    """A layout, and what one run on it takes.

    Attributes:
        code_distance: of the data patches.
        factory_distances: of a factory's two levels of distillation, or two stages of cultivation.
        factory_qubits: the part of `physical_qubits` that the factories take.
        failure_probability: a union bound over the data patches and the magic states.
    """

    code_distance: int
    physical_qubits: int
    hours: float
    factory_distances: tuple[int, int]
    factory_qubits: int
    failure_probability: float


class _Factory(NamedTuple):
    cycles: float
    qubits: int
    failure: float
    distances: tuple[int, int]


def physical_cost(
    logical_qubits: int,
    toffolis: int,
    pace: Pace = PAPERS_PACE,
    *,
    physical_error_rate: float = 1e-3,
    cycle_seconds: float = 1e-6,
    reaction_seconds: float = 1e-5,
    num_factories: int = 4,
    routing_overhead: float = 0.5,
    failure_budget: float = 0.1,
) -> PhysicalCost:
    """The layout of a circuit.

    At the paper's pace it is the paper's choice, that of least qubits × time. At any other it is the smallest. The
    depth then sets most of the time, and a larger circuit can never get a smaller machine.

    Args:
        logical_qubits, toffolis: of the circuit.
        pace: what each of its Toffolis asks of the machine.
        physical_error_rate: of a gate; the code's threshold is 0.01.
        cycle_seconds: one round of stabilizer measurements.
        reaction_seconds: the decoder's delay, for each reaction.
        num_factories: of CCZ states.
        routing_overhead: patches of routing space for each logical qubit.
        failure_budget: the highest chance of a logical error in the whole run.
    """
    logical_qubits = whole_number("The number of logical qubits", logical_qubits, 1, 10**15)
    toffolis = whole_number("The number of Toffolis", toffolis, 1, 10**60)
    check_machine(physical_error_rate, cycle_seconds, reaction_seconds, failure_budget)
    error_rate, reaction_cycles = float(physical_error_rate), reaction_seconds / cycle_seconds
    num_factories = whole_number("The number of factories", num_factories, 1, 10**6)
    patches = math.ceil(logical_qubits * (1 + real_number("The routing overhead", routing_overhead, 0, 100)))

    states = toffolis * (1 + _FURTHER_STATES_PER_T * pace.t_gates)

    def layouts() -> Iterator[PhysicalCost]:
        for factory in _factories(error_rate):
            if states * factory.failure >= failure_budget:
                continue
            waiting = max(states * (factory.cycles / num_factories), toffolis * pace.reactions * reaction_cycles)
            for distance in range(_MIN_DISTANCE, _MAX_DISTANCE + 1, 2):
                cycles = math.ceil(max(waiting, toffolis * pace.cycles * distance))
                failure = states * factory.failure + patches * cycles * _cell_failure(distance, error_rate)
                if failure <= failure_budget:
                    yield PhysicalCost(
                        code_distance=distance,
                        physical_qubits=patches * _patch_qubits(distance) + num_factories * factory.qubits,
                        hours=cycles * cycle_seconds / 3600,
                        factory_distances=factory.distances,
                        factory_qubits=num_factories * factory.qubits,
                        failure_probability=failure,
                    )
                    break

    def size(layout: PhysicalCost) -> tuple[float, float]:
        return layout.physical_qubits * (layout.hours if pace == PAPERS_PACE else 1), layout.hours

    best = min(layouts(), key=size, default=None)
    if best is None:
        raise DfthcError(
            f"No surface code up to distance {_MAX_DISTANCE} with two levels of distillation runs "
            f"{toffolis:.3g} Toffolis on {logical_qubits} logical qubits at a physical error rate of "
            f"{error_rate:g}. Lower the error rate, or check that λ_eff and σ_PEA are in hartree."
        )
    return best


def check_machine(error_rate: float, cycle_seconds: float, reaction_seconds: float, failure_budget: float) -> None:
    """Refuse figures that no surface code can have."""
    real_number("The physical error rate", error_rate, 1e-12, 0.99 * _THRESHOLD)
    real_number("The cycle time", cycle_seconds, 1e-12, 1e3, "seconds")
    real_number("The reaction time", reaction_seconds, 0, 1e3, "seconds")
    real_number("The failure budget", failure_budget, 1e-15, 1)


def _patch_qubits(distance: int) -> int:
    return 2 * (distance + 1) ** 2


def _cell_failure(distance: int, error_rate: float) -> float:
    """The chance of a logical error in one patch in one cycle."""
    return 0.1 * (error_rate / _THRESHOLD) ** ((distance + 1) / 2)


@lru_cache(maxsize=16)
def _factories(error_rate: float) -> tuple[_Factory, ...]:
    """Every factory to consider, fastest first."""
    factories = [
        _ccz_factory(first, second, error_rate)
        for first in range(5, _MAX_DISTANCE // 2 + 1, 2)
        for second in range(first + 2, _MAX_DISTANCE + 1, 2)
    ]
    if error_rate <= 1e-3:
        # Four two-level 15-to-1 T factories (arXiv:1808.06709), rated at 1e-3: large, but far cleaner.
        factories.append(_Factory(6 * 31, 4 * 12 * 8 * _patch_qubits(31), 4 * 9e-17, (15, 31)))
    return tuple(sorted(factories))


def _ccz_factory(first: int, second: int, error_rate: float) -> _Factory:
    """15-to-1 T distillation at distance `first`, feeding 8T-to-CCZ distillation at distance `second`."""
    injected = error_rate + 100 * _cell_failure(first // 2, error_rate)
    distilled = 35 * injected**3 + 1100 * _cell_failure(first, error_rate)
    failure = 28 * distilled**2 + 1000 * _cell_failure(second, error_rate)

    # In units of `second`: the CCZ block is 3 × 6 and takes 5; a T block is 8 × 4 and takes 5.75, times
    # `scale`. Enough T blocks to deliver eight states a CCZ stand in two columns, with a store between.
    scale = first / second
    t_blocks = math.ceil(8 * 5.75 * scale / 5)
    width = 3 + -(-18 * first // second)
    height = max(6, -(-4 * first * math.ceil(t_blocks / 2) // second))
    cycles = max(5 * second, 5.75 * first)
    return _Factory(cycles, width * height * _patch_qubits(second), failure, (first, second))
