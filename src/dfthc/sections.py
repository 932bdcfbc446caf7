"""What the sections of a config are built from: their base class, and the kinds of number that they hold."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


def listed(value: Any) -> Any:
    """A single value as a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def lowered(value: Any) -> Any:
    """A word in lower case, without the spaces around it."""
    return value.strip().lower() if isinstance(value, str) else value


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {str(value).lower()}")
    return value


Listed = BeforeValidator(listed)
Word = BeforeValidator(lowered)
Number = BeforeValidator(_no_flag)
Positive = Annotated[float, Field(gt=0), Number]
NonNegative = Annotated[float, Field(ge=0), Number]
Count = Annotated[int, Field(ge=1, le=10**9), Number]
Whole = Annotated[int, Field(ge=0, le=10**9), Number]
Width = Annotated[int, Field(ge=2, le=30), Number]


class Section(BaseModel):
    """A block of the config."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )
