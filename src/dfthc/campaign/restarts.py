"""Fitting and validating a batch of restarts. Each finished one is kept at once, and never repeated."""

import json
import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from dfthc.atomic import write_text
from dfthc.campaign.layout import molecule_folder
from dfthc.campaign.planning.trials import Draws, Trial
from dfthc.errors import DfthcError
from dfthc.factorization.factors_file import load_factors, save_factors
from dfthc.tables.schemas import Row

if TYPE_CHECKING:
    from dfthc.campaign.inputs import Inputs
    from dfthc.factorization.fit import FitResult

_LOG = logging.getLogger(__name__)
# Raise it when the same factors would validate differently.
VALIDATION_METHOD = 1


@dataclass(frozen=True)
class Store:
    """The files of one molecule's restarts, which lie outside the outputs that Snakemake deletes on a failure."""

    molecule: str
    key: str
    exact_one_body: bool = False

    def factors(self, trial: Trial, seed: int) -> Path:
        """Where a restart's factors go."""
        return molecule_folder(self.molecule) / "factors" / trial.name(self.key) / f"seed{seed}.npz"

    def fitted(self, trial: Trial, seed: int) -> Row | None:
        """What the fit recorded, if it has ended."""
        return read_note(self.factors(trial, seed).with_suffix(".fit.json"))

    def validation_note(self, factors: Path) -> Path:
        """Where the validation of a factors file is recorded."""
        convention = "exact" if self.exact_one_body else "encoded"
        return factors.with_suffix(f".{convention}{VALIDATION_METHOD}.json")

    def rows(self, batch: Sequence[Draws], stage: str) -> Iterator[Row]:
        """The batch's restarts that have been fitted, with their validation where that has ended too."""
        for draws in batch:
            for seed in draws.seeds:
                if row := self.fitted(draws.trial, seed):
                    validation = read_note(self.validation_note(Path(row["path"]))) if row["path"] else None
                    yield row | {"family": draws.family, "stage": stage} | (validation or {})


def read_note(path: Path) -> Row | None:
    """A small JSON record, or None where it is absent or damaged, so that the work is done again."""
    with suppress(OSError, ValueError):
        return json.loads(path.read_text(encoding="utf-8"))
    return None


def write_note(path: Path, note: Row) -> Row:
    """Write a small JSON record, and return it."""
    write_text(path, json.dumps(note))
    return note


def fit_batch(
    store: Store, batch: Sequence[Draws], inputs: "Inputs", *, device: str, checkpoint_seconds: float
) -> None:
    """Fit the restarts that have no result yet."""
    for draws in batch:
        missing = [seed for seed in draws.seeds if not _is_fitted(store, draws.trial, seed)]
        _LOG.info("%s: %d of %d seeds to fit", draws.trial.shape, len(missing), len(draws.seeds))
        if missing:
            _fit(store, draws.trial, missing, inputs, device, checkpoint_seconds)


def validate_batch(store: Store, batch: Sequence[Draws], inputs: "Inputs", *, refit_marker: Path) -> None:
    """Validate the restarts that have no result yet. A damaged file is set up to be fitted again."""
    from dfthc.validation.check import validate_factors

    for row in store.rows(batch, ""):
        if row["status"] != "fitted":
            continue
        try:
            factors = load_factors(row["path"])
        except DfthcError as error:
            refit_marker.unlink(missing_ok=True)
            raise DfthcError(f"{error} Run the campaign again to refit it.") from None
        validation = validate_factors(inputs.exact, factors, inputs.reference, exact_one_body=store.exact_one_body)
        note = asdict(validation) | {
            "exact_one_body": store.exact_one_body,
            "pyscf_version": _version("pyscf"),
        }
        note["validation_seconds"] = note.pop("seconds")
        write_note(store.validation_note(Path(row["path"])), note)
        _LOG.info("%s: %s, eps_corr %s", row["path"], validation.status, validation.eps_corr)


def _is_fitted(store: Store, trial: Trial, seed: int) -> bool:
    row = store.fitted(trial, seed)
    try:
        return row is not None and (row["path"] is None or load_factors(row["path"]).shape == trial.shape)
    except DfthcError:
        return False


def _fit(
    store: Store, trial: Trial, seeds: list[int], inputs: "Inputs", device: str, checkpoint_seconds: float
) -> None:
    from dfthc.campaign.losses import build_loss, fit_options, loss_settings
    from dfthc.campaign.progress import LoggedProgress
    from dfthc.factorization.fit import fit_restarts

    settings = trial.fit
    loss = build_loss(
        inputs.exact,
        settings,
        mean_field_energy=lambda: inputs.reference.mean_field.energy,
        probes=lambda: inputs.probes,
        ground_energy=inputs.task["ground_energy"],
        e_reg_scale=trial.e_reg_scale,
    )
    options = fit_options(settings, device)
    common = asdict(trial.shape) | loss_settings(loss)
    common |= {"molecule": store.molecule, "trial": trial.name(store.key), "b_coeff": trial.b_coeff}
    common |= {"b_rot": trial.b_rot, "optimizer": options.optimizer, "precision": options.precision}
    common |= {"dfthc_version": _version("dfthc"), "jax_version": _version("jax"), "device": device}
    for result in fit_restarts(
        inputs.exact,
        trial.shape,
        loss,
        seeds,
        options=options,
        bits=trial.bits,
        checkpoint_folder=store.factors(trial, 0).parent / "checkpoints",
        checkpoint_seconds=checkpoint_seconds,
        progress=LoggedProgress(_LOG),
    ):
        _keep(store, trial, result, common, inputs)


def _keep(store: Store, trial: Trial, result: "FitResult", common: Row, inputs: "Inputs") -> None:
    path = store.factors(trial, result.seed)
    row = common | {
        "seed": result.seed,
        "steps": result.steps,
        "loss": result.loss,
        "eps_fro": result.eps_fro,
    }
    row |= {"status": result.status, "cause": result.cause, "path": None}
    if result.factors is not None:
        sector = {"two_s": inputs.exact.two_s, "reference_energy": inputs.task["reference_energy"]}
        metadata = common | {"seed": result.seed, "steps": result.steps} | sector
        for outdated in path.parent.glob(f"{path.stem}.*json"):
            outdated.unlink()
        save_factors(replace(result.factors, metadata=metadata), path)
        row |= {"status": "fitted", "path": path.as_posix(), "lambda_sos": result.factors.lambda_sos}
    write_note(
        path.with_suffix(".fit.json"),
        row | {"fit_seconds": result.seconds, "history": result.history.tolist()},
    )
    _LOG.info("seed %d: %s, loss %s, %.1f s", result.seed, result.status, result.loss, result.seconds)


_version = cache(version)
