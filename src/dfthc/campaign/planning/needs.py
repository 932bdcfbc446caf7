"""The time and memory that a job needs, from N and the shape."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from dfthc.campaign.config.models import ClusterConfig, MoleculeConfig
from dfthc.campaign.planning.grid import FitSetting, SeedBatch
from dfthc.factorization.optimizer.memory import MAX_BATCH, fit_memory
from dfthc.factorization.optimizer.work import step_seconds
from dfthc.hamiltonian.pairs import num_pairs

_START_SECONDS = 30
# The job's Python with its libraries and, on a cluster, the two Snakemake processes around it.
_BASE_MB = 1000
# An allowance for CUDA's libraries on the host. It was never measured.
_CUDA_MB = 3000
_SAFETY = 3
_JOB_SECONDS = 8 * 3600
_MOST_SEEDS = 64
_SMALL_ORBITALS = 60
# PySCF's default limit, up to which it holds a geometry's integrals in memory.
_PYSCF_MB = 4000
# The times below are fitted to campaigns of 6 to 100 orbitals. Compiling is for a plain fit and for a rounded one.
_COMPILE_SECONDS = {False: 5, True: 12}


@dataclass(frozen=True, kw_only=True)
class Needs:
    """One job's expected run time on its threads, its memory, and where it runs."""

    seconds: float = 0.0
    megabytes: float = 0.0
    threads: int = 1
    device: str = "cpu"

    @property
    def core_seconds(self) -> float:
        """The run time on one core."""
        return self.seconds * speed_up(self.threads)

    def then(self, other: "Needs") -> "Needs":
        """One job that does this work and then the other."""
        return replace(self, seconds=self.seconds + other.seconds, megabytes=self.megabytes + other.megabytes)

    def mem_mb(self, attempt: int) -> int:
        """The memory to ask for; half as much again on each retry."""
        return math.ceil((_BASE_MB + self.megabytes) * 1.5 ** (attempt - 1))

    def minutes(self, attempt: int, cluster: ClusterConfig) -> int:
        """The time to ask for; twice as much on each retry."""
        wanted = max(10, _SAFETY * (_START_SECONDS + self.seconds) / 60) * 2 ** (attempt - 1)
        return math.ceil(min(wanted, 60 * cluster.max_hours))


@dataclass(frozen=True)
class WorkModel:
    """The needs of one molecule's jobs.

    The nominal times, `fit_seconds` and `validation_seconds`, decide how seeds are grouped. Changing them would
    rename files, so corrections belong in `fit` and `validation`.
    """

    molecule: MoleculeConfig
    num_orbitals: int
    cluster: ClusterConfig

    def fit_seconds(self, setting: FitSetting) -> float:
        """The nominal time of one restart on one core."""
        width = 2 if setting.fit.precision == "float64" else 1
        is_adam, has_probes = setting.fit.optimizer == "adam", setting.fit.loss == "cost"
        return (
            width
            * setting.total_steps
            * step_seconds(self.num_orbitals, setting.shape, adam=is_adam, probes=has_probes)
        )

    def validation_seconds(self) -> float:
        """The nominal time of one CCSD(T) on one core, as if half filled: N⁶ for CCSD and N⁷ for the triples."""
        size = self.num_orbitals / 54
        return (0.15 + 7 * size**6 + 5 * size**7) * (4 if self._is_open_shell else 1)

    def seeds_per_job(self, setting: FitSetting) -> int:
        """A power of two, so that a change of the model seldom regroups the seeds."""
        if self.molecule.compute.seeds_per_job:
            return self.molecule.compute.seeds_per_job
        check_seconds = self.validation_seconds() / speed_up(self._validation_threads)
        seconds = max(self.fit_seconds(setting) / self._fit_speed_up, check_seconds)
        return min(_MOST_SEEDS, 2 ** max(0, math.floor(math.log2(_JOB_SECONDS / seconds))))

    def fit(self, batches: Sequence[SeedBatch]) -> Needs:
        """A batch of fits, each of whose shapes is compiled once."""
        device = fit_device(self.molecule, self.cluster)
        nominal = sum(len(batch.seeds) * self.fit_seconds(batch.setting) for batch in batches)
        compiling = sum({batch.setting.shape: _COMPILE_SECONDS[batch.setting.is_rounded] for batch in batches}.values())
        # Larger products run nearer to the processor's limit.
        share = 0.6 * min(max(20 / self.num_orbitals, 0.2), 1) ** 0.45
        return Needs(
            seconds=compiling + share * nominal / self._fit_speed_up,
            megabytes=max((self._fit_megabytes(batch, device) for batch in batches), default=0),
            threads=self._fit_threads,
            device=device,
        )

    def _fit_megabytes(self, batch: SeedBatch, device: str) -> float:
        """The host's memory. A GPU's batch is sized only when its memory is known, so the largest is assumed."""
        on_cpu, fit = device == "cpu", batch.setting.fit
        together = min(len(batch.seeds), self.molecule.compute.batch_size or (1 if on_cpu else MAX_BATCH))
        itemsize = 8 if fit.precision == "float64" else 4
        memory = fit_memory(self.num_orbitals, batch.setting.shape, itemsize, probes=fit.loss == "cost")
        # That counts the job's Python, which is half of the base too. The job also holds the reference's amplitudes.
        megabytes = memory.host_bytes(together, on_cpu=on_cpu) / 1e6 - _BASE_MB / 2 + 2 * self._pair_mb
        return megabytes if on_cpu else megabytes + _CUDA_MB

    def validation(self, count: float) -> Needs:
        """`count` runs of CCSD(T)."""
        size, threads = self.num_orbitals / 54, self._validation_threads
        each = (0.01 + 0.3 * size**2 + 4.4 * size**5 + 0.75 * size**7) * (7 if self._is_open_shell else 1)
        return Needs(
            seconds=count * each / speed_up(threads),
            megabytes=(30 if self._is_open_shell else 16) * self._pair_mb,
            threads=threads,
        )

    def dmrg(self, bond_dimension: int) -> Needs:
        """One DMRG run: M³N³ + M²N⁴ operations and M²N² numbers."""
        size, bonds, threads = self.num_orbitals / 20, bond_dimension / 250, self._validation_threads
        return Needs(
            seconds=200 * (bonds**3 * size**3 + bonds**2 * size**4) / speed_up(threads),
            megabytes=1000 + 1500 * bonds**2 * size**2 + 40 * self._pair_mb,
            threads=threads,
        )

    def integrals(self, basis_functions: int) -> Needs:
        """Reading the integrals and, if `basis_functions` is not 0, first building them from a geometry."""
        building = Needs(seconds=60 * (basis_functions / 221) ** 4, megabytes=min(basis_functions**4 / 1e6, _PYSCF_MB))
        return self.linear_algebra(500).then(building)

    def linear_algebra(self, passes: float) -> Needs:
        """Work that reads the pair matrix `passes` times."""
        return Needs(seconds=passes * self._pair_mb / 16_000, megabytes=6 * self._pair_mb)

    @property
    def _pair_mb(self) -> float:
        return 8 * num_pairs(self.num_orbitals) ** 2 / 1e6

    @property
    def _is_open_shell(self) -> bool:
        # A file's own spin is not known here, so an unstated one counts as the dearer kind.
        two_s = self.molecule.integrals_two_s
        return two_s != 0 and (two_s is not None or self.molecule.integrals is not None)

    @property
    def _fit_threads(self) -> int:
        is_alone = self.num_orbitals <= _SMALL_ORBITALS or fit_device(self.molecule, self.cluster) == "cuda"
        return self.molecule.compute.fit_threads or (1 if is_alone else 4)

    @property
    def _fit_speed_up(self) -> float:
        """A GPU is assumed to be worth eight cores; it was never measured."""
        return 8 if fit_device(self.molecule, self.cluster) == "cuda" else speed_up(self._fit_threads)

    @property
    def _validation_threads(self) -> int:
        return self.molecule.compute.validation_threads or (1 if self.num_orbitals <= _SMALL_ORBITALS else 8)


def fit_device(molecule: MoleculeConfig, cluster: ClusterConfig) -> str:
    """`cpu` or `cuda`."""
    return molecule.compute.device or ("cuda" if cluster.gpu_partition or cluster.gpu_model else "cpu")


def speed_up(threads: int) -> float:
    """How many times sooner a job ends on that many threads."""
    return threads**0.7
