"""The config's search for the cheapest settings."""

from typing import Annotated

from pydantic import Field

from dfthc.sections import Positive, Section


class SearchConfig(Section):
    """A search over shapes, bit widths and loss weights, with rounding inside the fit."""

    core_hours: Positive | None = None
    """Its budget, confirmation included, by the model in docs/search.md. Giving it turns the search on."""
    rounds: Annotated[int, Field(ge=1, le=20)] = 3
    """Rounds of exploration before the confirmation."""
    jobs: Annotated[int, Field(ge=1, le=1000)] = 2
    """Jobs that share a round."""
    confirm_seeds: Annotated[int, Field(ge=2, le=10_000)] = 16
    """Fresh restarts of each setting that the search ends on."""
