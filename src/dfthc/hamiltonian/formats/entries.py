"""The content of an HDF5, NumPy or JSON file as named entries, so that one reader serves a format in all three."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Protocol

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian.formats.stored import NEEDS_RESTRICTED

MAX_DEPTH = 8
MAX_ENTRIES = 20_000


class StoredArray(Protocol):
    """An array in a file, not yet read."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def read(self) -> np.ndarray:
        """The whole array."""

    def pieces(self, lengths: Iterable[int]) -> Iterator[np.ndarray]:
        """Consecutive slices of the first axis."""


# By path, such as `container/metadata/core_energy`. An HDF5 attribute is an entry like any other.
Entries = Mapping[str, StoredArray]


class HeldArray:
    """An entry that is in memory already."""

    def __init__(self, value: Any) -> None:
        self._value = value

    @property
    def shape(self) -> tuple[int, ...]:
        return self.read().shape

    def read(self) -> np.ndarray:
        try:
            self._value = np.asarray(self._value)
        except ValueError:
            raise DfthcError("an array has rows of different lengths.") from None
        return self._value

    def pieces(self, lengths: Iterable[int]) -> Iterator[np.ndarray]:
        return iter(np.split(self.read(), np.cumsum(list(lengths))[:-1]))


def json_entries(content: Any, path: str = "") -> dict[str, StoredArray]:
    """The arrays, numbers and texts of a JSON document. Objects in a list are named by their position."""
    if isinstance(content, list) and content and isinstance(content[0], dict):
        content = dict(enumerate(content[:MAX_ENTRIES]))
    if not isinstance(content, dict):
        return {} if content is None else {path.rstrip("/"): HeldArray(content)}
    entries: dict[str, StoredArray] = {}
    if path.count("/") < MAX_DEPTH:
        for key, value in content.items():
            entries |= json_entries(value, f"{path}{key}/")
    return entries


def plain_name(path: str) -> str:
    """The last part of a path in lower case, without spaces, dashes and underscores."""
    return re.sub(r"[-_ ]", "", path.rpartition("/")[2].lower())


def under(entries: Entries, group: str) -> Entries:
    """The entries inside a group, by their paths from there."""
    prefix = f"{group}/"
    return {path.removeprefix(prefix): entry for path, entry in entries.items() if path.startswith(prefix)}


def first_of(entries: Entries, *names: str) -> str | None:
    """The first of `names` that the file has."""
    return next((name for name in names if name in entries), None)


def required(entries: Entries, name: str) -> StoredArray:
    """An entry that the format must have."""
    if name not in entries:
        raise DfthcError(f"it has no `{name}`, which its format needs.")
    return entries[name]


def real_numbers(array: np.ndarray, name: str) -> FloatArray:
    """`array` in 64 bits, if it is real and finite."""
    if array.dtype.kind not in "fiuc":
        raise DfthcError(f"`{name}` holds no numbers: its type is {array.dtype}.")
    if not np.isfinite(array).all():
        raise DfthcError(f"`{name}` holds NaN or an infinite value.")
    if array.dtype.kind == "c" and np.abs(array.imag).max(initial=0) > 1e-12:
        raise DfthcError(f"`{name}` is complex. {NEEDS_RESTRICTED}")
    return array.real.astype(np.float64, copy=False)


def read_real(entries: Entries, name: str) -> FloatArray:
    """A required entry as real numbers."""
    return real_numbers(required(entries, name).read(), name)


def read_number(entries: Entries, name: str) -> float:
    """A required entry that is one number."""
    if math.prod(required(entries, name).shape) != 1:
        raise DfthcError(f"`{name}` has the shape {entries[name].shape}, where one number is expected.")
    return read_real(entries, name).item()


def read_whole(entries: Entries, name: str) -> list[int]:
    """A required entry as a flat list of whole numbers."""
    values = read_real(entries, name).ravel().tolist()
    if fraction := next((value for value in values if not value.is_integer()), None):
        raise DfthcError(f"`{name}` is {fraction}, not a whole number.")
    return [int(value) for value in values]


def read_texts(entries: Entries, name: str) -> list[str]:
    """The strings of an entry; none if it is missing or holds something else."""
    values = entries[name].read().ravel().tolist() if name in entries else []
    texts = [value.decode(errors="replace") if isinstance(value, bytes) else value for value in values]
    return [text for text in texts if isinstance(text, str)]


def read_text(entries: Entries, name: str) -> str:
    """An entry that is one string, or the empty string."""
    return "".join(read_texts(entries, name))
