"""The config's search for the cheapest settings."""

from typing import Annotated, Literal

from pydantic import Field

from dfthc.campaign.config import limits
from dfthc.sections import Positive, Section, Word


class SearchConfig(Section):
    """A search over shapes, bit widths and loss weights, with rounding inside the fit."""

    core_hours: Annotated[Positive, Field(le=limits.CORE_HOURS)] | None = None
    """Its budget, by the model in docs/search.md. By default it follows from N."""
    rounds: Annotated[int, Field(ge=1, le=20)] = 3
    """The rounds that share the budget. Each is planned from the restarts of those before."""
    jobs: Annotated[int, Field(ge=1, le=1000)] | None = None
    """Jobs that share a round; by default 1 for up to 30 orbitals, and 2 beyond."""
    seed: Annotated[int, Field(ge=0, le=10_000)] = 0
    """Another seed draws other restarts."""
    goal: Annotated[Literal["recommended", "none"], Word] = "recommended"
    """`recommended` searches for that rule's circuit. With `none`, only the grid is fitted."""
