"""The stage `search`: rounds of the search for the rule `recommended`, with their fits and their checks."""

import logging
import math
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dfthc.campaign import layout
from dfthc.campaign.naming import digest, plain
from dfthc.campaign.planning.needs import Needs
from dfthc.campaign.planning.trials import Draws, Trial
from dfthc.campaign.stages.notes import Note, read_note
from dfthc.campaign.stages.probes import Probes
from dfthc.campaign.stages.restart_store import factors_path, fit_note, offset_note
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.stage import Stage, Tables
from dfthc.errors import DfthcError
from dfthc.factorization.factors import Factors
from dfthc.factorization.factors_file import load_factors, save_factors
from dfthc.search.answer import best_answer, is_measured, target_gap
from dfthc.search.fit_config import FitConfig
from dfthc.search.goal import Effort, Goal
from dfthc.search.pace import Pace
from dfthc.search.rounds import PlannedRestart, plan_round
from dfthc.search.space import Setting
from dfthc.sections import Section
from dfthc.tables import schemas
from dfthc.tables.rows import Row, grouped, shape_and_widths
from dfthc.tables.statuses import FitStatus

if TYPE_CHECKING:
    from dfthc.campaign.planning.job import Job
    from dfthc.campaign.planning.plan import MoleculePlan
    from dfthc.search.restarts import Bench

_LOG = logging.getLogger(__name__)
# Up to this many orbitals, a round is over before a second job would have compiled its program.
_MOST_ORBITALS_FOR_ONE_JOB = 30


class SearchTask(Section):
    """A job runs one `share` of the `shares` of a `round`, or with no share all rounds from that one to the end.

    Attributes:
        key: the digest of what all the molecule's fits depend on.
        goal: the fields of a `Goal`.
        bond_dimension: that of the DMRG state, if one is expected.
    """

    key: str
    goal: dict[str, Any]
    core_hours: float | None
    rounds: int
    seed: int
    fit: FitConfig
    orbitals: int
    bond_dimension: int | None
    round: int = 0
    share: int | None = None
    shares: int = 1

    @property
    def pace(self) -> Pace:
        """What the course of the search depends on."""
        effort = Effort(core_hours=self.core_hours, rounds=self.rounds, seed=self.seed, fit=self.fit)
        goal = Goal(**self.goal)
        return Pace(num_orbitals=self.orbitals, goal=goal, effort=effort, bond_dimension=self.bond_dimension)

    @property
    def search_name(self) -> str:
        """The same for all jobs of one search."""
        return digest(plain(self.model_copy(update={"round": 0, "share": None, "shares": 1})))

    def trial(self, setting: Setting) -> Trial:
        """The fits of a setting."""
        space = self.pace.space
        return Trial(
            **asdict(setting.shape),
            fit=self.fit.model_copy(update={"eps_reg": setting.eps_reg}),
            b_coeff=space.bits(setting.b_rot).coefficient,
            b_rot=None if space.has_tree else int(setting.b_rot),
            mean_b_rot=setting.b_rot if space.has_tree else None,
        )


class Search(Stage[SearchTask]):
    name = "search"
    method = 1
    task_type = SearchTask
    inputs = ("integrals", "reference", "probes", "checks", "state", "earlier", "grid")
    feeds = (schemas.FITS, schemas.SEARCH)
    can_use_gpu = True
    slow_imports = (*Stage.slow_imports, "dfthc.search.loop")

    def plan(self, plan: "MoleculePlan") -> None:
        """With several jobs, each round but the last is shared among them. One job then takes the search to its end."""
        config, size = plan.config, plan.num_orbitals
        if config.search.goal != "recommended":
            return
        effort = Effort(**config.search.model_dump(include={"core_hours", "rounds", "seed"}), fit=config.fit)
        bond_dimension = plan.of("dmrg")[0].task.bond_dimension if plan.expects_dmrg else None
        pace = Pace(
            num_orbitals=size, goal=config.cost.goal(config.selection), effort=effort, bond_dimension=bond_dimension
        )
        whole = SearchTask(
            **config.search.model_dump(include={"core_hours", "rounds", "seed"}),
            key=plan.key,
            goal=asdict(pace.goal),
            fit=pace.fit,
            orbitals=size,
            bond_dimension=bond_dimension,
        )
        a_round = pace.restarts // effort.rounds
        shares = min(config.search.jobs or (1 if size <= _MOST_ORBITALS_FOR_ONE_JOB else 2), a_round)
        shared_rounds = effort.rounds - 1 if shares > 1 else 0
        basis: dict[str, Any] = {
            "probes": Probes().add(plan),
            "checks": plan.of("checks"),
            "state": plan.of("dmrg"),
            **plan.basis,
        }
        earlier: list[Job] = []
        for number in range(shared_rounds):
            tasks = [
                whole.model_copy(update={"round": number, "share": one, "shares": shares}) for one in range(shares)
            ]
            needs = _needs(plan, whole, -(-a_round // shares))
            earlier = [plan.add(self, task, needs, "", earlier=earlier, **basis) for task in tasks]
        grid = [job for job in plan.candidates if any(draws.trial.is_rounded for draws in job.task.batch)]
        needs = _needs(plan, whole, pace.restarts - shared_rounds * a_round + 2)
        plan.add(
            self, whole.model_copy(update={"round": shared_rounds}), needs, "", earlier=earlier, grid=grid, **basis
        )

    def run(self, job: RunningJob[SearchTask]) -> None:
        from dfthc.search.loop import run_to_the_end
        from dfthc.search.restarts import measured, run_restarts, settled

        task, bench = job.task, _bench(job)
        store = _FolderStore(job)
        earlier = [row for row in store.restarts() if row["search"] != task.search_name or row["round"] < task.round]
        if task.share is not None:
            planned = plan_round(bench.pace, task.round, earlier)
            own = np.array_split(np.arange(len(planned)), task.shares)[task.share]
            rows = run_restarts(bench, [planned[index] for index in own], task.round)
        else:
            rows = run_to_the_end(bench, measured(bench, earlier), first_round=task.round)
            measured(bench, _rivals(bench.pace, rows, job.read(schemas.SEARCH, "grid")))
            rows = settled(bench, store.restarts())
        job.write(schemas.SEARCH, map(schemas.SEARCH.pick, rows))

    def gather(self, plan: "MoleculePlan", tables: Tables) -> None:
        """Every restart that any search of these integrals has kept, whatever its goal was."""
        is_outdated = any(job.has_outdated_input for job in plan.of(self.name))
        for note in kept_restarts(plan.name, plan.key):
            row = note | {"outdated": is_outdated}
            tables["search"].append(schemas.SEARCH.pick(row))
            if note["stage"] == "search":
                tables["fits"].append(schemas.FITS.pick(row))

    def made(self, row: Row) -> bool:
        return row["stage"] == "search"

    def restarts_in(self, job: "Job") -> int:
        task = job.task
        if task.share is not None:
            return 0
        kept = sum(note["stage"] == "search" for note in kept_restarts(job.molecule, task.key))
        return kept if job.is_finished else max(kept, task.pace.restarts)

    def is_damaged(self, job: "Job", *, since_ns: int) -> bool:
        for row in schemas.SEARCH.read(job.output("table")) if job.task.share is None else ():
            path = Path(row["path"] or "")
            is_suspect = row["path"] and (not path.exists() or path.stat().st_ctime_ns >= since_ns)
            if is_suspect and not _has_factors(row):
                _LOG.warning("%s is damaged or missing, and will be fitted again.", path)
                return True
        return False


def kept_restarts(molecule: str, key: str) -> list[Note]:
    """The restarts that searches have fitted or measured, in the order of their seeds."""
    fitted = layout.molecule_folder(molecule).glob("factors/*/seed*.fit.json")
    places = (path.with_name(path.name.replace(".fit.json", ".npz")) for path in fitted)
    notes = (read_note(offset_note(path)) or read_note(fit_note(path)) or {} for path in places)
    return sorted((note for note in notes if note.get("key") == key), key=lambda note: (note["seed"], note["trial"]))


@dataclass(frozen=True)
class _FolderStore:
    """A `Store` in the molecule's folder of factors."""

    job: RunningJob[SearchTask]

    def restarts(self) -> list[Row]:
        """Those that are whole."""
        found = (self.find(note["trial"], note["seed"]) for note in kept_restarts(self.job.molecule, self.job.task.key))
        return [row for row in found if row is not None]

    def trial(self, planned: PlannedRestart) -> str:
        return self.job.task.trial(planned.setting).name(self.job.task.key)

    def find(self, trial: str, seed: int) -> Row | None:
        path = self._path(trial, seed)
        note = self.job.reusable(offset_note(path)) or self.job.reusable(fit_note(path))
        return note if note and "key" in note and (note["path"] is None or _has_factors(note)) else None

    def factors(self, restart: Row) -> Factors:
        return self.job.factors(restart["path"])

    def keep(self, restart: Row, factors: Factors | None) -> Row:
        job, path = self.job, self._path(restart["trial"], restart["seed"])
        made = {"molecule": job.molecule, "key": job.task.key, "search": job.task.search_name, "device": job.device}
        note = made | {f"{name}_version": version(name) for name in ("dfthc", "jax", "pyscf")} | dict(restart)
        is_new = note["status"] in (FitStatus.FITTED, FitStatus.DIVERGED)
        if is_new:
            offset_note(path).unlink(missing_ok=True)
        if factors is not None:
            save_factors(factors, path)
            note["path"] = path.as_posix()
        return job.keep(fit_note(path) if is_new else offset_note(path), note)

    def _path(self, trial: str, seed: int) -> Path:
        return factors_path(layout.molecule_folder(self.job.molecule) / "factors" / trial, seed)


def _has_factors(restart: Row) -> bool:
    try:
        return load_factors(restart["path"]).offset is not None or not is_measured(restart)
    except DfthcError:
        return False


def _rivals(pace: Pace, searched: list[Row], grid: list[Any]) -> list[Row]:
    """The grid's rounded restarts, of each setting that could be cheaper than the search's answer."""
    answer = best_answer(searched, pace.num_orbitals, pace.goal)
    to_beat, known = answer.cost if answer and not answer.misses else math.inf, {row["path"] for row in searched}

    def least_cost(row: Row) -> float:
        work = pace.goal.work(pace.num_orbitals, *shape_and_widths(row))
        return math.pi * work * target_gap(row)[1] / (2 * pace.goal.eps_chem)

    usable = (row for row in grid if row["b_rot"] and row["status"] == FitStatus.OK and row["path"] not in known)
    # The gap in the target state can be a tenth under Hartree-Fock's.
    return [
        row for own in grouped(usable, "trial").values() if 0.9 * min(map(least_cost, own)) < to_beat for row in own
    ]


def _bench(job: RunningJob[SearchTask]) -> "Bench":
    from dfthc.factorization.optimizer.devices import use_compilation_cache
    from dfthc.search.losses import build_loss, fit_options
    from dfthc.search.restarts import Bench
    from dfthc.validation.offset import Checks
    from dfthc.validation.unrestricted import load_probes

    use_compilation_cache(layout.STATE / "jax")
    choice, pace = job.reference_choice, job.task.pace
    checks = Checks(
        target=replace(job.exact, two_s=choice.target_two_s),
        reference=choice.reference,
        verdict=choice.verdict,
        state=job.target_state(with_mps=True),
        threads=job.threads,
        memory_gb=job.dmrg_memory_gb,
    )
    loss = build_loss(
        checks.at_reference,
        pace.fit,
        mean_field_energy=lambda: choice.reference.mean_field.energy,
        probes=lambda: load_probes(job.input("probes")),
    )
    return Bench(
        pace=pace,
        checks=checks,
        loss=loss,
        options=fit_options(pace.fit, job.device, job.compute.batch_size),
        store=_FolderStore(job),
        checkpoint_folder=layout.molecule_folder(job.molecule) / "factors" / "checkpoints",
        checkpoint_seconds=job.compute.checkpoint_seconds,
    )


def _needs(plan: "MoleculePlan", task: SearchTask, restarts: int) -> Needs:
    """The time of restarts at the starting shape, and the memory of the largest that the search may turn to."""
    pace = task.pace
    affordable = (shape for shape in pace.space.shapes if pace.fit_seconds(shape) <= pace.longest_fit(misses=1))
    largest = pace.space.start._replace(shape=max(affordable, key=pace.fit_seconds))
    fits = plan.estimator.fit([Draws(trial=task.trial(largest), seeds=list(range(restarts)), family="")])
    checks = max((job.needs.megabytes for job in plan.of("dmrg") if plan.expects_dmrg), default=0.0)
    checks = max(checks, plan.estimator.validation(1).megabytes)
    seconds = 10 + restarts * pace.restart_seconds(pace.space.start.shape)
    return replace(fits, seconds=seconds / fits.threads**0.7, megabytes=fits.megabytes + checks)
