"""Checking settings against their model, with one sentence that names the key at fault."""

import dataclasses
import difflib
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from dfthc.errors import DfthcError

Model = TypeVar("Model", bound=BaseModel)
_OTHER_TYPE = ("int_type", "list_type")
_UNKNOWN_KEY = ("extra_forbidden", "unexpected_keyword_argument")


def checked(model: type[Model], raw: Mapping[str, Any], prefix: tuple[str, ...] = ()) -> Model:
    """`raw` as a `model`. `prefix` holds the keys that lead to it, for the message."""
    try:
        return model.model_validate(raw)
    except ValidationError as failure:
        # A mistyped key also leaves a required one missing, and is the better cause to name. Where a value may be
        # of several types, the fault is with the type that it has.
        errors = failure.errors()
        error = min(errors, key=lambda error: (error["type"] not in _UNKNOWN_KEY, error["type"] in _OTHER_TYPE))
    path, keys = ".".join(prefix), _keys_in(model)
    for part in error["loc"]:
        if isinstance(part, int):
            path += f"[{part}]"
        elif part in keys or (error["type"] in _UNKNOWN_KEY and part == error["loc"][-1]):
            path += f".{part}"
            keys = _keys_in(keys.get(part)) or keys
    where = path.lstrip(".")
    if error["type"] in _UNKNOWN_KEY:
        hint = suggestion(str(error["loc"][-1]), list(keys))
        raise DfthcError(f"unknown key {where}.{hint or ' Valid here: ' + ', '.join(keys)}")
    cause = error["msg"].removeprefix("Value error, ").rstrip(".")
    if error["type"] in ("model_type", "dataclass_type"):
        cause = f"expected keys, such as `{next(iter(keys))}:`"
    found = "" if error["type"] in ("missing", "value_error") else f" (found {error['input']!r:.60})"
    raise DfthcError(f"{where}: {cause[0].lower()}{cause[1:]}{found}.".removeprefix(": "))


def suggestion(word: str, choices: list[str]) -> str:
    """A question that offers the nearest choice, or nothing if none is near."""
    close = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0.5)
    return f" Did you mean {close[0]!r}?" if close else ""


def _keys_in(annotation: Any) -> dict[str, Any]:
    """The keys, with their types, of the block that a type holds; none for a plain value."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return {name: field.annotation for name, field in annotation.model_fields.items()}
    if dataclasses.is_dataclass(annotation):
        return {field.name: field.type for field in dataclasses.fields(annotation)}
    return next(filter(None, map(_keys_in, typing.get_args(annotation))), {})
