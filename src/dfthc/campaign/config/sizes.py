"""Sizes written relative to the number of orbitals, and the grid that suits a new molecule."""

import re
from fractions import Fraction

_RELATIVE = re.compile(r"(\d{1,6}(?:\.\d{1,6})?)?\*?N(?:/([1-9]\d{0,5}))?([+-]\d{1,6})?")

Size = int | str


def checked_size(size: object) -> Size:
    """A whole number of 1 or more, or an expression such as `N`, `3N/4`, `2.5N` or `N-1`, tidied."""
    text = str(size).replace(" ", "").upper()
    if re.fullmatch(r"\d{1,9}", text) and int(text) >= 1:
        return int(text)
    if _RELATIVE.fullmatch(text):
        return text
    raise ValueError(f"{size!r} is neither a whole number of 1 or more nor a size such as N, 3N/4 or 2N")


def resolve_size(size: Size, num_orbitals: int) -> int:
    """The size for this N, rounded down as in the paper, and at least 1."""
    if isinstance(size, int):
        return size
    match = _RELATIVE.fullmatch(size)
    assert match is not None
    factor, divisor, offset = match.groups()
    return max(int(Fraction(factor or 1) * num_orbitals / int(divisor or 1)) + int(offset or 0), 1)


def wide_grid(num_orbitals: int) -> list[dict[str, object]]:
    """Ranks from too few to enough, and one DF-like and one THC-like shape to compare with."""
    # With few orbitals, rounding N/2 and 3N/4 down leaves too little to fit with.
    bases = "N" if num_orbitals < 8 else "3N/4"
    return [
        {"ranks": [3, 5, 8, 12, 18], "bases": bases, "copies": "N/2"},
        {"ranks": "4N", "bases": "N", "copies": 1},
        {"ranks": 1, "bases": "4N", "copies": "B"},
    ]


def small_grid(num_orbitals: int) -> dict[str, object]:
    """Beside the search: one rank at which a lucky restart passes, and one at which most do."""
    ranks = [3, 8] if num_orbitals < 8 else [8, 16] if num_orbitals <= 30 else [8, 12]
    return wide_grid(num_orbitals)[0] | {"ranks": ranks}
