"""A claim, and what comes of recomputing it."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol

import numpy as np

from dfthc.hamiltonian.integrals import Hamiltonian

CONFIRMED = "Confirmed:"
SAME_ENERGY = 1e-6


class Verdict(Enum):
    """A claim stays open if it cannot be recomputed, or if a sound source may differ from it."""

    CONFIRMED = auto()
    OPEN = auto()
    CONTRADICTED = auto()


@dataclass(frozen=True)
class Finding:
    """The outcome for one claim.

    Attributes:
        verdict: whether the claim holds.
        clause: what was compared, with both numbers if they differ.
        miss: by how many hartree they differ.
        two_s: the spin with which the claim holds, if it shows one.
    """

    verdict: Verdict
    clause: str
    miss: float = math.inf
    two_s: int | None = None

    @property
    def note(self) -> str:
        """The finding as a line of the summary."""
        return f"{CONFIRMED if self.verdict is Verdict.CONFIRMED else 'Not confirmed:'} {self.clause}."


class Claim(Protocol):
    """Something that a source stores beside its integrals, and that follows from them."""

    @property
    def overrules_spin(self) -> bool:
        """Whether it is about the very state that is meant, and so counts for more than a stored spin."""

    def recompute(self, hamiltonian: Hamiltonian) -> Finding:
        """Hold the claim against one reading of the source."""


def rounding_of(energy: float) -> float:
    """How far a stored energy may be off, if it was cut to a few decimals or to single precision."""
    decimals = next((count for count in range(3, 6) if round(energy, count) == energy), 6)
    is_single = abs(energy) < 1e30 and float(np.float32(energy)) == energy
    return max(SAME_ENERGY, 10.0**-decimals, 1e-6 * abs(energy) * is_single)


def fitting_error_of(energy: float) -> float:
    """The most by which density fitting or Cholesky vectors move a total energy of this size."""
    return 2e-3 + 2e-6 * abs(energy)


def spins_from(hamiltonian: Hamiltonian) -> list[int]:
    """Every possible 2S, beginning with the Hamiltonian's own."""
    electrons = hamiltonian.num_electrons
    possible = range(electrons % 2, min(electrons, 2 * hamiltonian.num_orbitals - electrons) + 1, 2)
    return sorted(possible, key=lambda two_s: two_s != hamiltonian.two_s)
