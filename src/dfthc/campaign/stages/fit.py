"""The stage `fit`: a batch of restarts, of the grid or of the scan over E_reg."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from importlib.metadata import version
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from dfthc.campaign import layout
from dfthc.campaign.config import limits
from dfthc.campaign.naming import digest
from dfthc.campaign.planning.grid import FitSetting, SeedBatch, gap_scan_batches
from dfthc.campaign.planning.job import Job
from dfthc.campaign.planning.plan import MoleculePlan
from dfthc.campaign.records import Note
from dfthc.campaign.stages.restarts import BatchTask, fit_note, forget
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.stage import RowsByTable, Stage
from dfthc.errors import DfthcError
from dfthc.factorization.settings import HISTORY_COLUMNS
from dfthc.tables import schemas
from dfthc.tables.rows import ConvergenceRow, FitRow, Row, grouped, width_columns
from dfthc.tables.statuses import FitStatus

if TYPE_CHECKING:
    from dfthc.factorization.fit import FitResult

_LOG = logging.getLogger(__name__)


class FitTask(BatchTask):
    ground_energy: float | None

    @property
    def digest(self) -> str:
        """It leaves out the job's inputs, since another reference or state refits nothing."""
        return digest(self.stage, [(one.setting.trial(self.key), one.seeds, one.family) for one in self.batches])


class Fit(Stage[FitTask]):
    name = "fit"
    method = 1
    task_type = FitTask
    feeds = (schemas.FITS, schemas.GAP_SCAN, schemas.CONVERGENCE)
    # The reference and the probes only steer a fit, whose errors the later stages measure.
    rests_on = ()

    def plan(self, plan: MoleculePlan) -> None:
        # Seeds go to a job by their value, so that adding one leaves the other jobs as they are.
        shares = [
            batch.model_copy(update={"seeds": list(seeds)})
            for batch, size in ((batch, plan.work.seeds_per_job(batch.setting)) for batch in plan.grid)
            for _, seeds in groupby(batch.seeds, lambda seed: seed // size)  # noqa: B023
        ]
        limits.check(len(shares), limits.FIT_JOBS, "jobs for the grid's fits")
        jobs = [("grid", [share]) for share in shares] + [
            ("gap_scan", gap_scan_batches(plan.config, plan.num_orbitals))
        ]
        reference, integrals, states = plan.of("reference"), plan.of("integrals"), plan.of("dmrg")
        # Where DMRG comes after the reference, it is there because it must be the check.
        is_needed = reference[0].after.get("state") or plan.config.dmrg.enabled is None
        inputs = {
            "integrals": integrals,
            "reference": reference,
            "probes": reference,
            "state": states * bool(is_needed),
        }
        for purpose, batches in (job for job in jobs if job[1]):
            task = FitTask(key=plan.grid_key, stage=purpose, batches=batches, ground_energy=plan.config.ground_energy)
            shape, seeds = "-".join(map(str, batches[0].setting.shape.as_tuple())), batches[0].seeds
            plan.add(self, task, plan.work.fit(batches), f"{shape}_seeds{seeds[0]}-{seeds[-1]}_{task.digest}", **inputs)

    def run(self, job: RunningJob[FitTask]) -> None:
        for batch in job.task.batches:
            missing = [seed for seed in batch.seeds if not _is_kept(job, batch, seed)]
            _LOG.info("%s: %d of %d seeds to fit", batch.setting.shape, len(missing), len(batch.seeds))
            if missing:
                job.begin_work()
                job.require_a_check(has_ccsd_t=job.reference.coupled_cluster is not None)
                _fit(job, batch.setting, missing)
        job.write(schemas.FITS, map(schemas.FITS.pick, job.task.fitted(job.root, job.molecule)))

    def gather(self, plan: MoleculePlan, tables: RowsByTable) -> None:
        """The restarts are gathered with their validations."""

    def restarts_in(self, job: Job) -> int:
        return job.task.num_restarts

    def made(self, row: Row) -> bool:
        return row.get("stage") != "search"


def first_courses(root: Path, fits: Sequence[FitRow]) -> Iterator[ConvergenceRow]:
    """The points along the first restart of each setting that the paper's rules may choose from."""
    for own in grouped(fits, "trial").values():
        if all(row["stage"] == "search" for row in own):
            continue
        first = own[0]
        note = fit_note(root, layout.factors_path(first["molecule"], first["trial"], first["seed"])) or {}
        for values in note.get("history", ()):
            point = dict(zip(HISTORY_COLUMNS, values, strict=True))
            yield schemas.CONVERGENCE.pick(note | point | {"family": first["family"], "step": int(point["step"])})


def _is_kept(job: RunningJob[FitTask], batch: SeedBatch, seed: int) -> bool:
    path = layout.factors_path(job.molecule, batch.setting.trial(job.task.key), seed)
    note = job.reusable(layout.note_path(path, "fit"))
    with suppress(DfthcError):
        return note is not None and (note["path"] is None or job.factors(note["path"]).shape == batch.setting.shape)
    return False


def _fit(job: RunningJob[FitTask], setting: FitSetting, seeds: list[int]) -> None:
    from dfthc.factorization.fit import fit_restarts
    from dfthc.factorization.optimizer.devices import use_compilation_cache
    from dfthc.search.losses import build_loss, fit_options, loss_settings
    from dfthc.search.progress import LoggedProgress
    from dfthc.validation.unrestricted import load_probes

    use_compilation_cache(job.compilation_cache)
    loss = build_loss(
        job.at_reference,
        setting.fit,
        mean_field_energy=lambda: job.reference.mean_field.energy,
        probes=lambda: load_probes(job.input("probes")),
        ground_energy=job.task.ground_energy,
        e_reg_scale=setting.e_reg_scale,
    )
    options = fit_options(setting.fit, job.device, job.compute.batch_size)
    trial, bits = setting.trial(job.task.key), setting.bits(job.exact.num_orbitals)
    common = asdict(setting.shape) | loss_settings(loss) | dict(width_columns(bits))
    common |= {"molecule": job.molecule, "trial": trial, "optimizer": options.optimizer}
    common |= {"precision": options.precision, "device": job.device, "method_version": job.kind.method}
    common |= {"dfthc_version": version("dfthc"), "jax_version": version("jax")}
    # A checkpoint of an older method must not be continued by this one.
    checkpoints = layout.factors_path(job.molecule, trial, 0).with_name(f"checkpoints{job.kind.method}")
    for result in fit_restarts(
        job.at_reference,
        setting.shape,
        loss,
        seeds,
        options=options,
        bits=bits,
        checkpoint_folder=job.root / checkpoints,
        checkpoint_seconds=job.compute.checkpoint_seconds,
        progress=LoggedProgress(_LOG),
    ):
        _keep(job, layout.factors_path(job.molecule, trial, result.seed), result, common)
        _LOG.info("seed %d: %s, loss %s, %.1f s", result.seed, result.status, result.loss, result.seconds)


def _keep(job: RunningJob[FitTask], path: Path, result: "FitResult", common: Note) -> None:
    common = common | {"seed": result.seed, "steps": result.steps}
    note = common | {"status": result.status, "cause": result.cause, "path": None, "loss": result.loss}
    note |= {"eps_fro": result.eps_fro, "fit_seconds": result.seconds, "history": result.history.tolist()}
    forget(job.root, path)
    if result.factors is not None:
        # `dfthc check` must take the same Hartree-Fock solution.
        sector = {"two_s": job.reference.two_s, "reference_energy": job.reference.mean_field.energy}
        job.keep_factors(path, replace(result.factors, metadata=common | sector))
        note |= {"status": FitStatus.FITTED, "path": path.as_posix(), "lambda_sos": result.factors.lambda_sos}
    job.keep(layout.note_path(path, "fit"), note | {"integrals": job.input("integrals").stem})
