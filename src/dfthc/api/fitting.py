"""One restart of a fit."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dfthc.factorization.shape import Shape, ShapeLike
from dfthc.hamiltonian.integrals import Hamiltonian

if TYPE_CHECKING:
    from dfthc.factorization.fit import FitResult, Progress


def fit(
    hamiltonian: Hamiltonian,
    shape: ShapeLike,
    *,
    seed: int = 0,
    b_coeff: int | None = None,
    b_rot: int | None = None,
    reference_energy: float | None = None,
    device: str = "auto",
    checkpoint_folder: str | Path | None = None,
    progress: "Callable[[Progress], None] | None" = None,
    **settings: Any,
) -> "FitResult":
    """One restart. `settings` are the keys of the config's `fit` block, such as `steps` and `eps_reg`.

    With `b_coeff` and `b_rot`, the factors are rounded inside the fit. `reference_energy` pins the Hartree-Fock
    solution for the loss, and for `check` afterwards.
    """
    from dfthc.campaign.config.loading import checked_family
    from dfthc.campaign.losses import build_loss, fit_options, loss_settings
    from dfthc.campaign.planning.trials import family_trials
    from dfthc.factorization.fit import fit_restarts

    family = checked_family(asdict(Shape.of(shape)) | {"b_coeff": b_coeff, "b_rot": b_rot}, settings)
    [(trial, _)] = family_trials(family, None, hamiltonian.num_orbitals)
    options = fit_options(trial.fit, device)

    @cache
    def mean_field() -> Any:
        from dfthc.validation.mean_field import quick_mean_field, search_mean_field

        if reference_energy is None and trial.fit.loss == "paper":
            return quick_mean_field(hamiltonian)
        return search_mean_field(hamiltonian, pinned_energy=reference_energy)

    def probes() -> Any:
        from dfthc.validation.unrestricted import probe_densities

        return probe_densities(hamiltonian, mean_field())

    loss = build_loss(hamiltonian, trial.fit, mean_field_energy=lambda: mean_field().energy, probes=probes)
    folder = None if checkpoint_folder is None else Path(checkpoint_folder)
    [result] = fit_restarts(
        hamiltonian,
        trial.shape,
        loss,
        [seed],
        options=options,
        bits=trial.bits,
        checkpoint_folder=folder,
        progress=progress,
    )
    if result.factors is None:
        return result
    metadata = loss_settings(loss) | {
        "optimizer": options.optimizer,
        "precision": options.precision,
        "seed": seed,
    }
    metadata |= {"steps": result.steps, "two_s": hamiltonian.two_s, "reference_energy": reference_energy}
    return replace(result, factors=replace(result.factors, metadata=metadata))
