"""One molecule's jobs.

A job's file name holds a digest of its settings and of the names of the jobs that it reads. So a changed setting
names new files, an unchanged one finds the old, and neither rests on Snakemake's own records, which a kill can lose.
"""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from dfthc.analysis.rules import RULES, rules_for
from dfthc.analysis.rules.rule import Rule
from dfthc.campaign import molecules
from dfthc.campaign.config.models import ClusterConfig, MoleculeConfig
from dfthc.campaign.naming import digest
from dfthc.campaign.planning.grid import SeedBatch, grid_batches
from dfthc.campaign.planning.job import Job, JobKind
from dfthc.campaign.planning.needs import Needs, WorkModel
from dfthc.sections import Section


class MoleculePlan:
    """The jobs of a molecule, to which each stage adds its own.

    Attributes:
        identity: the size and the digest of its integrals.
        grid_key, search_key: digests of what all the fits of its grid depend on, and all those of its search.
        work: the time and memory that its jobs need.
        jobs: by their names, each after the jobs that it reads.
        eps_share: the least share of a difference's error budget that falls to it, if it is in any difference.
        lender: an earlier state of one of its differences that has the same integrals, and whose fits it tries first.
        is_provisional: whether it assumes that CCSD(T) will prove sound. If not, the next plan has DMRG.
    """

    def __init__(self, name: str, config: MoleculeConfig, cluster: ClusterConfig, root: Path) -> None:
        self.name, self.root, self.identity = name, root, molecules.identify(config, root)
        self.num_orbitals = self.identity.num_orbitals
        self.config = config.for_size(self.num_orbitals)
        self.grid_key, self.search_key = fit_keys(self.identity.digest, config)
        self.work = WorkModel(config, self.num_orbitals, cluster)
        self.jobs: dict[str, Job] = {}
        self.is_provisional = False
        self.eps_share: float | None = None
        self.lender: MoleculePlan | None = None

    def add(self, kind: JobKind, task: Section, needs: Needs, name: str = "", /, **after: Sequence[Job]) -> Job:
        """Add a job that reads the jobs `after`, by role. `{digest}` in a name stands for its task and its inputs."""
        earlier = {role: list(jobs) for role, jobs in after.items() if jobs}
        # A key at its default is left out, so that a new key renames no file.
        settings = task.model_dump(mode="json", exclude_defaults=True)
        own = digest(kind.name, settings, {role: [job.name for job in jobs] for role, jobs in earlier.items()})
        name = name.format(digest=own) or own
        job = Job(kind=kind, root=self.root, molecule=self.name, name=name, after=earlier, task=task, needs=needs)
        return self.jobs.setdefault(name, job)

    def of(self, *stages: str) -> list[Job]:
        """The jobs of these stages."""
        return [job for job in self.jobs.values() if job.rule in stages]

    @cached_property
    def basis(self) -> dict[str, list[Job]]:
        """The two inputs that most jobs have: the integrals, and their Hartree-Fock and CCSD(T)."""
        return {role: self.of(role) for role in ("integrals", "reference")}

    @property
    def unfinished(self) -> list[Job]:
        """The jobs that have yet to run."""
        return [job for job in self.jobs.values() if not job.is_finished]

    @cached_property
    def grid(self) -> list[SeedBatch]:
        """The restarts that the config's grid asks for."""
        return grid_batches(self.config, self.num_orbitals)

    @cached_property
    def rules(self) -> list[Rule]:
        """The selection rules that apply."""
        rounded = [batch.setting.is_rounded for batch in self.grid]
        return rules_for(self.config, has_plain=not all(rounded), has_rounded=any(rounded))

    @property
    def selects_on_target(self) -> bool:
        """Whether the config has a rule choose by the error in the DMRG state."""
        return any(rule.selects_on_target(self.config) for rule in RULES.values())


def fit_keys(integrals: str, config: MoleculeConfig) -> tuple[str, str]:
    """The keys of the grid and of the search.

    DMRG measures the search's restarts. It steers the grid's only where it has a say in the reference's spin.
    """
    pinned = digest(integrals, config.reference_energy, config.ground_energy)
    state = config.dmrg.model_dump(include={"enabled", "bond_dimension"}) | {"two_s": config.target_two_s}
    return digest(pinned, state) if config.reference_two_s is None else pinned, digest(pinned, state)
