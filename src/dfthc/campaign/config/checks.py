"""The config's checks of a fit, its choice among fits, and the earlier methods that it is compared with."""

from typing import Annotated

from pydantic import Field

from dfthc.analysis.rules import RuleName
from dfthc.analysis.settings import SelectionConfig
from dfthc.campaign.config import limits
from dfthc.sections import Listed, Number, Section, Width

Widths = Annotated[list[Width], Field(max_length=30)]


class SelectionKeys(SelectionConfig):
    """How a fit is chosen among the restarts, each of which is one fit from a random start. Errors are in hartree."""

    rules: Annotated[list[RuleName], Field(min_length=1), Listed] | None = None
    """The selection rules to report. By default `recommended` if the search aims at it, `best` and `robust` for fits
    that are not rounded, and `refit` and `robust_refit` for fits rounded inside the fit."""


class ValidationConfig(Section):
    """The check of each fit by CCSD(T)."""

    exact_one_body: bool = False
    """Keep the exact one-body integrals, as the paper does, in place of those that the circuit encodes."""


class BitScanConfig(Section):
    """The bit scan rounds each chosen fit at random to several bit widths, and measures the error that this adds."""

    enabled: bool = True
    """Whether to scan. Without the scan, a fit is priced at the bit widths in `cost`."""
    samples: Annotated[int, Field(ge=2, le=10_000)] = 8
    """The number of random roundings at each width."""
    b_coeff: Widths | None = None
    """The bit widths of a weight to scan; by default three, around the width where the error starts to matter."""
    b_rot: Widths | None = None
    """The same for a rotation angle."""
    one_body: bool = True
    """Round the one-body vectors and each square's share of Λ too. The paper takes them as exact."""
    estimate: bool = True
    """Measure each rounding by the quick estimate. The paper runs CCSD(T) on each, which takes eight times as long."""


class DmrgConfig(Section):
    """Spin-adapted DMRG of the target state, which is the state whose energy phase estimation measures."""

    enabled: bool | None = None
    """Whether to run DMRG. By default it runs for up to 40 orbitals, and beyond that where CCSD(T) cannot check the
    target."""
    bond_dimension: Annotated[int, Field(ge=1, le=limits.BOND_DIMENSION), Number] | None = None
    """The bond dimension M. By default it follows from N (docs/validation.md)."""
    rules: list[RuleName] | None = None
    """The selection rules whose chosen fits get a DMRG run of their own; by default all."""


class BaselinesConfig(Section):
    """Two earlier methods to compare with: double factorization and tensor hypercontraction (THC)."""

    enabled: bool = True
    """Whether to price them."""
    thc_factors: str | None = None
    """A file of THC factors, as OpenFermion saves them."""
    b_coeff: Width = 10
    """The bits of a weight in their circuits."""
    b_rot: Width = 16
    """The bits of a rotation angle in their circuits."""
