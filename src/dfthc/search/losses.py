"""A loss for any molecule, with no hand tuning."""

import logging
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.factorization.settings import CostLoss, FitOptions, Loss, PaperLoss
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.search.fit_config import FitConfig
from dfthc.sos.spin_free import gap_scale, spin_free_bound

_LOG = logging.getLogger(__name__)
_EPS_REG = {"paper": 0.01, "cost": 0.06}
# How far from the Fock-space bound towards the sector's the loss `cost` rewards a smaller gap. Further on, Λ grows
# as fast as the gap falls, and the error takes a bias.
_TOWARDS_SECTOR = 0.25


def build_loss(
    hamiltonian: Hamiltonian,
    fit: FitConfig,
    *,
    mean_field_energy: Callable[[], float],
    probes: Callable[[], FloatArray],
    ground_energy: float | None = None,
    e_reg_scale: float = 1.0,
) -> Loss:
    """Fill in the weights that `fit` leaves out. The two callables are used only where they are needed.

    E_gs is `ground_energy` (which has no core energy) where that is given and plausible, else the mean-field
    energy. E_reg is its distance from the Fock-space bound, so the paper's loss stops rewarding a smaller gap there.
    """
    e_gs = fit.e_gs
    if e_gs is None:
        e_gs = mean_field_energy()
        if ground_energy is not None and fit.loss == "paper":
            known = ground_energy + hamiltonian.core_energy
            if e_gs - gap_scale(hamiltonian, ground_energy=e_gs) < known <= e_gs:
                e_gs = known
            else:
                _LOG.warning("ground_energy is not between the bound and Hartree-Fock of these integrals: unused.")
    e_reg = fit.e_reg or gap_scale(hamiltonian, ground_energy=e_gs)
    if fit.e_reg is None and fit.loss == "cost":
        sector = spin_free_bound(hamiltonian, sector=True, tolerance=1e-3, max_iterations=1000, check_positivity=False)
        e_reg -= _TOWARDS_SECTOR * float(np.clip(e_reg - (e_gs - sector.energy), 0, e_reg))
    e_reg *= e_reg_scale
    eps_reg = fit.eps_reg or _EPS_REG[fit.loss]
    if fit.loss == "cost":
        return CostLoss(
            eps_reg=eps_reg,
            e_gs=e_gs,
            gap_floor=e_reg,
            probes=probes(),
            probe_weight=fit.probe_weight,
            energy_weight=fit.energy_weight,
        )
    return PaperLoss(eps_reg=eps_reg, lambda_reg=fit.lambda_reg or lambda_scale(hamiltonian), e_reg=e_reg, e_gs=e_gs)


def fit_options(settings: FitConfig, device: Any, batch_size: int | None = None) -> FitOptions:
    """The optimizer's part of a `fit` block, with where and how it runs."""
    method = settings.model_dump(include={"optimizer", "steps", "rounding_steps", "precision"})
    return FitOptions(device=device, batch_size=batch_size, **method)


def loss_settings(loss: Loss) -> dict[str, Any]:
    """A loss's weights under the names of the config."""
    if isinstance(loss, CostLoss):
        weights = {"eps_reg": loss.eps_reg, "e_reg": loss.gap_floor, "e_gs": loss.e_gs}
        return (
            {"loss_kind": "cost", "probe_weight": loss.probe_weight}
            | weights
            | ({} if loss.energy_weight is None else {"energy_weight": loss.energy_weight})
        )
    return {"loss_kind": "paper"} | asdict(loss)


def lambda_scale(hamiltonian: Hamiltonian) -> float:
    """Roughly the Λ of a good fit: the spread of the mean-field levels, and the two-body part by its trace."""
    size = hamiltonian.num_orbitals
    coulomb = pairs.coulomb_trace(hamiltonian.pair_matrix)
    levels = np.linalg.eigvalsh(hamiltonian.reordered_one_body() + hamiltonian.num_electrons / size * coulomb)
    trace = pairs.pair_multiplicity(size) @ np.diagonal(hamiltonian.pair_matrix) - np.trace(coulomb) / size
    return max(float(np.abs(levels - np.median(levels)).sum() + abs(trace)), 1e-3)
