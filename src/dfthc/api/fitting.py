"""One restart of a fit."""

from collections.abc import Callable
from dataclasses import replace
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
    mean_b_rot: float | None = None,
    reference_energy: float | None = None,
    device: str = "auto",
    checkpoint_folder: str | Path | None = None,
    progress: "Callable[[Progress], None] | None" = None,
    **settings: Any,
) -> "FitResult":
    """Fit DFTHC factors to a Hamiltonian from one random start, which is called a restart.

    Args:
        hamiltonian: the exact integrals.
        shape: (R, B, C), the numbers of ranks, bases and copies.
        seed: fixes the random start.
        b_coeff: with `b_rot`, round the factors inside the fit, to this many bits for a weight.
        b_rot: the bits of a rotation angle.
        mean_b_rot: in place of `b_rot`, hold the angles on a tree whose nodes have this many bits on average.
        reference_energy: take the Hartree-Fock solution of this energy, core energy included, and not the lowest.
            The factors keep it, so that `check` takes the same solution.
        device: `auto`, `cpu` or `cuda`.
        checkpoint_folder: a fit that was stopped goes on from its checkpoint in this folder.
        progress: is called now and then with the step and the loss.
        **settings: the keys of the config's `fit` block, such as `steps`, `loss` and `eps_reg`.

    Returns:
        The factors with their loss and Frobenius error, or the cause if the fit diverged.

    Raises:
        DfthcError: if a setting is refused, if the device is missing, or if the shape does not fit in its memory.
    """
    from dfthc.factorization.fit import fit_restarts
    from dfthc.search.fit_config import FitConfig, Rounding, resolved_settings, rounded_widths
    from dfthc.search.losses import build_loss, fit_options, loss_settings
    from dfthc.section_errors import checked

    sizes, widths = Shape.of(shape), checked(Rounding, {"b_coeff": b_coeff, "b_rot": b_rot, "mean_b_rot": mean_b_rot})
    bits = rounded_widths(hamiltonian.num_orbitals, widths.b_coeff, widths.b_rot, widths.mean_b_rot)
    given = checked(FitConfig, {key.lower(): value for key, value in settings.items() if value is not None})
    config = resolved_settings(FitConfig(), given, is_rounded=bits is not None)
    options = fit_options(config, device)

    @cache
    def mean_field() -> Any:
        from dfthc.validation.mean_field import quick_mean_field, search_mean_field

        if reference_energy is None and config.loss == "paper":
            return quick_mean_field(hamiltonian)
        return search_mean_field(hamiltonian, pinned_energy=reference_energy)

    def probes() -> Any:
        from dfthc.validation.unrestricted import probe_densities

        return probe_densities(hamiltonian, mean_field())

    loss = build_loss(hamiltonian, config, mean_field_energy=lambda: mean_field().energy, probes=probes)
    folder = None if checkpoint_folder is None else Path(checkpoint_folder)
    [result] = fit_restarts(
        hamiltonian,
        sizes,
        loss,
        [seed],
        options=options,
        bits=bits,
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
