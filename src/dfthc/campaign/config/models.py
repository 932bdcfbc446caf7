"""The campaign's config as a whole. Each topic's keys are in a module beside this one."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from dfthc.analysis.settings import AnalysisSettings
from dfthc.campaign.config.checks import BaselinesConfig, BitScanConfig, DmrgConfig, SelectionKeys, ValidationConfig
from dfthc.campaign.config.compute import ClusterConfig, ComputeConfig
from dfthc.campaign.config.grid import Family, GapScanConfig, Seeds
from dfthc.campaign.config.origin import Origin
from dfthc.campaign.config.search import SearchConfig
from dfthc.search.fit_config import FitConfig
from dfthc.sections import Number, listed

CONFIG_VERSION = 3
# With more orbitals than this, one CCSD(T) takes minutes.
LARGE_ABOVE = 64
_LEAST_EPS_CHEM = 5e-5


def _families(grid: Any) -> Any:
    return grid if isinstance(grid, str) else listed(grid)


class Settings(AnalysisSettings):
    """What can be set for the whole campaign, and again for one molecule."""

    seeds: Seeds = 8
    """The number of restarts, which are fits from different random starts, of each shape; or a list of their seeds."""
    grid: Annotated[list[Family] | Literal["wide"], BeforeValidator(_families)] | None = None
    """The shapes to fit for the paper's rules. By default they are two that suit the molecule's size, and none beyond
    64 orbitals. `wide` is five ranks, with one shape like double factorization and one like THC."""
    fit: FitConfig = FitConfig()
    validation: ValidationConfig = ValidationConfig()
    selection: SelectionKeys = SelectionKeys()
    bit_scan: BitScanConfig = BitScanConfig()
    gap_scan: GapScanConfig = GapScanConfig()
    dmrg: DmrgConfig = DmrgConfig()
    baselines: BaselinesConfig = BaselinesConfig()
    search: SearchConfig = SearchConfig()
    compute: ComputeConfig = ComputeConfig()

    @model_validator(mode="after")
    def _can_be_checked(self) -> Self:
        if self.search.goal == "recommended" and self.selection.eps_chem < _LEAST_EPS_CHEM:
            raise ValueError(f"no check is certain enough for an `eps_chem` under {1e3 * _LEAST_EPS_CHEM:g} mHa")
        return self

    @property
    def families(self) -> list[Family]:
        """Those that `grid` lists itself."""
        return self.grid if isinstance(self.grid, list) else []

    def shown(self) -> dict[str, Any]:
        return {key: value for key, value in super().shown().items() if key in Settings.model_fields}


class MoleculeConfig(Origin, Settings):
    """A molecule: one of `integrals`, `geometry`, `xyz` and `source`, and its own settings."""

    label: str | None = None
    """Its name in tables."""
    reference_energy: float | None = None
    """Take the Hartree-Fock solution of this energy, core energy included, and not the lowest."""
    ground_energy: float | None = None
    """A known variational energy without the core energy, as the loss's default E_gs."""

    def for_size(self, num_orbitals: int) -> Self:
        """These settings once N is known. Beside a large molecule's search, the default grid would double the time."""
        has_default_grid = self.grid is None and self.selection.rules == ["recommended", "best", "robust"]
        if num_orbitals <= LARGE_ABOVE or self.search.goal != "recommended" or not has_default_grid:
            return self
        return self.model_copy(
            update={"grid": [], "selection": self.selection.model_copy(update={"rules": ["recommended"]})}
        )


class CampaignFile(Settings):
    """A campaign's config file."""

    format_version: Literal[1, 2, 3] = 3
    """The version of this layout. A file of an earlier version keeps the meaning that it had."""
    molecules: dict[str, MoleculeConfig | None] = Field(default={})
    """The molecules, by name. A built-in molecule needs nothing but its name."""
    differences: dict[str, dict[str, Annotated[float, Number]]] = Field(default={})
    """Weighted sums of the molecules' energies, by name, as in `gap: {triplet: 1, singlet: -1}`. Each gets the
    campaign's own `selection.eps_chem` and `cost.confidence`, which are shared among its states."""
    cluster: ClusterConfig = ClusterConfig()
    import_tables: str | None = None
    """A folder with another campaign's Parquet tables, used for molecules that have no fits here."""
