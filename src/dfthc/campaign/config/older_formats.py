"""The reader of config formats 1 and 2. It writes out, as today's keys, what such a config meant."""

from collections.abc import Container, Mapping
from typing import Any

from dfthc.analysis.settings import SCALED_KEYS, AnalysisSettings
from dfthc.campaign.config.layers import ORIGIN_KEYS, merged
from dfthc.campaign.config.models import CONFIG_VERSION
from dfthc.sections import listed, lowered

_GONE = {"search": ("confirm_seeds", "confirmations"), "selection": ("confidence",), "dmrg": ("two_s",)}
_DEFAULTS_OF_FORMAT_1 = {"cost": {"model": "arxiv"}, "gap_scan": {"enabled": True}, "search": {"goal": "refit"}}
_MOST_ORBITALS_FOR_DMRG = 14
_REFIT_RULES = ["refit", "robust_refit"]
# What a molecule of the paper brought with it: the spin of its CCSD(T), its ground energy, its grid, Λ_reg and E_reg,
# the rank and the values of its gap scan, and its bit widths.
_PAPERS_SETTINGS: dict[str, tuple[Any, ...]] = {
    "fe2s2": (8, -116.60551, ([14, 20, 26], "3N/4", "N/4"), 20, 1.0, 17, [1, 2, 4], 11, 15),
    "fe4s4": (16, -327.21257, ([9, 12, 18], "N/2", "N/2"), 20, 1.87, 16, [1.87, 2.8, 3.74], 13, 17),
    "femoco54": (0, -269.06020, (10, "N/2", "N/2"), 50, 3.46, 7, [3.46, 4.5, 5.536], 9, 16),
    "femoco76": (35, -1119.05933, (15, "3N/4", "N/4"), 100, 4, 15, [4, 6, 8], 9, 15),
    "cpd1x": (5, -419.84903, (9, "N/2", "N/4"), 50, 4.70, 6, [4.7, 5.9, 7.05], 10, 15),
    "xviii56": (0, -295.24441, (5, "N/2", "N/2"), 50, 1.695, 9, [1, 2, 4], 7, 12),
    "xviii100": (0, -632.32045, (8, "3N/4", "N/4"), 50, 2.813, 8, [2, 4, 8], 8, 16),
    "xviii150": (0, -1350.65168, (9, "3N/4", "N/4"), 200, 4.919, 9, [4, 8, 16], 9, 16),
}
_FURTHER_SETTINGS: dict[str, dict[str, Any]] = {
    "fe2s2": {"reference_energy": -116.387874},
    "femoco76": {"dmrg": {"two_s": 3}},
    "cpd1x": {"dmrg": {"two_s": 5}},
}


def upgraded(
    raw: Mapping[str, Any],
    catalog: Mapping[str, Any],
    *,
    orbitals: Mapping[str, int] | None = None,
    searched: Container[str] = (),
) -> dict[str, Any]:
    """A tidied config of format 1 or 2 in today's format.

    Args:
        raw: the config, with its `format_version`.
        catalog: the built-in molecules.
        orbitals: N of the molecules whose config does not give it. Without N, DMRG gets today's defaults.
        searched: the molecules whose search for `refit` has ended. Any other such search becomes today's.
    """
    shared = {key: value for key, value in raw.items() if key != "molecules"}
    if raw["format_version"] == 1:
        shared = merged(_DEFAULTS_OF_FORMAT_1, shared)
    molecules = {}
    for name, entry in raw.get("molecules", {}).items():
        if isinstance(entry, Mapping):
            built_in = {} if any(key in entry for key in ORIGIN_KEYS) else catalog.get(name, {})
            if _is_for_refit(merged(shared, entry)):
                entry = _with_papers_settings(name, entry, shared, catalog)
                size = (orbitals or {}).get(name) or (built_in | entry).get("orbitals")
                entry = merged(_defaults_for_refit(merged(shared, entry), size), entry)
                entry = merged(entry, _search_for_refit(merged(shared, entry), has_ended=name in searched))
                entry |= _spins(built_in | entry, _block(merged(shared, entry), "dmrg").get("two_s", "lowest"))
            elif (target := _block(merged(shared, entry), "dmrg").get("two_s")) is not None:
                entry = {**entry, **_spins(built_in | dict(entry), target)}
            entry = _without_gone_keys(_with_fixed_limits(entry, shared))
        molecules[name] = entry
    if _is_for_refit(shared):
        shared = merged(shared, {"search": {"goal": "none"}})
    del shared["format_version"]
    return {"format_version": CONFIG_VERSION, "molecules": molecules} | _without_gone_keys(shared)


def _is_for_refit(settings: Mapping[str, Any]) -> bool:
    """Whether it followed the paper: CCSD(T) at the molecule's spin, and DMRG at the lowest."""
    return lowered(_block(settings, "search").get("goal")) == "refit"


def _spins(entry: Mapping[str, Any], target: Any) -> dict[str, Any]:
    return {"two_s": target, "reference_two_s": entry.get("two_s", "declared")}


def _with_papers_settings(
    name: str, entry: Mapping[str, Any], shared: Mapping[str, Any], catalog: Mapping[str, Any]
) -> dict[str, Any]:
    if name not in _PAPERS_SETTINGS:
        return dict(entry)
    two_s, ground_energy, grid, lambda_reg, e_reg, scan_ranks, scan, b_coeff, b_rot = _PAPERS_SETTINGS[name]
    paper = {key: catalog[name][key] for key in ("label", "orbitals", "electrons")} | {
        "two_s": two_s,
        "ground_energy": ground_energy,
        "grid": [dict(zip(("ranks", "bases", "copies"), grid, strict=True))],
        "fit": {"eps_reg": 0.01, "lambda_reg": lambda_reg, "e_reg": e_reg},
        "gap_scan": {"shape": {"ranks": scan_ranks, "bases": "3N/4", "copies": "N/4"}, "e_reg": scan},
        "cost": {"b_coeff": b_coeff, "b_rot": b_rot},
        **_FURTHER_SETTINGS.get(name, {}),
    }
    if entry.get("two_s", two_s) != two_s:
        paper.pop("reference_energy", None)
    return merged(paper, {key: shared[key] for key in paper if key in shared}, entry)


def _defaults_for_refit(settings: Mapping[str, Any], size: Any) -> dict[str, Any]:
    defaults: dict[str, Any] = {"bit_scan": {"estimate": False}} | ({} if "grid" in settings else {"grid": "wide"})
    if isinstance(size, int):
        metrics = [lowered(_block(settings, "selection").get(key, "eps_corr")) for key in ("metric", "refit_metric")]
        is_small = size <= _MOST_ORBITALS_FOR_DMRG
        dmrg = {"enabled": is_small or metrics != ["eps_corr"] * 2, "bond_dimension": 120 if is_small else 250}
        defaults["dmrg"] = {key: value for key, value in dmrg.items() if key not in _block(settings, "dmrg")}
    return defaults


def _search_for_refit(settings: Mapping[str, Any], *, has_ended: bool) -> dict[str, Any]:
    """Its restarts were rounded, so it brought the two rules for such fits."""
    if "core_hours" not in _block(settings, "search"):
        return {"search": {"goal": "none"}}
    has_plain = any(not isinstance(one, Mapping) or "b_coeff" not in one for one in listed(settings["grid"]))
    rules = listed(_block(settings, "selection").get("rules") or ["best", "robust"] * has_plain + _REFIT_RULES)
    if has_ended:
        return {"search": {"goal": "none"}, "selection": {"rules": rules}}
    return {"search": {"goal": "recommended"}, "selection": {"rules": ["recommended", *rules]}}


def _with_fixed_limits(entry: Mapping[str, Any], shared: Mapping[str, Any]) -> Mapping[str, Any]:
    """The paper's limits on errors did not follow `eps_chem`."""
    settings, defaults = merged(shared, entry), AnalysisSettings()
    if _block(settings, "selection").get("eps_chem", defaults.selection.eps_chem) == defaults.selection.eps_chem:
        return entry
    fixed = {
        name: {key: getattr(getattr(defaults, name), key) for key in keys if key not in _block(settings, name)}
        for name, keys in SCALED_KEYS.items()
    }
    return merged(fixed, entry)


def _without_gone_keys(settings: Mapping[str, Any]) -> dict[str, Any]:
    kept = dict(settings)
    for name, gone in _GONE.items():
        if isinstance(kept.get(name), Mapping):
            kept[name] = {key: value for key, value in kept[name].items() if key not in gone}
    return {key: value for key, value in kept.items() if value != {}}


def _block(settings: Mapping[str, Any], name: str) -> Mapping[str, Any]:
    """A block that is no mapping is refused later, with its name."""
    return block if isinstance(block := settings.get(name), Mapping) else {}
