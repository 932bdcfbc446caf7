"""One function for each command, which the command calls too. `dfthc` re-exports these."""

from dfthc.api.bounds import bound
from dfthc.api.campaigns import run_campaign
from dfthc.api.checking import check
from dfthc.api.differences import DifferenceResult, difference
from dfthc.api.estimating import EstimateResult, estimate
from dfthc.api.fitting import fit
from dfthc.api.inputs import read_integrals
from dfthc.api.pricing import cost

__all__ = [
    "DifferenceResult", "EstimateResult", "bound", "check", "cost", "difference", "estimate", "fit", "read_integrals",
    "run_campaign",
]  # fmt: skip
