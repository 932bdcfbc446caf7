"""The units of energy that chemists use. Every file holds hartree."""

import re
from typing import Any

# How many of each make one hartree (CODATA 2018).
KCAL_MOL, KJ_MOL = 627.5094740631, 2625.4996394799
_ELECTRONVOLTS, _WAVENUMBERS = 27.211386245988, 219474.6313632
_IN_A_HARTREE = {
    **{
        prefix + name: scale
        for prefixes, scale in (([""], 1.0), (["m", "milli"], 1e3), (["u", "µ", "μ", "micro"], 1e6))
        for prefix in prefixes
        for name in ("ha", "h", "eh", "hartree", "hartrees")
    },
    **dict.fromkeys(("", "au", "a.u."), 1.0),
    **{"kcal" + per_mole: KCAL_MOL for per_mole in ("", "/mol", "/mole", "mol-1", "permol")},
    **{"kj" + per_mole: KJ_MOL for per_mole in ("", "/mol", "/mole", "mol-1", "permol")},
    **dict.fromkeys(("cm-1", "/cm"), _WAVENUMBERS),
    "ev": _ELECTRONVOLTS,
    "mev": 1e3 * _ELECTRONVOLTS,
}
_PLAIN = str.maketrans({"⁻": "-", "−": "-", "¹": "1", "^": None, "_": None, "·": None})


def in_hartree(energy: Any) -> Any:
    """A text such as `1 kcal/mol` as a number. A bare number is in hartree already, and so is left as it is."""
    if not isinstance(energy, str):
        return energy
    found = re.fullmatch(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(.*)", energy.lower().translate(_PLAIN), re.S)
    if found is None or (unit := "".join(found[2].split())) not in _IN_A_HARTREE:
        raise ValueError(
            f"{energy!r:.40} is no energy. Give a number with a decimal point, in hartree or with one of the units "
            "mHa, kcal/mol, kJ/mol, eV, meV and cm-1"
        )
    return float(found[1]) / _IN_A_HARTREE[unit]
