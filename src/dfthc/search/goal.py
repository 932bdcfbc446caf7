"""What a search is asked for, and how much it may spend."""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

from dfthc.costing.block_encoding import StepCost, qubit_front, step_cost
from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.shape import Shape
from dfthc.search.fit_config import FitConfig

Measure = Literal["toffolis", "volume"]


@dataclass(frozen=True, kw_only=True)
class Goal:
    """The circuit that is wanted.

    Attributes:
        eps_chem: the error budget, in hartree.
        model: how a step's Toffolis and qubits are counted.
        max_qubits: a limit on the logical qubits.
        minimize: `toffolis`, or `volume`, which is Toffolis × logical qubits.
        eps_fro: a limit on the error in the two-electron integrals, in hartree.
        max_failed_share: the largest share of a setting's restarts that may fail.
    """

    eps_chem: float = 1.6e-3
    model: str = "compiled"
    max_qubits: int | None = None
    minimize: Measure = "toffolis"
    eps_fro: float | None = None
    max_failed_share: float = 0.25

    def step(self, num_orbitals: int, shape: Shape, bits: BitWidths) -> StepCost | None:
        """The best circuit for one step; None if there is none within the limit on the qubits."""
        return best_step(num_orbitals, shape, bits, self.model, self.max_qubits, self.minimize)

    def work(self, num_orbitals: int, shape: Shape, bits: BitWidths) -> float:
        """What is minimized, for each unit of λ_eff / σ_PEA."""
        return step_work(self.step(num_orbitals, shape, bits), self.minimize)


@dataclass(frozen=True, kw_only=True)
class Effort:
    """How a search spends its time.

    Attributes:
        core_hours: its budget, by a model of one core. By default it follows from the number of orbitals.
        rounds: how often it learns from its restarts before the budget is spent.
        seed: another seed draws other restarts.
        fit: the keys that were given here replace those that the search would choose for its fits.
    """

    core_hours: float | None = None
    rounds: int = 3
    seed: int = 0
    fit: FitConfig = field(default_factory=FitConfig)


@lru_cache(maxsize=2**14)
def best_step(
    num_orbitals: int, shape: Shape, bits: BitWidths, model: str, max_qubits: int | None, minimize: Measure
) -> StepCost | None:
    """The step of least Toffolis, or least volume, within the limit; None if there is none."""
    if minimize == "volume":
        front = qubit_front(num_orbitals, shape, bits)
        allowed = [step for step in front if max_qubits is None or step.logical_qubits <= max_qubits]
        return min(allowed, key=lambda step: step_work(step, minimize), default=None)
    try:
        return step_cost(num_orbitals, shape, bits, model=model, max_qubits=max_qubits)
    except DfthcError:
        if max_qubits is None:
            raise
        return None


def step_work(step: StepCost | None, minimize: Measure) -> float:
    """A number in proportion to a run's Toffolis, or to its volume, at a given λ_eff / σ_PEA."""
    if step is None:
        return math.inf
    return step.toffolis * math.sqrt(step.lambda_factor) * (step.logical_qubits if minimize == "volume" else 1)
