"""The config's search for the cheapest settings."""

from typing import Annotated, Literal

from pydantic import Field

from dfthc.sections import Positive, Section, Word


class SearchConfig(Section):
    """A search over shapes, bit widths and loss weights, with rounding inside the fit."""

    core_hours: Positive | None = None
    """Its budget, by the model in docs/search.md. By default it follows from N; the goal `refit` needs it given."""
    rounds: Annotated[int, Field(ge=1, le=20)] = 3
    """Rounds of exploration before the confirmation."""
    jobs: Annotated[int, Field(ge=1, le=1000)] = 2
    """Jobs that share a round."""
    confirm_seeds: Annotated[int, Field(ge=2, le=10_000)] = 16
    """Fresh restarts of each setting that the search ends on; fewer if the budget is short."""
    goal: Annotated[Literal["recommended", "refit", "none"], Word] = "refit"
    """The rule to search for. `recommended` also has the campaign choose its own checks, and so does `none`, which
    searches for nothing. By default `recommended` in format 2, and `refit` in format 1."""
    confirmations: Annotated[int, Field(ge=1, le=10)] = 3
    """The cap for the goal `recommended`: how many settings it may confirm in turn before it gives up."""

    @property
    def aims_at_refit(self) -> bool:
        """Whether the search for the rules `refit` and `robust_refit` is on."""
        return self.goal == "refit" and self.core_hours is not None
