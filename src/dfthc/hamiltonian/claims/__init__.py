"""What a source says of itself, in a form that can be recomputed from the integrals that were read."""

from dfthc.hamiltonian.claims.finding import CONFIRMED, Claim, Finding, Verdict
from dfthc.hamiltonian.claims.mean_field import Determinants, MeanField, sector_of
from dfthc.hamiltonian.claims.state import SolvedState, most_unpaired

__all__ = [
    "CONFIRMED",
    "Claim",
    "Determinants",
    "Finding",
    "MeanField",
    "SolvedState",
    "Verdict",
    "most_unpaired",
    "sector_of",
]
