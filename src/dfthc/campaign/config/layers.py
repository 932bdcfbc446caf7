"""A config as plain mappings: tidying one, and laying one over another."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from typing import Any

from dfthc.campaign.config import limits
from dfthc.errors import DfthcError

ORIGIN_KEYS = ("integrals", "geometry", "xyz", "source")


def merged(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of each layer win over those of the one before, block by block."""
    result: dict[str, Any] = {}
    for layer in layers:
        for key, value in layer.items():
            both = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
            result[key] = merged(result[key], value) if both else value
    return result


def check_size(root: Any, parts_of: Callable[[Any], Iterable[Any]]) -> None:
    """Count the values as far as the limit, since a few nested aliases can stand for billions."""
    left, count = [(root, 0)], 0
    while left:
        value, depth = left.pop()
        parts = list(parts_of(value))
        count += len(parts)
        if count > limits.VALUES or depth > limits.DEPTH:
            raise DfthcError(
                f"Config: with its aliases written out, it is past the limit of {limits.VALUES:,} values, nested "
                f"{limits.DEPTH} deep."
            )
        left += [(part, depth + 1) for part in parts]


def tidied(raw: Mapping[str, Any], built_in: Container[str] = ()) -> dict[str, Any]:
    """Keys in lower case with underscores, empty keys dropped, and `molecules` as a mapping."""
    check_size(raw, lambda one: one.values() if isinstance(one, Mapping) else one if isinstance(one, list) else ())
    result = _tidy({key: value for key, value in raw.items() if _tidy_key(key) not in ("molecules", "differences")})
    # The keys under these two are names, which stay as they are written.
    result |= {_tidy_key(key): value for key, value in raw.items() if _tidy_key(key) == "differences" and value}
    for molecules in (value for key, value in raw.items() if _tidy_key(key) == "molecules"):
        if "molecules" in result:
            raise DfthcError("Config: the key 'molecules' is given twice.")
        result["molecules"] = {name: _tidy(entry or {}) for name, entry in _entries(molecules, built_in)}
    return result


def _tidy(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_tidy(item) for item in value]
    if not isinstance(value, Mapping):
        return value
    result = {}
    for key, item in value.items():
        if (name := _tidy_key(key)) in result:
            raise DfthcError(f"Config: the key {name!r} is given twice.")
        if item is not None:
            result[name] = _tidy(item)
    return result


def _tidy_key(key: Any) -> str:
    return str(key).strip().lower().replace("-", "_")


def _entries(molecules: Any, built_in: Container[str]) -> Iterator[tuple[str, Any]]:
    for item in molecules if isinstance(molecules, list) else [molecules or {}]:
        for name, entry in item.items() if isinstance(item, Mapping) else [(item, None)]:
            is_built_in = entry is None and str(name).lower() in built_in
            yield str(name).lower() if is_built_in else str(name), entry
