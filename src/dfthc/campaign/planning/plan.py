"""One molecule's jobs.

A job's file name holds a digest of its settings and of the names of the jobs that it reads. So a changed setting
names new files, an unchanged one finds the old, and neither rests on Snakemake's own records, which a kill can lose.
"""

from collections.abc import Sequence
from functools import cached_property

from dfthc.analysis.rules import rules_for
from dfthc.analysis.rules.rule import Rule
from dfthc.campaign import molecules
from dfthc.campaign.config.models import ClusterConfig, MoleculeConfig
from dfthc.campaign.naming import digest, plain
from dfthc.campaign.planning.job import Job
from dfthc.campaign.planning.needs import Estimator, Needs
from dfthc.campaign.planning.trials import Draws, grid_draws
from dfthc.campaign.stages.registry import STAGES
from dfthc.campaign.stages.stage import Stage, TaskT


class MoleculePlan:
    """Every job of a molecule. Each stage adds its own, in the order of the registry.

    Attributes:
        identity: the size and the digest of its integrals.
        key: a digest of what all its fits depend on.
        estimator: the time and memory that its jobs need.
        jobs: by the name of the stage and the name of the job.
        candidates: the jobs whose validated restarts the selection rules choose from.
    """

    def __init__(self, name: str, config: MoleculeConfig, cluster: ClusterConfig) -> None:
        self.name, self.identity = name, molecules.identify(config)
        self.num_orbitals = self.identity.num_orbitals
        self.config = config.for_size(self.num_orbitals)
        self.key = digest(self.identity.digest, config.reference_energy, config.ground_energy)
        if config.is_automatic:  # the DMRG state has a say in the reference, which steers the fits
            self.key = digest(self.key, config.dmrg.model_dump(include={"enabled", "bond_dimension", "two_s"}))
        self.estimator = Estimator(config, self.num_orbitals, cluster)
        self.jobs: dict[tuple[str, str], Job] = {}
        self.candidates: list[Job] = []
        for stage in STAGES.values():
            stage.plan(self)

    def add(
        self, stage: Stage[TaskT], task: TaskT, needs: Needs, name: str = "", /, **after: Job | Sequence[Job]
    ) -> Job:
        """Add a job that reads the jobs `after`, by role. Adding the same job again returns the first.

        By default its name is the digest of its task and its inputs.
        """
        if unknown := after.keys() - set(stage.inputs):
            raise TypeError(f"The stage {stage.name} has no input {', '.join(sorted(unknown))}.")
        earlier = {role: [jobs] if isinstance(jobs, Job) else list(jobs) for role, jobs in after.items()}
        name = name or digest(plain(task), {role: [job.name for job in jobs] for role, jobs in earlier.items()})
        job = Job(stage=stage, molecule=self.name, name=name, after=earlier, task=task, needs=needs)
        return self.jobs.setdefault((stage.name, name), job)

    def of(self, *stages: str) -> list[Job]:
        """The jobs of these stages."""
        return [job for job in self.jobs.values() if job.rule in stages]

    @cached_property
    def basis(self) -> dict[str, Job]:
        """The two inputs that most jobs have: the integrals, and their Hartree-Fock and CCSD(T)."""
        return {role: self.of(role)[0] for role in ("integrals", "reference")}

    @property
    def expects_dmrg(self) -> bool:
        """Whether the target has a DMRG state whatever becomes of CCSD(T)."""
        return any(not job.task.only_if_needed for job in self.of("dmrg"))

    @cached_property
    def grid(self) -> list[Draws]:
        """The restarts that the config's grid asks for."""
        return grid_draws(self.config, self.num_orbitals, self.key)

    @cached_property
    def rules(self) -> list[Rule]:
        """The selection rules that apply."""
        rounded = [draws.trial.is_rounded for draws in self.grid]
        return rules_for(self.config, has_plain=not all(rounded), has_rounded=any(rounded))
