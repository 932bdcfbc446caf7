"""The time and memory that a job needs, from N and the shape. docs/cluster.md has the measurements."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from dfthc.campaign.config.models import ClusterConfig, MoleculeConfig
from dfthc.campaign.planning.trials import Draws, Trial
from dfthc.factorization.optimizer.work import restart_bytes, step_seconds
from dfthc.hamiltonian.pairs import num_pairs

_START_SECONDS = 30
_BASE_MB = 1000
_SAFETY = 3
_JOB_SECONDS = 8 * 3600
_MOST_SEEDS = 64
_SMALL_ORBITALS = 60


@dataclass(frozen=True, kw_only=True)
class Needs:
    """One job's expected run time on its threads, its memory, and where it runs."""

    seconds: float = 0.0
    megabytes: float = 0.0
    threads: int = 1
    device: str = "cpu"
    is_spare: bool = False

    def spare(self) -> "Needs":
        """The same for a job that will probably find nothing to do. It still asks for all that it might need."""
        return replace(self, is_spare=True)

    def then(self, other: "Needs") -> "Needs":
        """One job that does this work and then the other."""
        return replace(
            self, seconds=self.seconds + other.seconds, megabytes=self.megabytes + other.megabytes, is_spare=False
        )

    def mem_mb(self, attempt: int) -> int:
        """The memory to ask for; half as much again on each retry."""
        return math.ceil((_BASE_MB + self.megabytes) * 1.5 ** (attempt - 1))

    def minutes(self, attempt: int, cluster: ClusterConfig) -> int:
        """The time to ask for; twice as much on each retry."""
        wanted = max(10, _SAFETY * (_START_SECONDS + self.seconds) / 60) * 2 ** (attempt - 1)
        return math.ceil(min(wanted, 60 * cluster.max_hours))


@dataclass(frozen=True)
class Estimator:
    """The needs of one molecule's jobs."""

    molecule: MoleculeConfig
    num_orbitals: int
    cluster: ClusterConfig

    def fit_seconds(self, trial: Trial) -> float:
        """One restart on one core."""
        width = 2 if trial.fit.precision == "float64" else 1
        is_adam, has_probes = trial.fit.optimizer == "adam", trial.fit.loss == "cost"
        return width * trial.total_steps * step_seconds(self.num_orbitals, trial.shape, adam=is_adam, probes=has_probes)

    def validation_seconds(self) -> float:
        """One warm-started CCSD(T) on one core, as if half filled: N⁶ for CCSD and N⁷ for the triples."""
        size = self.num_orbitals / 54
        return (0.15 + 7 * size**6 + 5 * size**7) * (4 if self._is_open_shell else 1)

    def seeds_per_job(self, trial: Trial) -> int:
        """A power of two, so that a change of the model seldom regroups the seeds."""
        if self.molecule.compute.seeds_per_job:
            return self.molecule.compute.seeds_per_job
        one_seed = [Draws(trial=trial, seeds=[0], family="")]
        seconds = max(self.fit(one_seed).seconds, self.validation(1).seconds)
        return min(_MOST_SEEDS, 2 ** max(0, math.floor(math.log2(_JOB_SECONDS / seconds))))

    def fit(self, batch: Sequence[Draws]) -> Needs:
        """A batch of fits. A GPU is assumed to be worth eight cores; it was never measured."""
        compute = self.molecule.compute
        device = fit_device(self.molecule, self.cluster)
        threads = compute.fit_threads or (1 if self.num_orbitals <= _SMALL_ORBITALS or device == "cuda" else 4)
        seconds = sum(len(draws.seeds) * self.fit_seconds(draws.trial) for draws in batch)
        work = max(
            (
                sum(
                    restart_bytes(
                        self.num_orbitals,
                        draws.trial.shape,
                        8 if draws.trial.fit.precision == "float64" else 4,
                    )
                )
                for draws in batch
            ),
            default=0,
        )
        return Needs(
            seconds=seconds / (8 if device == "cuda" else _speed_up(threads)),
            megabytes=500 + 2.5 * self._pair_mb + 1.5 * work / 1e6,
            threads=threads,
            device=device,
        )

    def validation(self, count: float) -> Needs:
        """`count` runs of CCSD(T)."""
        threads = self._validation_threads
        return Needs(
            seconds=count * self.validation_seconds() / _speed_up(threads),
            megabytes=(30 if self._is_open_shell else 16) * self._pair_mb,
            threads=threads,
        )

    def dmrg(self, bond_dimension: int) -> Needs:
        """One DMRG run: M³N³ + M²N⁴ operations and M²N² numbers."""
        size, bonds, threads = self.num_orbitals / 20, bond_dimension / 250, self._validation_threads
        return Needs(
            seconds=200 * (bonds**3 * size**3 + bonds**2 * size**4) / _speed_up(threads),
            megabytes=1000 + 1500 * bonds**2 * size**2 + 40 * self._pair_mb,
            threads=threads,
        )

    def linear_algebra(self, passes: float) -> Needs:
        """Work that reads the pair matrix `passes` times."""
        return Needs(seconds=passes * self._pair_mb / 4000, megabytes=6 * self._pair_mb)

    @property
    def _pair_mb(self) -> float:
        return 8 * num_pairs(self.num_orbitals) ** 2 / 1e6

    @property
    def _is_open_shell(self) -> bool:
        # A file's own spin is not known here, so an unstated one counts as the dearer kind.
        return self.molecule.two_s != 0 and (self.molecule.two_s is not None or self.molecule.integrals is not None)

    @property
    def _validation_threads(self) -> int:
        return self.molecule.compute.validation_threads or (1 if self.num_orbitals <= _SMALL_ORBITALS else 8)


def fit_device(molecule: MoleculeConfig, cluster: ClusterConfig) -> str:
    """`cpu` or `cuda`."""
    return molecule.compute.device or ("cuda" if cluster.gpu_partition or cluster.gpu_model else "cpu")


def _speed_up(threads: int) -> float:
    return threads**0.7
