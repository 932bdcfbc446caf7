"""One function for each command, which the command calls too. `dfthc` re-exports these."""

from dfthc.api.bounds import bound
from dfthc.api.campaigns import run_campaign
from dfthc.api.checking import check
from dfthc.api.estimating import EstimateResult, estimate
from dfthc.api.fitting import fit
from dfthc.api.pricing import cost

__all__ = ["EstimateResult", "bound", "check", "cost", "estimate", "fit", "run_campaign"]
