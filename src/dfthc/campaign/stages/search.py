"""The stage `search`: rounds of the search for the rule `recommended`, with their fits and their checks."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np

from dfthc.campaign import layout
from dfthc.campaign.naming import digest
from dfthc.campaign.planning.grid import FitSetting, SeedBatch
from dfthc.campaign.planning.job import Job
from dfthc.campaign.planning.needs import Needs, speed_up
from dfthc.campaign.planning.plan import MoleculePlan
from dfthc.campaign.stages.choosing import grid_validations
from dfthc.campaign.stages.restarts import searched_restarts, with_offset
from dfthc.campaign.stages.running import RunningJob
from dfthc.campaign.stages.stage import RowsByTable, Stage
from dfthc.errors import DfthcError
from dfthc.factorization.factors import Factors
from dfthc.factorization.factors_file import load_factors
from dfthc.search.answer import LEAST_RESTARTS, best_answer, is_measured, target_gap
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
    from dfthc.search.restarts import Bench

# Up to this many orbitals, a round is over before a second job would have compiled its program.
_MOST_ORBITALS_FOR_ONE_JOB = 30
_START_SECONDS = 10
# The columns of a restart that are the same in every state, and that its factors do not hold.
_OF_A_FIT = ("stage", "family", "round", "loss", "eps_fro", "eps_fro_free", "fit_seconds", "lambda_sos")


class SearchTask(Section):
    """A job runs one `share` of the `shares` of a `round`, or with no share all rounds from that one to the end.

    Attributes:
        key: the digest of what all the molecule's fits depend on.
        goal: the fields of a `Goal`.
        bond_dimension: that of the DMRG state, if one is expected.
        eps_share: a difference's share of the error budget, which the search aims at where it is tighter than its own.
    """

    key: str
    goal: dict[str, Any]
    core_hours: float | None
    rounds: int
    seed: int
    fit: FitConfig
    orbitals: int
    bond_dimension: int | None
    eps_share: float | None = None
    round: int = 0
    share: int | None = None
    shares: int = 1

    @property
    def pace(self) -> Pace:
        """What the course of the search depends on."""
        effort = Effort(core_hours=self.core_hours, rounds=self.rounds, seed=self.seed, fit=self.fit)
        goal = replace(Goal(**self.goal), eps_chem=self.eps_share or self.goal["eps_chem"])
        return Pace(num_orbitals=self.orbitals, goal=goal, effort=effort, bond_dimension=self.bond_dimension)

    @property
    def search_name(self) -> str:
        """The same for all jobs of one search."""
        return digest(self.model_dump(mode="json", exclude={"round", "share", "shares"}, exclude_defaults=True))

    def earlier(self, restarts: Sequence[Row]) -> list[Row]:
        """Those that the job's round is planned from: all but what this search has run in that round or since."""
        before = range(self.round)  # a restart of the grid has no round, and is measured last
        return [row for row in restarts if row["search"] != self.search_name or row["round"] in before]

    def own_part(self, planned: Sequence[PlannedRestart]) -> list[PlannedRestart]:
        """The job's share of its round."""
        return [planned[index] for index in np.array_split(np.arange(len(planned)), self.shares)[self.share or 0]]

    def fit_setting(self, setting: Setting) -> FitSetting:
        """A setting of the search, with all that its fits share."""
        space = self.pace.space
        return FitSetting(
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
    feeds = (schemas.FITS, schemas.SEARCH)

    def plan(self, plan: MoleculePlan) -> None:
        """With several jobs, each round but the last is shared among them. One job then takes the search to its end."""
        config, size = plan.config, plan.num_orbitals
        if config.search.goal != "recommended":
            return
        effort = Effort(**config.search.model_dump(include={"core_hours", "rounds", "seed"}), fit=config.fit)
        bond_dimension = plan.of("dmrg")[0].task.bond_dimension if plan.of("dmrg") else None
        pace = Pace(
            num_orbitals=size, goal=config.cost.goal(config.selection), effort=effort, bond_dimension=bond_dimension
        )
        whole = SearchTask(
            **config.search.model_dump(include={"core_hours", "rounds", "seed"}),
            key=plan.search_key,
            goal=asdict(pace.goal),
            fit=pace.fit,
            orbitals=size,
            bond_dimension=bond_dimension,
            eps_share=plan.eps_share if (plan.eps_share or math.inf) < pace.goal.eps_chem else None,
        )
        a_round = pace.restarts // effort.rounds
        shares = min(config.search.jobs or (1 if size <= _MOST_ORBITALS_FOR_ONE_JOB else 2), a_round)
        shared_rounds = effort.rounds - 1 if shares > 1 and not plan.lender else 0
        basis = {"probes": plan.of("reference"), "state": plan.of("dmrg"), **plan.basis}
        earlier: list[Job] = []
        for number in range(shared_rounds):
            tasks = [
                whole.model_copy(update={"round": number, "share": one, "shares": shares}) for one in range(shares)
            ]
            needs = _needs(plan, whole, -(-a_round // shares))
            earlier = [plan.add(self, task, needs, "", earlier=earlier, **basis) for task in tasks]
        grid = [job for job in grid_validations(plan) if any(batch.setting.is_rounded for batch in job.task.batches)]
        needs = _needs(plan, whole, pace.restarts - shared_rounds * a_round + 2)
        lent = plan.lender.of(self.name)[-1:] if plan.lender else []
        last = whole.model_copy(update={"round": shared_rounds})
        plan.add(self, last, needs, "", earlier=earlier, grid=grid, lent=lent, **basis)

    def run(self, job: RunningJob[SearchTask]) -> None:
        from dfthc.search.loop import run_to_the_end
        from dfthc.search.restarts import measured, run_restarts, settled

        task, bench = job.task, _bench(job)
        store = _FolderStore(job)
        store.borrow(job.read(schemas.SEARCH, "lent"))
        earlier = task.earlier(store.restarts())
        if task.share is not None:
            rows = run_restarts(bench, task.own_part(plan_round(bench.pace, task.round, earlier)), task.round)
        else:
            rows = run_to_the_end(bench, measured(bench, earlier), first_round=task.round)
            measured(bench, _rivals(bench.pace, rows, job.read(schemas.SEARCH, "grid")))
            own_pace = replace(bench.pace, goal=Goal(**task.goal))
            rows = settled(replace(bench, pace=own_pace), store.restarts())
        job.write(schemas.SEARCH, map(schemas.SEARCH.pick, rows))

    def gather(self, plan: MoleculePlan, tables: RowsByTable) -> None:
        """Every restart that any search of these integrals has kept, whatever its goal was."""
        is_outdated = any(job.has_outdated_input for job in plan.of(self.name))
        for note in searched_restarts(plan.root, plan.name, plan.search_key):
            row = note | {"outdated": is_outdated}
            tables["search"].append(schemas.SEARCH.pick(row))
            if note["stage"] != "grid":
                tables["fits"].append(schemas.FITS.pick(row))

    def made(self, row: Row) -> bool:
        return row["stage"] == "search"

    def restarts_in(self, job: Job) -> int:
        task = job.task
        if task.share is not None:
            return 0
        kept = sum(note["stage"] == "search" for note in searched_restarts(job.root, job.molecule, task.key))
        return kept if job.is_finished else max(kept, task.pace.restarts)

    def needs_at_start(self, job: Job) -> Needs:
        """The search may have turned to far larger shapes than it began with, and its next round shows that."""
        task, pace = job.task, job.task.pace
        kept = task.earlier(searched_restarts(job.root, job.molecule, task.key))
        ended = [row for row in kept if is_measured(row) or row["status"] not in (FitStatus.OK, FitStatus.FITTED)]
        planned = task.own_part(plan_round(pace, task.round, list(map(schemas.SEARCH.pick, ended))))
        seconds = [pace.restart_seconds(one.setting.shape) for one in planned]
        if task.share is None:
            # It also runs the later rounds, and further ones for want of an answer, at sizes that are not known yet.
            largest = pace.longest_fit(misses=1) + pace.restart_seconds(pace.space.start.shape)
            later = max(pace.restarts - len(ended) - len(planned), 0) + len(kept) - len(ended)
            seconds += [max(seconds, default=largest)] * later + [largest] * 2 * LEAST_RESTARTS
        return replace(job.needs, seconds=max(_on_threads(sum(seconds), job.needs.threads), job.needs.seconds))


@dataclass(frozen=True)
class _FolderStore:
    """A `Store` in the molecule's folder of factors."""

    job: RunningJob[SearchTask]

    def restarts(self) -> list[Row]:
        """Those that are whole."""
        kept = searched_restarts(self.job.root, self.job.molecule, self.job.task.key)
        return [row for note in kept if (row := self.find(note["trial"], note["seed"]))]

    def borrow(self, lent: Sequence[Row]) -> None:
        """Take copies of another state's fits. They keep their setting and seed, and are measured in this state."""
        reference = self.job.reference
        sector = {"two_s": reference.two_s, "reference_energy": reference.mean_field.energy}
        for row in lent:
            if row["path"] and row["stage"] == "search" and not self.find(row["trial"], row["seed"]):
                factors = load_factors(self.job.root / row["path"])
                made = {key: value for key, value in factors.metadata.items() if key not in ("lambda_eff", "sigma_pea")}
                fit = dict.fromkeys(("cause", "e_target", "own_uncertainty")) | {name: row[name] for name in _OF_A_FIT}
                fit |= made | sector | {"status": FitStatus.FITTED, "search": "lent"}
                self.keep(fit, replace(factors, offset=None, metadata=made | sector))

    def trial(self, planned: PlannedRestart) -> str:
        return self.job.task.fit_setting(planned.setting).trial(self.job.task.key)

    def find(self, trial: str, seed: int) -> Row | None:
        path = layout.factors_path(self.job.molecule, trial, seed)
        fit, measured = (self.job.reusable(layout.note_path(path, label)) for label in ("fit", "offset"))
        note = with_offset(fit, measured) if fit else {}
        return note if "key" in note and (note["path"] is None or self._has_factors(note)) else None

    def factors(self, restart: Row) -> Factors:
        return self.job.factors(restart["path"])

    def keep(self, restart: Row, factors: Factors | None) -> Row:
        job = self.job
        path = layout.factors_path(job.molecule, restart["trial"], restart["seed"])
        note = {"molecule": job.molecule, "key": job.task.key, "search": job.task.search_name, "device": job.device}
        note |= {f"{name}_version": version(name) for name in ("dfthc", "jax", "pyscf")}
        note |= {"integrals": job.input("integrals").stem} | dict(restart)
        is_new = note["status"] in (FitStatus.FITTED, FitStatus.DIVERGED)
        if is_new:
            (job.root / layout.note_path(path, "offset")).unlink(missing_ok=True)
        if factors is not None:
            job.keep_factors(path, factors)
            note["path"] = path.as_posix()
        return job.keep(layout.note_path(path, "fit" if is_new else "offset"), note)

    def _has_factors(self, restart: Row) -> bool:
        try:
            return self.factors(restart).offset is not None or not is_measured(restart)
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

    use_compilation_cache(job.compilation_cache)
    choice, pace = job.reference_choice, job.task.pace
    job.require_a_check(has_ccsd_t=choice.trusted)
    checks = Checks(
        target=replace(job.exact, two_s=choice.target_two_s),
        reference=choice.reference,
        verdict=choice.verdict,
        state=job.target_state(with_mps=True),
        **job.dmrg_share,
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
        checkpoint_folder=job.root / layout.molecule_folder(job.molecule) / "factors" / "checkpoints",
        checkpoint_seconds=job.compute.checkpoint_seconds,
    )


def _needs(plan: MoleculePlan, task: SearchTask, restarts: int) -> Needs:
    """The time of restarts at the starting shape, and the memory of the largest that the search may turn to."""
    pace = task.pace
    affordable = (shape for shape in pace.space.shapes if pace.fit_seconds(shape) <= pace.longest_fit(misses=1))
    largest = pace.space.start._replace(shape=max(affordable, key=pace.fit_seconds))
    fits = plan.work.fit([SeedBatch(setting=task.fit_setting(largest), seeds=list(range(restarts)), family="")])
    by_ccsd_t = plan.work.validation(1)
    checks = max(needs.megabytes for needs in (by_ccsd_t, *(job.needs for job in plan.of("dmrg"))))
    # The search's own model of a restart is for a closed shell, whose CCSD(T) is several times as quick.
    each = max(pace.restart_seconds(start := pace.space.start.shape), pace.fit_seconds(start) + by_ccsd_t.core_seconds)
    seconds = _on_threads(restarts * each, fits.threads)
    return replace(fits, seconds=seconds, megabytes=fits.megabytes + checks)


def _on_threads(core_seconds: float, threads: int) -> float:
    return (_START_SECONDS + core_seconds) / speed_up(threads)
