"""Every stage. They are planned and gathered in this order, so each comes after the stages that it builds on."""

from typing import Any

from dfthc.campaign.stages.baselines import Baselines
from dfthc.campaign.stages.bit_scan import BitScan
from dfthc.campaign.stages.bound import Bound
from dfthc.campaign.stages.dmrg import Dmrg
from dfthc.campaign.stages.dmrg_check import DmrgCheck
from dfthc.campaign.stages.fit import Fit
from dfthc.campaign.stages.initial_state import InitialState
from dfthc.campaign.stages.integrals import Integrals
from dfthc.campaign.stages.reference import Reference
from dfthc.campaign.stages.search import Search
from dfthc.campaign.stages.spins import Spins
from dfthc.campaign.stages.stage import Stage
from dfthc.campaign.stages.validate import Validate

_IN_ORDER: tuple[Stage[Any], ...] = (
    Integrals(), Dmrg(), Reference(), Spins(), InitialState(), Bound(), Baselines(),
    Fit(), Validate(), Search(), BitScan(), DmrgCheck(),
)  # fmt: skip
STAGES = {stage.name: stage for stage in _IN_ORDER}
# The tables that the stages feed, by name.
GATHERED = {table.name: table for stage in _IN_ORDER for table in stage.feeds}
