"""One molecule's jobs.

A job's file name holds a digest of all that its result depends on. So a changed setting names new files, an
unchanged one finds the old, and neither rests on Snakemake's own records, which a kill can lose.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from dfthc.analysis.rules import RULES
from dfthc.analysis.selection import ROUNDED_RULES, rules_for
from dfthc.campaign import layout, molecules
from dfthc.campaign.config.models import ClusterConfig, MoleculeConfig
from dfthc.campaign.molecules import digest
from dfthc.campaign.planning import search
from dfthc.campaign.planning.needs import Estimator, Needs
from dfthc.campaign.planning.trials import FIT_METHOD, Draws, gap_scan_draws, grid_draws
from dfthc.campaign.restarts import VALIDATION_METHOD, Store
from dfthc.errors import DfthcError
from dfthc.hamiltonian.integrals import check_sector

_SMALL_FOR_DMRG = 14


@dataclass(frozen=True, eq=False, kw_only=True)
class Job:
    """One run of a rule. `after` holds the jobs that it reads, by role, and `task` its settings."""

    rule: str
    molecule: str
    name: str
    after: dict[str, list["Job"]] = field(repr=False)
    task: dict[str, Any]
    needs: Needs

    @property
    def outputs(self) -> list[str]:
        """The files that it writes."""
        return layout.job_outputs(self.rule, self.molecule, self.name)

    @property
    def inputs(self) -> dict[str, list[str]]:
        """The files that it reads, by role."""
        return {role: [job.outputs[0] for job in jobs] for role, jobs in self.after.items() if jobs}


class MoleculePlan:
    """Every job of a molecule, by rule and name."""

    def __init__(self, name: str, config: MoleculeConfig, cluster: ClusterConfig) -> None:
        identity = molecules.identify(config)
        self.name, self.config, self.num_orbitals = name, config, identity.num_orbitals
        self.key = digest(identity.digest, config.reference_energy, config.ground_energy)
        self.store = Store(name, self.key, config.validation.exact_one_body)
        self.jobs: dict[tuple[str, str], Job] = {}
        self._estimator = Estimator(config, self.num_orbitals, cluster)
        self._convention = {"exact_one_body": config.validation.exact_one_body, "method": VALIDATION_METHOD}

        self._add_reference(identity.digest)
        self._state = self._add_target_state()
        grid = grid_draws(config, self.num_orbitals, self.key)
        validations = [self._add_batch([draws], "grid") for draws in self._split(grid)]
        if scan := gap_scan_draws(config, self.num_orbitals):
            self._add_batch(scan, "gap_scan")
        validations += self._add_search()
        rounded = {draws.trial.bits is not None for draws in grid} | ({True} if config.search.core_hours else set())
        self.rules = rules_for(config, has_plain=False in rounded, has_rounded=True in rounded)
        self._add_checks(validations)

    def of(self, *rules: str) -> list[Job]:
        """The jobs of these rules."""
        return [job for job in self.jobs.values() if job.rule in rules]

    def _add(self, rule: str, task: dict[str, Any], needs: Needs, *, name: str = "", **after: Job | list[Job]) -> Job:
        earlier = {role: jobs if isinstance(jobs, list) else [jobs] for role, jobs in after.items()}
        name = name or digest(task, {role: [job.name for job in jobs] for role, jobs in earlier.items()})
        job = Job(rule=rule, molecule=self.name, name=name, after=earlier, task=task, needs=needs)
        return self.jobs.setdefault((rule, name), job)

    def _add_reference(self, integrals_digest: str) -> None:
        config, estimator = self.config, self._estimator
        origin = config.model_dump(include=molecules.ORIGIN_KEYS, exclude_none=True)
        self._integrals = self._add("integrals", origin, estimator.linear_algebra(500), name=integrals_digest)
        task: dict[str, Any] = {"reference_energy": config.reference_energy, "method": VALIDATION_METHOD}
        reference = self._add("reference", task, estimator.validation(20), integrals=self._integrals)
        self._basis: dict[str, Any] = {"integrals": self._integrals, "reference": reference}
        self._add("bound", {"two_s": config.dmrg.two_s}, estimator.linear_algebra(5000), integrals=self._integrals)
        if config.baselines.enabled:
            factors = config.baselines.thc_factors
            task = config.baselines.model_dump() | self._convention | {"eps_corr": config.selection.eps_corr}
            task["thc_sha256"] = factors and molecules.file_digest(molecules.user_path(factors))
            self._add("baselines", task, estimator.validation(15), **self._basis)

    def _split(self, grid: Sequence[Draws]) -> Iterator[Draws]:
        """Seeds go to a job by their value, so that adding one leaves the other jobs as they are."""
        for draws in grid:
            size = self._estimator.seeds_per_job(draws.trial)
            for _, seeds in groupby(draws.seeds, lambda seed: seed // size):  # noqa: B023
                yield draws.model_copy(update={"seeds": list(seeds)})

    def _add_batch(self, batch: list[Draws], stage: str) -> Job:
        first = batch[0]
        task = self._fit_task(stage) | {"batch": [draws.model_dump(exclude_none=True) for draws in batch]}
        contents = digest(stage, [(draws.trial.name(self.key), draws.seeds, draws.family) for draws in batch])
        name = f"{'-'.join(map(str, first.trial.shape.as_tuple()))}_seeds{first.seeds[0]}-{first.seeds[-1]}_{contents}"
        probes = [self._probes()] if any(draws.trial.fit.loss == "cost" for draws in batch) else []
        fit = self._add("fit", task, self._estimator.fit(batch), name=name, probes=probes, **self._basis)
        needs = self._estimator.validation(sum(len(draws.seeds) for draws in batch))
        name = f"{name}_{digest(self._convention)[:4]}"
        return self._add("validate", task | self._convention, needs, name=name, fits=fit, **self._basis)

    def _fit_task(self, stage: str) -> dict[str, Any]:
        pins = self.config.model_dump(include={"reference_energy", "ground_energy"})
        return pins | {"key": self.key, "stage": stage}

    def _probes(self) -> Job:
        task = {"two_s": self.config.dmrg.two_s, "method": FIT_METHOD}
        return self._add("probes", task, self._estimator.linear_algebra(20_000), **self._basis)

    def _add_search(self) -> list[Job]:
        """Each round's plan is a file that its jobs read. Returns the validations of the last, the confirmation."""
        settings = self.config.search
        if settings.core_hours is None:
            return []
        brief = search.Brief.of(self.config, self._estimator)
        fit_needs, validations = search.job_needs(brief, self._estimator)
        explored: list[Job] = []
        errors: list[Job] = []
        for number in range(settings.rounds + 1):
            task = {"brief": brief.model_dump(), "round": number, "key": self.key, "method": FIT_METHOD}
            plan = self._add("search_plan", task, Needs(), explored=list(explored), target_errors=list(errors))
            stage = "search" if number < settings.rounds else "confirm"
            checks = []
            for share in range(settings.jobs):
                task = self._fit_task(stage) | {"round": number, "share": share}
                fit = self._add("search_fit", task, fit_needs, plan=plan, probes=self._probes(), **self._basis)
                task = task | self._convention
                checks.append(self._add("search_validate", task, validations, plan=plan, fits=fit, **self._basis))
            explored += checks
            errors += self._add_target_errors(checks) if stage == "search" else []
        return checks

    def _add_target_state(self) -> Job | None:
        config, is_small = self.config, self.num_orbitals <= _SMALL_FOR_DMRG
        if self._selects_on_target and config.dmrg.enabled is False:
            raise DfthcError("Config: selecting on eps_target needs DMRG, which is turned off.")
        if not (config.dmrg.enabled or (config.dmrg.enabled is None and (is_small or self._selects_on_target))):
            return None
        if config.electrons and config.dmrg.two_s is not None:
            check_sector(self.num_orbitals, config.electrons, config.dmrg.two_s)
        bond_dimension = config.dmrg.bond_dimension or (120 if is_small else 250)
        task = {"bond_dimension": bond_dimension, "two_s": config.dmrg.two_s}
        return self._add("dmrg", task, self._estimator.dmrg(bond_dimension), integrals=self._integrals)

    def _add_target_errors(self, validations: list[Job]) -> list[Job]:
        """Add the job where there is a target state. Returns it only if a choice must wait for it."""
        if self._state is None:
            return []
        needs = self._estimator.linear_algebra(2000 * len(validations))
        job = self._add("target_error", self._convention, needs, fits=validations, state=self._state, **self._basis)
        return [job] if self._selects_on_target else []

    @property
    def _selects_on_target(self) -> bool:
        return any(rule.selects_on_target(self.config) for rule in RULES.values())

    def _add_checks(self, validations: list[Job]) -> None:
        """The choice of fits, and what is run on the chosen ones."""
        config, estimator, state = self.config, self._estimator, self._state
        task: dict[str, Any] = config.model_dump(
            include={"selection", "cost"}, exclude={"cost": {"physical_error_rate"}}
        )
        task |= {"orbitals": self.num_orbitals, "rules": self.rules}
        target = self._add_target_errors(validations)
        choice = self._add("select", task, Needs(), fits=validations, target_errors=target)
        for rule in self.rules:
            if config.bit_scan.enabled and rule not in ROUNDED_RULES:
                task = config.bit_scan.model_dump() | self._convention | {"rule": rule}
                widths = len(config.bit_scan.b_coeff or range(3)) + len(config.bit_scan.b_rot or range(3))
                needs = estimator.validation(widths * config.bit_scan.samples)
                self._add("bit_scan", task, needs, selection=choice, **self._basis)
            if state is not None and (config.dmrg.rules is None or rule in config.dmrg.rules):
                self._add("dmrg_check", {"rule": rule}, state.needs, selection=choice, state=state, **self._basis)
