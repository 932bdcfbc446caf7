"""One call for each command. `dfthc` re-exports these."""

import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths, Factors
from dfthc.factorization.shape import Shape
from dfthc.hamiltonian.integrals import Hamiltonian

if TYPE_CHECKING:
    import pandas as pd

    from dfthc.costing.estimate import ResourceEstimate
    from dfthc.factorization.fit import FitResult, Progress
    from dfthc.sos.summary import BoundSummary
    from dfthc.validation.check import Validation

ShapeLike = Shape | Sequence[int]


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
    from dfthc.campaign.config_file import checked_family
    from dfthc.campaign.losses import build_loss, fit_options, loss_settings
    from dfthc.campaign.trials import family_trials
    from dfthc.factorization.fit import fit_restarts

    family = checked_family(asdict(_shape(shape)) | {"b_coeff": b_coeff, "b_rot": b_rot}, settings)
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


def check(
    hamiltonian: Hamiltonian,
    factors: Factors,
    *,
    reference_energy: float | None = None,
    exact_one_body: bool = False,
) -> "Validation":
    """eps_fro, Λ, the gap, λ_eff and ε_corr, at the spin of `hamiltonian`.

    The Hartree-Fock solution is the one of `reference_energy`, else the one that the factors pin for this spin,
    else the lowest.
    """
    from dfthc.factorization.encoding import check_compatible
    from dfthc.validation.check import validate_factors
    from dfthc.validation.reference import reference_for

    check_compatible(hamiltonian, factors)
    reference, _, _ = reference_for(hamiltonian, factors.metadata, pinned_energy=reference_energy)
    return validate_factors(hamiltonian, factors, reference, exact_one_body=exact_one_body)


def cost(
    *,
    orbitals: int,
    shape: ShapeLike,
    b_coeff: int,
    b_rot: int,
    lambda_eff: float,
    sigma_pea: float = 1e-3,
    lambda_sos: float | None = None,
    model: str = "arxiv",
    physical_error_rate: float = 1e-3,
) -> "ResourceEstimate":
    """Toffolis, qubits and hours of phase estimation to the spread `sigma_pea`, in hartree."""
    from dfthc.costing.estimate import estimate_resources

    return estimate_resources(
        num_orbitals=orbitals,
        shape=_shape(shape),
        bits=BitWidths(b_coeff, b_rot),
        lambda_eff=lambda_eff,
        sigma_pea=sigma_pea,
        lambda_sos=lambda_sos,
        model=model,
        physical_error_rate=physical_error_rate,
    )


def bound(hamiltonian: Hamiltonian, *, upper_bound: float | None = None) -> "BoundSummary":
    """The certified spin-free lower bounds, and the gaps to `upper_bound` or to the lowest determinant."""
    from dfthc.sos.summary import bound_summary

    return bound_summary(hamiltonian, upper_bound=upper_bound)


def run_campaign(folder: str | Path = ".", *arguments: str) -> "pd.DataFrame":
    """`dfthc run` in `folder`, with targets and Snakemake options. Returns the resource table."""
    from dfthc.campaign.layout import table_path
    from dfthc.campaign.schemas import read_table

    if not Path(folder).is_dir():
        raise DfthcError(f"There is no folder {folder}. Start a campaign with `init_campaign`.")
    if subprocess.run([sys.executable, "-m", "dfthc", "run", *arguments], cwd=folder, check=False).returncode:
        raise DfthcError(f"The campaign in {folder} did not finish. The messages above and its logs say why.")
    return read_table(Path(folder) / table_path("resources"))


def _shape(shape: ShapeLike) -> Shape:
    if isinstance(shape, Shape):
        return shape
    if isinstance(shape, str) or len(shape) != 3:
        return Shape.parse(str(shape))
    return Shape(*shape)
