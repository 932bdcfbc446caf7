"""The digests in the names of a campaign's files. They must not change from one release to the next."""

import dataclasses
import hashlib
import json
from pathlib import Path
from typing import Any, Literal, TypeAlias

from pydantic import BaseModel

from dfthc.errors import DfthcError

# The first release put its methods' version into some digests. The number stays, so that its files are found.
FirstMethod: TypeAlias = Literal[1]
FIRST_METHOD: FirstMethod = 1

# The first release also put these keys into its digests at their defaults. No key is ever added here.
_NAMED_AT_DEFAULT = frozenset(
    """
    method unit charge enabled thc_factors b_coeff b_rot samples one_body e_reg_scale
    loss optimizer steps rounding_steps precision eps_reg lambda_reg e_reg e_gs probe_weight
    core_hours rounds jobs confirm_seeds
    rules metric refit_metric eps_chem eps_corr eps_target eps_fro sigma_corr mean_corr family_mean min_restarts
    max_failed_share model sigma_pea sigma_pea_robust sigma_trunc sigma_trunc_robust
    """.split()  # noqa: SIM905
)


def digest(*parts: Any) -> str:
    """A short name for plain values."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:10]


def file_digest(path: Path) -> str:
    """The SHA-256 of a file."""
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise DfthcError(f"Cannot read {path}: {error.strerror}.") from None


def plain(value: Any, *, omit_none: bool = False) -> Any:
    """Settings as plain values. A key at its default is left out, so that a new key renames no file.

    A model whose class has `omits_none` also leaves out the keys that are None, in itself and in what it holds.
    """
    if isinstance(value, BaseModel):
        omit_none = omit_none or getattr(value, "omits_none", False)
        fields = type(value).model_fields
        value = {key: item for key, item in value if key in _NAMED_AT_DEFAULT or item != fields[key].default}
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = dataclasses.asdict(value)
    if isinstance(value, dict):
        kept = {key: item for key, item in value.items() if not (omit_none and item is None)}
        return {key: plain(item, omit_none=omit_none) for key, item in kept.items()}
    if isinstance(value, list | tuple):
        return type(value)(plain(item, omit_none=omit_none) for item in value)
    return value
