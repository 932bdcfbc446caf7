"""The config's checks of a fit, and the earlier methods that it is compared with."""

from typing import Annotated

from pydantic import Field

from dfthc.analysis.settings import RuleName
from dfthc.sections import Count, Section, Whole, Width


class ValidationConfig(Section):
    """CCSD(T) of each fit."""

    exact_one_body: bool = False
    """Keep the exact one-body integrals, as the paper does, in place of those that the circuit encodes."""


class BitScanConfig(Section):
    """Randomized rounding of each chosen fit, validated by CCSD(T)."""

    enabled: bool = True
    """Without the scan, the widths are those of `cost`."""
    samples: Annotated[int, Field(ge=2, le=10_000)] = 8
    """Roundings at each width."""
    b_coeff: list[Width] | None = None
    """Widths to scan; by default three, around where the error starts to matter."""
    b_rot: list[Width] | None = None
    """See `b_coeff`."""
    one_body: bool = True
    """Round the one-body vectors and the outer weights too. The paper takes them as exact."""


class DmrgConfig(Section):
    """The target state, by spin-adapted DMRG."""

    enabled: bool | None = None
    """By default for up to 14 orbitals."""
    bond_dimension: Count | None = None
    """By default 120 for up to 14 orbitals, and 250 beyond."""
    two_s: Whole | None = None
    """Twice the spin of the state that phase estimation targets; by default the lowest."""
    rules: list[RuleName] | None = None
    """The rules whose fits get a full DMRG run; by default all."""


class BaselinesConfig(Section):
    """Double factorization and THC of the same integrals."""

    enabled: bool = True
    """Whether to price them."""
    thc_factors: str | None = None
    """A file of THC factors, as OpenFermion saves them."""
    b_coeff: Width = 10
    """Bits of a weight."""
    b_rot: Width = 16
    """Bits of an angle."""
