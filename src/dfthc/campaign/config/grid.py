"""The config's grid: which shapes are fitted, and from how many random starts."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema

from dfthc.campaign.config import limits
from dfthc.campaign.config.sizes import Size, checked_size
from dfthc.search.fit_config import FitConfig, Rounding
from dfthc.sections import Number, Positive, Section, Whole, listed


def seed_list(seeds: int | list[int]) -> list[int]:
    """The seeds that a count, or a list, stands for."""
    return list(range(seeds)) if isinstance(seeds, int) else sorted(set(seeds))


def _shortest(seeds: int | list[int]) -> int | list[int]:
    if isinstance(seeds, int):
        return seeds
    ordered = seed_list(seeds)
    return len(ordered) if ordered[-1] == len(ordered) - 1 else ordered


def _copies(value: Any) -> Size:
    return "B" if str(value).strip().upper() == "B" else checked_size(value)


_SIZES = WithJsonSchema({"type": ["integer", "string", "array"], "items": {"type": ["integer", "string"]}})
Sizes = Annotated[
    list[Annotated[Size, BeforeValidator(checked_size)]], Field(min_length=1), BeforeValidator(listed), _SIZES
]
Copies = Annotated[
    list[Annotated[Size, BeforeValidator(_copies)]], Field(min_length=1), BeforeValidator(listed), _SIZES
]
Seeds = Annotated[
    Annotated[int, Field(ge=1, le=limits.SEEDS), Number]
    | Annotated[list[Whole], Field(min_length=1, max_length=limits.SEEDS)],
    AfterValidator(_shortest),
]


class _Shapes(Section):
    ranks: Sizes
    """R, the rank: the number of sets of vectors in the space of the orbitals."""
    bases: Sizes
    """B, the number of vectors in each set."""
    copies: Copies
    """C, the number of squares built on each set. `B` makes it equal to B, as in tensor hypercontraction."""
    seeds: Seeds | None = None
    """The restarts of these shapes, in place of the molecule's `seeds`."""
    fit: FitConfig | None = None
    """Keys here replace those of the molecule's `fit`."""


class Family(Rounding, _Shapes):
    """Shapes to fit: every combination of the sizes, each a number or written relative to the N orbitals."""

    @property
    def num_shapes(self) -> int:
        """How many combinations there are."""
        return len(self.ranks) * len(self.bases) * len(self.copies)


class GapScanConfig(Section):
    """The gap scan fits one shape at several values of `fit.e_reg`, to estimate the smallest gap that a fit reaches."""

    enabled: bool = False
    """Whether to scan."""
    shape: Family | None = None
    """The shape to fit; by default (12, 3N/4, N/2), with B = N below 8 orbitals."""
    e_reg: Annotated[list[Positive], Field(max_length=100)] | None = None
    """The values to scan; by default 0.7, 1 and 1.5 times the value that the other fits use."""
    seeds: Seeds = 3
    """The number of restarts at each value, or a list of their seeds."""
