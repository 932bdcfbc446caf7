"""Range checks on the numbers that a user gives to the cost models."""

from numbers import Integral, Real

from dfthc.errors import DfthcError

MAX_BITS = 64
MAX_ORBITALS = 10**6


def whole_number(what: str, value: object, low: int, high: int) -> int:
    """`value` as a Python integer, which cannot overflow, if it lies from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, int | Integral) or not low <= int(value) <= high:
        raise DfthcError(f"{what} cannot be {value}: give a whole number from {low} to {high:g}.")
    return int(value)


def real_number(what: str, value: object, low: float, high: float, unit: str = "") -> float:
    """`value` as a float, if it lies from `low` to `high`. NaN does not."""
    if isinstance(value, bool) or not isinstance(value, float | Real) or not low <= float(value) <= high:
        raise DfthcError(f"{what} cannot be {value}: give a number from {low:g} to {high:g} {unit}".strip() + ".")
    return float(value)
