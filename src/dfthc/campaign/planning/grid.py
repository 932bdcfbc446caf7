"""The settings and the seeds of the fits that a config lists."""

from itertools import product
from typing import Any

from dfthc.campaign.config import limits
from dfthc.campaign.config.grid import Family, seed_list
from dfthc.campaign.config.models import MoleculeConfig
from dfthc.campaign.config.sizes import resolve_size, small_grid, wide_grid
from dfthc.campaign.naming import digest
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.settings import DEFAULT_STEPS
from dfthc.factorization.shape import Shape
from dfthc.search.fit_config import FitConfig, resolved_settings, rounded_widths, suited_steps
from dfthc.sections import Section

# Raising this renames every setting, and so has every campaign fit anew.
_NAMING = 1
_GAP_SCALES = (0.7, 1.0, 1.5)


class FitSetting(Section):
    """A shape, with everything that fixes its fits but the seed.

    `e_reg_scale` multiplies the loss's E_reg; `b_coeff` and `b_rot` ask for rounding inside the fit.
    `target_two_s` is the configured spin of the target state, on which the probes of the loss `cost` depend.
    """

    ranks: int
    bases: int
    copies: int
    fit: FitConfig
    b_coeff: int | None = None
    b_rot: int | None = None
    e_reg_scale: float = 1.0
    target_two_s: int | None = None
    mean_b_rot: float | None = None

    @property
    def shape(self) -> Shape:
        """(R, B, C)."""
        return Shape(self.ranks, self.bases, self.copies)

    @property
    def is_rounded(self) -> bool:
        """Whether its factors are rounded inside the fit."""
        return self.b_coeff is not None

    def bits(self, num_orbitals: int) -> BitWidths | None:
        """The widths that its factors are rounded to, if any."""
        return rounded_widths(num_orbitals, self.b_coeff, self.b_rot, self.mean_b_rot)

    @property
    def total_steps(self) -> int:
        """Steps of one restart."""
        return (self.fit.steps or DEFAULT_STEPS[self.fit.optimizer]) + (
            self.fit.rounding_steps if self.is_rounded else 0
        )

    def trial(self, molecule_key: str) -> str:
        """Its name in the tables and that of its folder, which changes with anything that would change its fits."""
        # Defaults are left out, so that a key added in a later release renames nothing.
        settings = self.model_dump(exclude_defaults=True)
        settings["fit"]["steps"] = self.fit.steps or DEFAULT_STEPS[self.fit.optimizer]
        unused = {"probe_weight"} if self.fit.loss == "paper" else {"lambda_reg"}
        for key in unused | (set() if self.is_rounded else {"rounding_steps"}):
            settings["fit"].pop(key, None)
        return f"{self.ranks}-{self.bases}-{self.copies}_{digest(_NAMING, molecule_key, settings)}"


class SeedBatch(Section):
    """Restarts of one setting, and the family that tables file it under."""

    setting: FitSetting
    seeds: list[int]
    family: str


def grid_batches(molecule: MoleculeConfig, num_orbitals: int) -> list[SeedBatch]:
    """The grid's restarts. A setting that two families share is run once, with the seeds of both."""
    families = molecule.families
    if molecule.grid is None:
        is_left_open = molecule.fit.steps is None and molecule.fit.optimizer == "soap"
        steps = {"fit": {"steps": suited_steps(num_orbitals)["steps"]}} if is_left_open else {}
        families = [Family.model_validate(small_grid(num_orbitals) | steps)]
    elif molecule.grid == "wide":
        families = [Family.model_validate(entry) for entry in wide_grid(num_orbitals)]
    found: dict[str, SeedBatch] = {}
    for family in families:
        for setting, label in family_settings(family, molecule.fit, num_orbitals):
            if setting.fit.loss == "cost" and isinstance(molecule.target_two_s, int):
                setting = setting.model_copy(update={"target_two_s": molecule.target_two_s})
            batch = SeedBatch(setting=setting, seeds=seed_list(family.seeds or molecule.seeds), family=label)
            earlier = found.get(setting.trial(""), batch)
            found[setting.trial("")] = earlier.model_copy(update={"seeds": sorted({*earlier.seeds, *batch.seeds})})
    return list(found.values())


def gap_scan_batches(molecule: MoleculeConfig, num_orbitals: int) -> list[SeedBatch]:
    """The scan over E_reg. Its default shape follows from N alone, so that a change of grid leaves it be."""
    scan = molecule.gap_scan
    if not scan.enabled:
        return []
    family = scan.shape or Family.model_validate(wide_grid(num_orbitals)[0] | {"ranks": 12})
    changes: list[tuple[dict[str, Any], float]] = [({"e_reg": value}, 1.0) for value in scan.e_reg or ()]
    return [
        SeedBatch(
            setting=setting.model_copy(
                update={"fit": setting.fit.model_copy(update=change | {"loss": "paper"}), "e_reg_scale": scale}
            ),
            seeds=seed_list(scan.seeds),
            family=label,
        )
        for setting, label in family_settings(
            family.model_copy(update={"b_rot": None, "b_coeff": None, "mean_b_rot": None}), molecule.fit, num_orbitals
        )
        for change, scale in changes or [({}, scale) for scale in _GAP_SCALES]
    ]


def family_settings(family: Family, fit: FitConfig, num_orbitals: int) -> list[tuple[FitSetting, str]]:
    """A family's settings, each with its label. `fit` is the molecule's, which the family's own keys override."""
    fit = resolved_settings(fit, family.fit, is_rounded=family.b_coeff is not None)
    settings = []
    for ranks, bases, copies in product(family.ranks, family.bases, family.copies):
        sizes = [resolve_size(size, num_orbitals) for size in (ranks, bases, bases if copies == "B" else copies)]
        shape = f"the shape {tuple(sizes)}"
        limits.check(max(sizes), limits.SHAPE_SIZE, f"as one size of {shape}")
        parameters = sizes[0] * sizes[1] * (num_orbitals + sizes[2])
        limits.check(parameters, limits.most_parameters(num_orbitals), f"parameters in {shape}")
        setting = FitSetting(
            ranks=sizes[0],
            bases=sizes[1],
            copies=sizes[2],
            fit=fit,
            b_coeff=family.b_coeff,
            b_rot=family.b_rot,
            mean_b_rot=family.mean_b_rot,
        )
        label = f"B={bases} C={copies}"
        if (bases, copies) == ("N", 1):
            label = "DF-like"
        elif ranks == 1 and copies in ("B", bases):
            label = "THC-like"
        settings.append((setting, label))
    return settings
