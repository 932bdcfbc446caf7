"""Every stage. They are planned and gathered in this order, so each comes after the stages that it builds on."""

from typing import Any

from dfthc.campaign.stages import (
    baselines,
    bit_scan,
    bound,
    checks,
    dmrg,
    dmrg_check,
    estimator,
    fit,
    initial_state,
    integrals,
    probes,
    reference,
    search,
    select,
    spins,
    target_error,
    validate,
)
from dfthc.campaign.stages.stage import Stage

_IN_ORDER: tuple[Stage[Any], ...] = (
    integrals.Integrals(),
    reference.Reference(),
    probes.Probes(),
    dmrg.Dmrg(),
    checks.Checks(),
    spins.Spins(),
    estimator.Estimator(),
    initial_state.InitialState(),
    bound.Bound(),
    baselines.Baselines(),
    fit.Fit(),
    validate.Validate(),
    search.Search(),
    target_error.TargetError(),
    select.Select(),
    bit_scan.BitScan(),
    dmrg_check.DmrgCheck(),
)
STAGES = {stage.name: stage for stage in _IN_ORDER}
# The tables that the stages feed, by name.
GATHERED = {table.name: table for stage in _IN_ORDER for table in stage.feeds}
