"""The stage `fit`: a batch of restarts, of the grid or of the scan over E_reg."""

import logging
from collections.abc import Iterator
from dataclasses import asdict, replace
from importlib.metadata import version
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from dfthc.campaign import layout
from dfthc.campaign.naming import FIRST_METHOD, digest
from dfthc.campaign.planning.trials import Draws, Trial, gap_scan_draws
from dfthc.campaign.stages.notes import Note, read_note
from dfthc.campaign.stages.probes import Probes
from dfthc.campaign.stages.restart_store import BatchTask, factors_path, fit_note
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.stage import Stage, Tables
from dfthc.errors import DfthcError
from dfthc.factorization.factors_file import load_factors, save_factors
from dfthc.tables import schemas
from dfthc.tables.rows import width_columns
from dfthc.tables.statuses import FitStatus

if TYPE_CHECKING:
    from dfthc.campaign.planning.job import Job
    from dfthc.campaign.planning.plan import MoleculePlan
    from dfthc.factorization.fit import FitResult


_LOG = logging.getLogger(__name__)


class Fit(Stage[BatchTask]):
    name = "fit"
    method = 1
    task_type = BatchTask
    inputs: ClassVar[tuple[str, ...]] = ("integrals", "reference", "probes", "checks")
    outputs: ClassVar = {"table": ".parquet", "convergence": ".convergence.parquet"}
    feeds = (schemas.FITS, schemas.GAP_SCAN, schemas.CONVERGENCE)
    # The reference and the probes only steer a fit, whose errors the later stages measure.
    rests_on = ()
    can_use_gpu = True
    slow_imports = (*Stage.slow_imports, "dfthc.factorization.fit", "dfthc.search.losses")

    def plan(self, plan: "MoleculePlan") -> None:
        for draws in plan.grid:
            # Seeds go to a job by their value, so that adding one leaves the other jobs as they are.
            size = plan.estimator.seeds_per_job(draws.trial)
            for _, seeds in groupby(draws.seeds, lambda seed: seed // size):  # noqa: B023
                self.add(plan, [draws.model_copy(update={"seeds": list(seeds)})], "grid")
        if scan := gap_scan_draws(plan.config, plan.num_orbitals):
            self.add(plan, scan, "gap_scan")

    def add(self, plan: "MoleculePlan", batch: list[Draws], purpose: str) -> "Job":
        """A job for these restarts, under a name that shows their shape and their seeds."""
        first = batch[0]
        contents = digest(purpose, [(draws.trial.name(plan.key), draws.seeds, draws.family) for draws in batch])
        name = f"{'-'.join(map(str, first.trial.shape.as_tuple()))}_seeds{first.seeds[0]}-{first.seeds[-1]}_{contents}"
        probes = [Probes().add(plan)] if any(draws.trial.fit.loss == "cost" for draws in batch) else []
        pins = plan.config.model_dump(include={"reference_energy", "ground_energy"})
        task = BatchTask(**pins, key=plan.key, stage=purpose, batch=batch)
        return plan.add(
            self, task, plan.estimator.fit(batch), name, probes=probes, checks=plan.of("checks"), **plan.basis
        )

    def run(self, job: RunningJob[BatchTask]) -> None:
        for draws in job.task.batch:
            folder = job.task.trial_folder(job.molecule, draws.trial)
            paths = {seed: factors_path(folder, seed) for seed in draws.seeds}
            missing = [
                seed
                for seed, path in paths.items()
                if not (_is_whole(path, draws.trial) and job.reusable(fit_note(path)))
            ]
            _LOG.info("%s: %d of %d seeds to fit", draws.trial.shape, len(missing), len(draws.seeds))
            if missing:
                _fit(job, draws.trial, missing)
        notes = list(job.task.fitted(job.molecule))
        job.write(schemas.CONVERGENCE, map(schemas.CONVERGENCE.pick, _first_courses(notes)), "convergence")
        job.write(schemas.FITS, map(schemas.FITS.pick, notes))

    def gather(self, plan: "MoleculePlan", tables: Tables) -> None:
        """The first course of each trial that a rule may choose. The restarts are gathered with their validations."""
        candidates = (draws for job in plan.candidates for draws in job.task.batch)
        wanted = {draws.trial.name(plan.key) for draws in candidates} - {row["trial"] for row in tables["convergence"]}
        for job in plan.of(self.name):
            points = schemas.CONVERGENCE.read(job.output("convergence")) if job.is_finished else []
            tables["convergence"] += [row for row in points if row["trial"] in wanted]
            wanted -= {row["trial"] for row in points}

    def restarts_in(self, job: "Job") -> int:
        return sum(len(draws.seeds) for draws in job.task.batch)

    def is_damaged(self, job: "Job", *, since_ns: int) -> bool:
        for draws in job.task.batch:
            folder = job.task.trial_folder(job.molecule, draws.trial)
            for path in (factors_path(folder, seed) for seed in draws.seeds):
                is_suspect = path.stat().st_ctime_ns >= since_ns if path.exists() else fit_note(path).exists()
                if is_suspect and not _is_whole(path, draws.trial):
                    _LOG.warning("%s is damaged or missing, and will be fitted again.", path)
                    return True
        return False


def _is_whole(path: Path, trial: Trial) -> bool:
    note = read_note(fit_note(path))
    try:
        return note is not None and (note["path"] is None or load_factors(path).shape == trial.shape)
    except DfthcError:
        return False


def _first_courses(notes: list[Note]) -> Iterator[Note]:
    """The points along each trial's first restart."""
    from dfthc.factorization.fit import HISTORY_COLUMNS

    for note in {note["trial"]: note for note in reversed(notes)}.values():
        for values in note["history"]:
            point = dict(zip(HISTORY_COLUMNS, values, strict=True))
            yield note | point | {"step": int(point["step"])}


def _fit(job: RunningJob[BatchTask], trial: Trial, seeds: list[int]) -> None:
    from dfthc.factorization.optimizer.devices import use_compilation_cache

    use_compilation_cache(layout.STATE / "jax")

    from dfthc.factorization.fit import fit_restarts
    from dfthc.search.losses import build_loss, fit_options, loss_settings
    from dfthc.search.progress import LoggedProgress

    def probes() -> Any:
        from dfthc.validation.unrestricted import load_probes

        return load_probes(job.input("probes"))

    loss = build_loss(
        job.at_reference,
        trial.fit,
        mean_field_energy=lambda: job.reference.mean_field.energy,
        probes=probes,
        ground_energy=job.task.ground_energy,
        e_reg_scale=trial.e_reg_scale,
    )
    options = fit_options(trial.fit, job.device, job.compute.batch_size)
    folder = job.task.trial_folder(job.molecule, trial)
    bits = trial.bits(job.exact.num_orbitals)
    common = asdict(trial.shape) | loss_settings(loss) | dict(width_columns(bits))
    common |= {"molecule": job.molecule, "trial": folder.name, "optimizer": options.optimizer}
    common |= {"precision": options.precision, "device": job.device, "method_version": job.stage.method}
    common |= {"dfthc_version": version("dfthc"), "jax_version": version("jax")}
    # A checkpoint of an older method must not be continued by this one.
    checkpoints = "checkpoints" if job.stage.method == FIRST_METHOD else f"checkpoints{job.stage.method}"
    for result in fit_restarts(
        job.at_reference,
        trial.shape,
        loss,
        seeds,
        options=options,
        bits=bits,
        checkpoint_folder=folder / checkpoints,
        checkpoint_seconds=job.compute.checkpoint_seconds,
        progress=LoggedProgress(_LOG),
    ):
        _keep(job, factors_path(folder, result.seed), result, common)
        _LOG.info("seed %d: %s, loss %s, %.1f s", result.seed, result.status, result.loss, result.seconds)


def _keep(job: RunningJob[BatchTask], path: Path, result: "FitResult", common: Note) -> None:
    common = common | {"seed": result.seed, "steps": result.steps}
    note = common | {"status": result.status, "cause": result.cause, "path": None, "loss": result.loss}
    note |= {"eps_fro": result.eps_fro, "fit_seconds": result.seconds, "history": result.history.tolist()}
    for earlier in path.parent.glob(f"{path.stem}.*json"):  # they describe the factors that are replaced
        earlier.unlink()
    if result.factors is not None:
        sector = {"two_s": job.at_reference.two_s, "reference_energy": job.task.reference_energy}
        if job.inputs.get("checks"):  # the campaign chose the solution, and `dfthc check` must take the same
            sector["reference_energy"] = job.reference.mean_field.energy
        save_factors(replace(result.factors, metadata=common | sector), path)
        note |= {"status": FitStatus.FITTED, "path": path.as_posix(), "lambda_sos": result.factors.lambda_sos}
    job.keep(fit_note(path), note)
