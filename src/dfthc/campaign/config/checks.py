"""The config's checks of a fit, and the earlier methods that it is compared with."""

from typing import Annotated

from pydantic import Field

from dfthc.analysis.settings import RuleName
from dfthc.sections import Count, Section, Whole, Width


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
    b_coeff: list[Width] | None = None
    """The bit widths of a weight to scan; by default three, around the width where the error starts to matter."""
    b_rot: list[Width] | None = None
    """The same for a rotation angle."""
    one_body: bool = True
    """Round the one-body vectors and each square's share of Λ too. The paper takes them as exact."""


class DmrgConfig(Section):
    """Spin-adapted DMRG of the target state, which is the state whose energy phase estimation measures."""

    enabled: bool | None = None
    """Whether to run DMRG. By default it runs for up to 40 orbitals, and beyond that where CCSD(T) cannot check the
    target. In a config of format 1, it runs for up to 14 orbitals."""
    bond_dimension: Count | None = None
    """The bond dimension M. By default it follows from N (docs/validation.md). In a config of format 1, it is 120 for
    up to 14 orbitals, and 250 beyond."""
    two_s: Whole | None = None
    """Twice the spin of the state that phase estimation targets. By default the molecule's; in format 1, the lowest."""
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
